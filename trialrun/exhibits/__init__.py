"""What an analysis hands to the report: result rows, and descriptions of sentences, tables and figures."""
