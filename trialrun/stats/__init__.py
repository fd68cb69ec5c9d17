"""Estimators: arrays in, small frozen records out. Nothing here imports the rest of trialrun."""
