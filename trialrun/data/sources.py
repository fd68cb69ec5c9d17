"""Give each file named on the command line to the main data or to one of the tables, and read it."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from trialrun.data.files import read_tables
from trialrun.data.queries import Queries
from trialrun.data.redcap import INSTRUMENT, split_instruments
from trialrun.data.table import RawTable, no_rows
from trialrun.data.typed import frame_table
from trialrun.errors import InputError, Problem
from trialrun.spec.columns import wanted_columns
from trialrun.spec.document import Spec
from trialrun.spec.layout import Layout
from trialrun.spec.tree import find

MAIN = ""


def read_sources(spec: Spec, sources: Sequence[Any], queries: Queries) -> dict[str, list[RawTable]]:
    """A table without a file of its own is looked for in the main data's workbook, archive or REDCap export."""
    layouts: dict[str, Layout] = {MAIN: spec.data, **spec.data.tables}
    given: dict[str, list[Any]] = {name: [] for name in layouts}
    problems: list[Problem] = []
    for source in sources:
        name, own = source if isinstance(source, tuple) else _whose(spec, source)
        if name in layouts:
            given[name].append(own)
        else:
            problems.append(
                Problem(f"the spec has no table `{name}`", "declare it under `data.tables`", spec.source.name)
            )
    tables: dict[str, list[RawTable]] = {name: [] for name in layouts}
    for name, layout in layouts.items():
        wanted, seen = {*wanted_columns(spec, name), INSTRUMENT}, dict[tuple[str, str], str]()
        borrows = not given[name] and (layout.sheet or any(INSTRUMENT in t.header for t in tables[MAIN]))
        for source in given[MAIN] if borrows else given[name]:
            try:
                for table in _read(source, name, layout, wanted):
                    if borrows and not (table.part or INSTRUMENT in table.header):
                        continue
                    if name == MAIN and not len(table.lines):
                        raise no_rows(table.name)
                    queries.errors += table.ragged
                    _refuse_copy(table, seen)
                    _refuse_doubled_columns(table, queries)
                    tables[name] += split_instruments(table, layout.id, [layout.visit or ""], main=name == MAIN)
            except InputError as error:
                problems += error.problems
    if problems := problems or [_no_file(spec, name) for name, found in tables.items() if not found]:
        raise InputError([*problems, *queries.errors])
    return tables


def _read(source: Any, name: str, layout: Layout, wanted: set[str]) -> list[RawTable]:
    if isinstance(source, str | os.PathLike):
        return read_tables(Path(source), layout, wanted, whole=False)
    return [frame_table(name or "data frame", source, wanted)]


def _refuse_copy(table: RawTable, seen: dict[tuple[str, str], str]) -> None:
    key = table.facts["sha256"], table.part
    if key in seen:
        message = "is given twice" if seen[key] == table.name else f"has the same content as {seen[key]}"
        raise InputError(Problem(message, "name each file once", table.name, code="duplicate"))
    seen[key] = table.name


def _refuse_doubled_columns(table: RawTable, queries: Queries) -> None:
    counts = Counter(heading for heading, cells in zip(table.header, table.cells, strict=True) if cells)
    for heading, count in counts.items():
        if count > 1:
            message, line = f"the column `{heading}` appears {count} times", table.facts.get("header_row")
            remedy = "rename or remove all but one"
            queries.errors.append(Problem(message, remedy, table.name, line, column=heading, code="duplicate_column"))


def _no_file(spec: Spec, name: str) -> Problem:
    if name == MAIN:
        return Problem("this plan needs a data file", "name it after the spec", spec.source.name)
    return spec.source.problem(
        find(spec.tree, ("data", "tables", name), key=True),
        f"no file is given for the table `{name}`",
        f"add {name}=PATH, or a file whose name ends in _{name}",
    )


def _whose(spec: Spec, source: Any) -> tuple[str, Any]:
    """The table that a source belongs to."""
    if not isinstance(source, str | os.PathLike):
        return MAIN, source
    name, equals, path = str(source).partition("=")
    if equals and (name in spec.data.tables or (name.isidentifier() and not os.path.exists(source))):
        return name, path
    stem = "_" + Path(Path(source).name.removesuffix(".gz")).stem.casefold()
    return max(
        (name for name in spec.data.tables if stem.endswith(f"_{name.casefold()}")), key=len, default=MAIN
    ), source
