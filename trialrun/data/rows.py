"""Decide which participant, and which visit or encounter, each row of a file belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trialrun.data.cells import Distinct, InvalidError, level_parser, natural_order
from trialrun.data.dataset import Bools, Floats, Ints
from trialrun.data.files import RawTable
from trialrun.data.queries import Queries
from trialrun.errors import Problem, suggest
from trialrun.spec.layout import Layout


@dataclass
class Sheet:
    """A file, with each row's place in the data set; -1 where a row has none."""

    table: RawTable
    names: list[str]
    """The id on each row."""
    person: Ints
    visit: Ints | None = None
    """The position of the row's visit; -1 where the cell is blank, -2 where it names no visit."""
    slot: Ints | None = None
    """The row's visit or encounter, as a row of the repeated grain."""
    unordered: Bools | None = None
    """Rows of encounter data that lack their date, under the column `order_heading`."""
    order_heading: str = ""


def row_ids(table: RawTable, layout: Layout, key: str, queries: Queries, first: int = 1) -> list[str]:
    """The id on each row; without an id column, rows are numbered from `first`."""
    if layout.id is None:
        return [str(first + row) for row in range(len(table.lines))]
    cells = table.column(layout.id)
    if cells is None:
        remedy = suggest(layout.id, table.header, "columns")
        queries.errors.append(
            Problem(f"has no column `{layout.id}`, which `{key}.id` names", remedy, table.name, code="column")
        )
        return []
    names = [cell.strip() for cell in cells]
    for row in [row for row, name in enumerate(names) if name in ("", "NA", ".")]:
        queries.cell(
            table,
            row,
            "",
            layout.id,
            "",
            "is empty, so the row belongs to nobody",
            "fill in the id, or remove the row",
            "id",
        )
    return names


def visits_found(tables: Sequence[RawTable], column: str) -> tuple[str, ...]:
    """The visits of long data whose spec does not list them."""
    return tuple(
        natural_order(cell.strip() for table in tables for cell in set(table.column(column) or ()) if cell.strip())
    )


def read_visits(sheet: Sheet, column: str, codes: dict[str, str], queries: Queries, *, required: bool) -> None:
    cells = sheet.table.column(column)
    if cells is None:
        return
    distinct, parse = Distinct.of(cells), level_parser(codes, tuple(dict.fromkeys(codes.values())))
    positions = np.full(len(distinct.texts), -1)
    for i, text in enumerate(distinct.texts):
        try:
            positions[i] = parse(text)
        except InvalidError:
            for row in np.flatnonzero(distinct.index == i) if text and required else ():
                remedy = f"{suggest(text, codes, 'visits')} (see `design.visits`)"
                queries.cell(
                    sheet.table, row, sheet.names[row], column, text, "is not one of the visits", remedy, "level"
                )
            positions[i] = -2 if text else -1
    sheet.visit = positions[distinct.index]


def refuse_repeats(sheet: Sheet, keys: Ints, column: str, what: str, remedy: str, queries: Queries) -> None:
    """Report each row whose key an earlier row of the same file has."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero((first[inverse] != np.arange(len(keys))) & (keys >= 0)):
        fault = f"repeats the {what} of line {sheet.table.lines[first[inverse[row]]]}"
        queries.cell(sheet.table, row, sheet.names[row], column, "", fault, remedy, "duplicate")


def number_encounters(
    sheets: Sequence[Sheet], orders: Sequence[Floats], *, need_visit: bool
) -> tuple[Ints, Ints, Ints]:
    """Give each row an encounter, in order within its participant.

    Rows of different files are the same encounter when participant, visit, order and rank among ties agree.
    Returns each encounter's participant, visit, and rank among those tied with it.
    """
    keys = []
    for sheet, order in zip(sheets, orders, strict=True):
        visit = np.full(len(order), -1) if sheet.visit is None else sheet.visit
        person = np.where(np.isnan(order) | (need_visit & (visit < 0)), -1, sheet.person)
        key = np.column_stack([person, visit, np.nan_to_num(order), np.zeros(len(order))])
        sequence = np.lexsort(key.T[::-1])
        starts = np.r_[True, (key[sequence][1:] != key[sequence][:-1]).any(axis=1)]
        key[sequence, 3] = np.arange(len(key)) - np.flatnonzero(starts)[np.cumsum(starts) - 1]
        keys.append(key)
    stacked = np.vstack(keys) if keys else np.empty((0, 4))
    sequence = np.lexsort(stacked.T[::-1])
    sequence = sequence[stacked[sequence, 0] >= 0]
    fresh = np.r_[True, (stacked[sequence][1:] != stacked[sequence][:-1]).any(axis=1)][: len(sequence)]
    slots = np.full(len(stacked), -1)
    slots[sequence] = np.cumsum(fresh) - 1
    for sheet, part in zip(sheets, np.split(slots, np.cumsum([len(key) for key in keys])[:-1]), strict=False):
        sheet.slot = part
    person, visits, _, rank = stacked[sequence[fresh]].T
    return person.astype(np.intp), visits.astype(np.intp), rank.astype(np.intp)
