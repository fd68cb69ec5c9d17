"""Scores, derived variables and populations."""
