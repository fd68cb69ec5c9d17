"""Files to one checked data set."""
