"""Logistic and count regressions, with or without random effects."""
