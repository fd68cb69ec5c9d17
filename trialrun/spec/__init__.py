"""YAML to typed models, and the expression and formula parsers. Imports neither numpy nor pandas."""
