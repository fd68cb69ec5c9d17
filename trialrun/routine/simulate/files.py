"""Write dummy data in the spec's layout, with the file's own column names and codes."""

import csv
import io

import numpy as np

from trialrun.data.dataset import Column, Dataset
from trialrun.spec.document import Spec
from trialrun.spec.layout import Layout
from trialrun.spec.reading import SEPARATORS
from trialrun.spec.types import PARTICIPANT, REPEATED, table_grain
from trialrun.spec.variables import Variable


def render_tables(spec: Spec, data: Dataset) -> dict[str, bytes]:
    """The CSV text of each table by name; that of the main data is under the empty name."""
    layouts: dict[str, Layout] = {"": spec.data, **spec.data.tables}
    return {name: _csv(_columns(spec, data, name, layout), layout) for name, layout in layouts.items()}


def _columns(spec: Spec, data: Dataset, table: str, layout: Layout) -> dict[str, list[str]]:
    variables = {name: variable for name, variable in spec.variables.items() if (variable.table or "") == table}
    own = table_grain(table) if table else REPEATED
    if own not in data.grains or not (layout.repeats or data.grains[own].ids):
        own = PARTICIPANT
    codes = {name: code for code, name in reversed(spec.design.visits.items())}
    visits = [codes.get(visit, visit) for visit in data.visits]
    if layout.wide or own == PARTICIPANT:
        rows, person = np.full(len(data.ids), -1), np.arange(len(data.ids))
    else:
        # A visit that nobody attended has no row; a participant without any keeps one for their own values.
        held = [data.columns[name] for name in variables if data.columns[name].grain == own]
        key = layout.order or (spec.data.windows.date if spec.data.windows and not table else None)
        filled = data.columns[key].present if key else np.any([c.present for c in held] or [data.owners(own) >= 0], 0)
        rows = np.flatnonzero(filled | bool(data.grains[own].ids))
        needs_row = not table or len(held) < len(variables)
        lonely = np.setdiff1d(np.arange(len(data.ids) * needs_row), data.owners(own)[rows])
        person = np.r_[data.owners(own)[rows], lonely]
        order = np.argsort(person, kind="stable")
        rows, person = np.r_[rows, np.full(len(lonely), -1)][order], person[order]
    ids = data.grains[own].ids or data.ids
    columns = {layout.id: [ids[i] for i in person]} if layout.id else {}
    if layout.visit and (visit := data.visit_of(own)) is not None:
        columns[layout.visit] = [visits[visit[row]] if row >= 0 else "" for row in rows]
    for name, variable in variables.items():
        column, heading = data.columns[name], variable.column or name
        if column.grain == PARTICIPANT or not layout.wide:
            cells = column.take(person if column.grain == PARTICIPANT else rows)
            columns.setdefault(heading, _texts(cells, variable, layout, heading))
            continue
        for i, (code, visit_name) in enumerate(zip(visits, data.visits, strict=True)):
            if variable.visits is None or visit_name in variable.visits:
                wide = layout.wide.replace("{column}", heading).replace("{visit}", code)
                columns.setdefault(wide, _texts(column.take(person * len(visits) + i), variable, layout, wide))
    return columns


def _texts(column: Column, variable: Variable, layout: Layout, heading: str) -> list[str]:
    codes = {level: code for code, level in reversed((variable.levels or {}).items())}
    if variable.type == "boolean":
        codes = {"false": "0", "true": "1"}
    texts = [codes.get(text, text) for text in column.texts()]
    if variable.type == "date" and layout.dates in ("dmy", "mdy"):
        parts = {"y": slice(0, 4), "m": slice(5, 7), "d": slice(8, 10)}
        return [text and "/".join(text[parts[letter]] for letter in layout.dates) for text in texts]
    if variable.type == "number" and layout.decimal_of(heading) == "comma":
        return [text.replace(".", ",") for text in texts]
    if variable.type == "number" and not layout.decimal_of(heading) and (layout.decimal or layout.separator):
        # In such a file 1.234 could be taken for a thousand.
        return [text + "0" * (len(text.partition(".")[2]) == 3 and "e" not in text) for text in texts]
    return texts


def _csv(columns: dict[str, list[str]], layout: Layout) -> bytes:
    """Saved as the spec says the real data will be, so that the same spec reads both."""
    text, header_row = io.StringIO(), layout.header_row or 1
    above, below = [()] * (header_row - 1), [()] * ((layout.first_row or 0) - header_row - 1)
    rows = [*above, list(columns), *below, *zip(*columns.values(), strict=True)]
    csv.writer(text, delimiter=SEPARATORS[layout.separator or "comma"], lineterminator="\n").writerows(rows)
    # A byte-order mark outranks the spec's `encoding`.
    return text.getvalue().encode("utf-8-sig" if layout.encoding else "utf-8")
