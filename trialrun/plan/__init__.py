"""Compile a spec: expand repeats, resolve names, check types and order the steps. Imports neither numpy nor pandas."""
