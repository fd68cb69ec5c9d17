"""Sizes far above real use, past which an input is refused before it can exhaust time or memory."""

SPEC_BYTES = 2_000_000
SPEC_NODES = 200_000
"""Keys and values in a spec, with aliases expanded."""
NESTING = 40
"""Depth of YAML, and of brackets in an expression or formula."""
EXPRESSION_TOKENS = 2_000
NAME_RUN = 2_000
"""Names in one run such as `q1..q21`."""
ANALYSES = 2_000
"""Analyses in a plan, after `for_each` and `subgroups`."""
FORMULA_TERMS = 1_000
MODEL_COLUMNS = 2_000
CROSSED_EFFECTS = 6_000
"""Random effects outside a mixed model's largest grouping factor."""
DRAWS = 1_000_000
"""Bootstrap, simulation and posterior draws."""
