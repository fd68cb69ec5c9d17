"""Structural equation and factor models, fitted by maximum likelihood or weighted least squares."""
