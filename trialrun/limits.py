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
ORDINAL_LEVELS = 250
"""Distinct responses in a proportional odds model."""
CROSSED_EFFECTS = 6_000
"""Random effects outside a mixed model's largest grouping factor."""
DRAWS = 1_000_000
"""Bootstrap, simulation and posterior draws."""

DATA_BYTES = 1_000_000_000
"""One data file."""
ARCHIVE_BYTES = 1_000_000_000
"""What is unpacked from one archive or workbook."""
ARCHIVE_FILES = 2_000
DATA_COLUMNS = 50_000
DATA_CELLS = 200_000_000
"""Rows times columns that are read from one file, and values in the data set made of them."""
SHEET_CELLS = 30_000_000
"""Rows times columns of one sheet, up to its last filled cell."""
CELL_CHARACTERS = 131_072
