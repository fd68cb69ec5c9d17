"""Sizes far above real use, past which an input is refused before it can exhaust time or memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

SPEC_BYTES = 2_000_000
SPEC_NODES = 200_000
"""Keys and values in a spec, with aliases expanded."""
TEXT_CHARACTERS = 50_000
"""One key or value in a spec."""
SPEC_EXPANDED = 1_000_000
"""Names, terms and values that a whole spec expands to. It bounds the product of the limits on each."""
SPEC_ERRORS = 500
"""Errors in a spec after which checking stops."""
DEFINITIONS = 20_000
"""Entries in one section, such as variables, with runs expanded."""
NESTING = 40
"""Depth of YAML, of brackets in an expression or formula, and of a chain of `like`."""
EXPRESSION_TOKENS = 2_000
EXPRESSION_NODES = 10_000
"""Values and operations in one expression, with runs and chained comparisons expanded."""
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
"""The limit of Python's CSV reader."""


class ExhaustedError(Exception):
    """A spec has used up `SPEC_EXPANDED` or `SPEC_ERRORS`."""


@dataclass
class Budget:
    """What one spec has used so far. It counts work and not time, so a spec passes on every computer or on none."""

    expanded: int = 0
    errors: int = 0
    node: object = None
    """The part of the spec that was last begun."""


_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)


@contextmanager
def budget() -> Iterator[Budget]:
    token = _budget.set(own := Budget())
    try:
        yield own
    finally:
        _budget.reset(token)


def spend(expanded: int = 0, *, errors: int = 0, at: object = None) -> None:
    """Count work that is about to be done, if a spec is being compiled."""
    if own := _budget.get():
        own.expanded, own.errors, own.node = own.expanded + expanded, own.errors + errors, at or own.node
        if own.expanded > SPEC_EXPANDED or own.errors > SPEC_ERRORS:
            raise ExhaustedError
