"""The CSV files of a run: results, tables and the analysis data sets."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from trialrun.data.dataset import Column, Dataset
from trialrun.errors import Problem
from trialrun.exhibits.blocks import Table, row_cells
from trialrun.exhibits.output import ResultRow
from trialrun.spec.types import PARTICIPANT, REPEATED

_STARTS_AS_FORMULA = re.compile(r"[\t\r]|\s*[-=+@－＝＋＠]")
_STARTS_AS_NUMBER = re.compile(r"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?(?: \([-0-9.,% toNE]+\)| to [-0-9.,]+)?")


def inert(cell: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "'" + cell if _STARTS_AS_FORMULA.match(cell) and not _STARTS_AS_NUMBER.fullmatch(cell) else cell


def _csv(rows: Iterable[Sequence[str]], encoding: str = "utf-8") -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(encoding, "replace")


def results_csv(rows: Iterable[ResultRow]) -> bytes:
    def value(row: ResultRow) -> str:
        return (
            ""
            if row.value is None
            else inert(row.value)
            if isinstance(row.value, str)
            else repr(row.value).removesuffix(".0")
        )

    return _csv([ResultRow._fields, *([*map(inert, row[:-1]), value(row)] for row in rows)])


def queries_csv(errors: Iterable[Problem], remarks: Iterable[Problem]) -> bytes:
    """The query list for a data manager. `remarks` do not stop a run."""
    header = ("file", "row", "participant", "column", "value", "rule", "problem", "remedy", "stops_run")
    rows = (
        (p.file, str(p.line or ""), p.participant, p.column, p.value, p.code or "plan", p.message, p.remedy, stops)
        for problems, stops in ((errors, "yes"), (remarks, "no"))
        for p in problems
    )
    return _csv([header, *(list(map(inert, row)) for row in rows)], "utf-8-sig")


def table_csv(table: Table) -> bytes:
    """With a byte-order mark, without which Excel misreads symbols."""
    above = [text for text, width in table.spans for _ in range(width)] or [""] * len(table.header)
    header = [": ".join(filter(None, pair)) for pair in zip(above, table.header, strict=True)]
    rows = [header, *(row_cells(row, len(header)) for row in table.rows)]
    return _csv(([inert(cell.replace("\n", " ").replace("−", "-")) for cell in row] for row in rows), "utf-8-sig")


def data_csvs(data: Dataset) -> Iterator[tuple[str, bytes]]:
    """One file per grain, with every variable read or derived, and who is in each population."""
    names: set[str] = set()
    for grain, rows in data.grains.items():
        columns: dict[str, Column] = {
            "id": Column(data.owners(grain).astype(float), "category", grain, rows.ids or data.ids)
        }
        if data.visit_of(grain) is not None:
            columns["visit"] = data.lift(data.columns["visit"], grain)
        for name, column in data.columns.items():
            if column.grain == grain:
                columns[name] = column
                if column.event is not None:
                    columns[f"{name}.event"] = Column.boolean(column.event, grain)
        if grain == PARTICIPANT:
            columns |= {
                f"population.{name}": Column.boolean(one.members, grain) for name, one in data.populations.items()
            }
        texts = [
            [inert(text) for text in c.texts()] if any(inert(level) != level for level in c.levels) else c.texts()
            for c in columns.values()
        ]
        name = {PARTICIPANT: "participants", REPEATED: "visits" if data.visits else "encounters"}.get(grain, grain)
        name = re.sub(r"\W", "_", name)[:50]
        while name.casefold() in names:
            name += "_"
        names.add(name.casefold())
        yield name, _csv([list(map(inert, columns)), *zip(*texts, strict=True)])
