"""Decide which participant, and which visit or encounter, each row of a file belongs to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trialrun.data.cells import level_parser, natural_order, through_labels, value_labels
from trialrun.data.dataset import Bools, Floats, Ints
from trialrun.data.numbers import InvalidError
from trialrun.data.queries import Queries
from trialrun.data.table import RawTable
from trialrun.errors import Problem, suggest
from trialrun.spec.layout import Layout

NOBODY = ("", "NA", ".")
_TOTAL = re.compile(
    r"(?i)(grand )?(totals?|sum|summe|gesamt(ergebnis)?|mean|average|mittelwert|median|count|minimum|maximum|min|max"
    r"|sd|std\.? ?(dev\.?)?|standard deviation|standardabweichung):?"
)
_FOOTNOTE = re.compile(r"(?is)(notes?|sources?|legend|abbreviations|anmerkung|hinweis|quelle) ?:.*|[*†].* .*")
_ROUNDED = re.compile(r"[0-9][.,][0-9]+E\+[0-9]{2}")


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


def row_ids(table: RawTable, layout: Layout, key: str, queries: Queries, first: int = 1) -> list[str] | None:
    """The id on each row, empty where it is faulty; without an id column, rows are numbered from `first`."""
    if layout.id is None:
        names = [str(first + row) for row in range(len(table.lines))]
        return _without_totals(table, names, queries)
    cells = table.column(layout.id)
    if cells is None:
        remedy = suggest(layout.id, table.header, "columns")
        queries.errors.append(
            Problem(f"has no column `{layout.id}`, which `{key}.id` names", remedy, table.name, code="column")
        )
        return None
    names = _without_totals(table, list(map(str, cells.tolist())), queries)
    faults = {i: found for i, text in enumerate(cells.texts) if (found := _id_fault(text, layout.id))}
    for row in np.flatnonzero(np.isin(cells.index, list(faults))):
        fault, remedy = faults[cells.index[row]]
        if row == 0:
            remedy += "; if it holds units or labels, give the first row of data in the spec as `first_row`"
        queries.cell(table, row, "", layout.id, cells.at(row), fault, remedy, "id")
        names[row] = ""
    return names


def _id_fault(text: str, heading: str) -> tuple[str, str] | None:
    if text in NOBODY:
        return f"is {'no id' if text else 'empty'}, so the row belongs to nobody", "fill in the id, or remove the row"
    if text == heading:
        return "repeats the header", "remove the row"
    if "E+" in text and _ROUNDED.fullmatch(text):
        return "is a long id that a spreadsheet has rounded", "export the ids again, as text"
    return None


def _without_totals(table: RawTable, names: list[str], queries: Queries) -> list[str]:
    """Refuse a last row that sums up the others, or is a footnote."""
    if _TOTAL.fullmatch(label := table.last_row_label) or _FOOTNOTE.fullmatch(label):
        what = "sum up the others" if _TOTAL.fullmatch(label) else "be a footnote"
        message = f"the last row starts with `{label[:80]}`, and seems to {what}"
        line = int(table.lines[-1])
        queries.errors.append(
            Problem(message, "remove it, and any like it above", table.name, line, value=label, code="totals")
        )
        names[-1] = ""
    return names


def visits_found(tables: Sequence[RawTable], layout: Layout) -> dict[str, str]:
    """The code and name of each visit in long data whose spec does not list them."""
    column, names = layout.visit or "", dict[str, str]()
    for table in tables:
        cells, labels = table.column(column), value_labels(table, column, layout)
        names |= {str(text): labels.get(text, str(text)) for text in (cells.texts if cells else ()) if text}
    return {code: names[code] for code in natural_order(names)}


def read_visits(sheet: Sheet, layout: Layout, codes: dict[str, str], queries: Queries, *, required: bool) -> None:
    column = layout.visit or ""
    cells = sheet.table.column(column)
    if cells is None:
        return
    parse = level_parser(codes, tuple(dict.fromkeys(codes.values())), "visits")
    parse = through_labels(parse, sheet.table, column, list(filter(None, cells.texts)), layout)
    positions, faults = np.full(len(cells.texts), -1), {}
    for i, text in enumerate(cells.texts):
        try:
            positions[i] = parse(text) if text or text in codes else -1
        except InvalidError as fault:
            positions[i], faults[i] = -2, fault
    sheet.visit = positions[cells.index]
    for row in np.flatnonzero(sheet.visit == -2) if required else ():
        found = faults[cells.index[row]]
        remedy = f"{found.remedy} (see `design.visits`)"
        queries.cell(sheet.table, row, sheet.names[row], column, cells.at(row), found.fault, remedy, found.code)


def refuse_stacked_repeats(sheets: Sequence[Sheet], column: str, queries: Queries) -> None:
    """Files with the same columns are stacked, so no participant, or participant and visit, may be in two of them."""
    earlier: dict[frozenset[str], dict[int, tuple[Sheet, int]]] = {}
    for sheet in sheets if len(sheets) > 1 else ():
        seen = earlier.setdefault(frozenset(sheet.table.header), {})
        for row, key in enumerate((sheet.person if sheet.slot is None else sheet.slot).tolist()):
            other, other_row = seen.setdefault(key, (sheet, row))
            if other is not sheet and key >= 0:
                what = "id" if sheet.slot is None else "participant and visit"
                fault = f"repeats the {what} of {other.table.name}, line {other.table.lines[other_row]}"
                queries.cell(sheet.table, row, sheet.names[row], column, "", fault, "keep one of the rows", "duplicate")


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
        key[sequence, 3] = np.arange(len(key)) - np.flatnonzero(starts)[np.cumsum(starts[: len(key)]) - 1]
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
