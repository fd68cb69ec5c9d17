"""Sentences and tables, described without any layout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["text", "methods", "numbers", "decision", "warning", "failure", "note"] = "text"
    """`methods` says what was fitted, and `numbers` who was analysed. Decisions, warnings and failures stand out."""
    appendix: bool = False


@dataclass(frozen=True)
class Heading:
    """A row that names the rows under it. `cells` are any values it has of its own."""

    text: str
    cells: Sequence[str] = ()


@dataclass(frozen=True)
class Indented:
    """A row that belongs to the heading above."""

    cells: Sequence[str]


TableRow: TypeAlias = Sequence[str] | Heading | Indented


@dataclass(frozen=True)
class Table:
    key: str
    """Names the CSV file. Repeats of an analysis are gathered into one table where key and header agree."""
    title: str
    header: Sequence[str]
    """A line break in a cell is kept."""
    rows: Sequence[TableRow]
    """Cells are already formatted, from the values that `Output.put` returned."""
    notes: Sequence[str] = ()
    appendix: bool = False
    spans: Sequence[tuple[str, int]] = ()
    """A row above the header: each text, and how many columns it covers."""
    text_columns: int = 1
    """How many leading columns hold words, and so are aligned left."""
    gathered_title: str = ""
    """The title when repeats are gathered; by default that of their section."""
    unit: str = ""
    """Of the values. A gathered table, whose title cannot say it, gives it beside the name of each repeat."""
    general_notes: Mapping[str, str] = field(default_factory=dict)
    """For a note that names this table's own variables: what a gathered table says if the repeats differ in it."""


def row_cells(row: TableRow, width: int) -> list[str]:
    cells = (
        [row.text, *row.cells] if isinstance(row, Heading) else list(row.cells if isinstance(row, Indented) else row)
    )
    return cells + [""] * (width - len(cells))
