"""From the files given on the command line to one checked data set."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trialrun.data.assemble import Assembly
from trialrun.data.cells import natural_order
from trialrun.data.dataset import Dataset, Grain, Ints, id_column, visit_grid
from trialrun.data.files import RawTable, frame_table, read_table
from trialrun.data.queries import Queries
from trialrun.data.rows import Sheet, row_ids, visits_found
from trialrun.data.windows import assign_visits
from trialrun.errors import InputError, Problem, some
from trialrun.spec.document import Spec
from trialrun.spec.layout import Layout, Table
from trialrun.spec.tree import find
from trialrun.spec.types import PARTICIPANT, REPEATED, ValueType, table_grain

MAIN = ""


def load_data(spec: Spec, types: Mapping[str, ValueType], sources: Sequence[Any]) -> Dataset:
    """Read paths, `table=path` texts, data frames and `(table, frame)` pairs as the spec describes."""
    tables = _read_all(spec, sources)
    queries = Queries(lenient=spec.data.invalid == "missing")
    grains = {
        name: {v: types[v].grain for v, variable in spec.variables.items() if (variable.table or MAIN) == name}
        for name in tables
    }
    data = _main(spec, tables[MAIN], grains[MAIN], queries)
    for name, table in sorted(spec.data.tables.items(), key=lambda item: item[1].link is not None):
        data = _add_table(spec, data, name, table, tables[name], grains[name], queries)
    queries.stop_if_any()
    for name in sorted(data.absent):
        data = data.noting(f"The optional variable `{name}` is not in the data.")
    files = tuple(
        {"name": Path(t.name).name, "table": name or None, "rows": len(t.lines), **t.facts}
        for name, found in tables.items()
        for t in found
    )
    return _note_forgiven(replace(data, files=files), queries.forgiven)


def _read_all(spec: Spec, sources: Sequence[Any]) -> dict[str, list[RawTable]]:
    layouts: dict[str, Layout] = {MAIN: spec.data, **spec.data.tables}
    tables: dict[str, list[RawTable]] = {name: [] for name in layouts}
    problems: list[Problem] = []
    for source in sources:
        name, given = source if isinstance(source, tuple) else _whose(spec, source)
        try:
            if name not in layouts:
                raise InputError(
                    Problem(f"the spec has no table `{name}`", "declare it under `data.tables`", spec.source.name)
                )
            is_path = isinstance(given, str | os.PathLike)
            tables[name].append(
                read_table(Path(given), layouts[name]) if is_path else frame_table(name or "data frame", given)
            )
        except InputError as error:
            problems += error.problems
    for name in [] if problems else [name for name, found in tables.items() if not found]:
        if name == MAIN:
            problems.append(Problem("this plan needs a data file", "name it after the spec", spec.source.name))
        else:
            where = find(spec.tree, ("data", "tables", name), key=True)
            problems.append(
                spec.source.problem(
                    where,
                    f"no file is given for the table `{name}`",
                    f"add {name}=PATH, or a file whose name ends in _{name}",
                )
            )
    if problems:
        raise InputError(problems)
    return tables


def _whose(spec: Spec, source: Any) -> tuple[str, Any]:
    """The table that a source belongs to."""
    if not isinstance(source, str | os.PathLike):
        return MAIN, source
    name, equals, path = str(source).partition("=")
    if equals and (name in spec.data.tables or (name.isidentifier() and not Path(source).exists())):
        return name, path
    stem = Path(source).stem
    return max(
        (name for name in spec.data.tables if stem.endswith(f"_{name}") or stem == name), key=len, default=MAIN
    ), source


def _sheets(tables: Sequence[RawTable], names: Sequence[list[str]], ids: Sequence[str]) -> list[Sheet]:
    position = {name: i for i, name in enumerate(ids)}
    return [
        Sheet(table, own, np.array([position.get(name, -1) for name in own], dtype=np.intp))
        for table, own in zip(tables, names, strict=True)
    ]


def _main(spec: Spec, tables: list[RawTable], grains: dict[str, str], queries: Queries) -> Dataset:
    layout = spec.data
    names: list[list[str]] = []
    for table in tables:
        names.append(row_ids(table, layout, "data", queries, first=1 + sum(map(len, names))))
    queries.stop_if_any()
    ids = tuple(natural_order(name for own in names for name in own))
    codes = spec.design.visits or {
        visit: visit for visit in (visits_found(tables, layout.visit) if layout.visit else ())
    }
    assembly = Assembly(spec, layout, _sheets(tables, names, ids), len(ids), codes, queries)
    order = layout.windows.date if layout.windows else layout.order
    rows, columns = assembly.build(grains, REPEATED, order, encounters=order is not None)
    queries.stop_if_any()
    found = {PARTICIPANT: Grain(len(ids))} | ({REPEATED: rows} if rows else {})
    data = Dataset(ids, assembly.visits, found, {"id": id_column(ids), **columns}, absent=frozenset(assembly.absent))
    data = _note_unmatched(data, assembly.sheets, spec, list(grains))
    if layout.windows and assembly.row_visits is not None:
        return assign_visits(data, layout.windows, assembly.row_visits)
    if layout.order and assembly.ranks is not None:
        return _settle_ties(spec, data, layout, REPEATED, assembly.ranks)
    if data.visits:
        grid, visit = visit_grid(len(ids), data.visits)
        data = replace(data, grains={**data.grains, REPEATED: grid}).with_columns({"visit": visit})
    return data


def _add_table(
    spec: Spec,
    data: Dataset,
    name: str,
    layout: Table,
    tables: list[RawTable],
    grains: dict[str, str],
    queries: Queries,
) -> Dataset:
    names = [row_ids(table, layout, f"data.tables.{name}", queries) for table in tables]
    queries.stop_if_any()
    own = table_grain(name)
    ids = tuple(natural_order(i for found in names for i in found)) if layout.link else data.ids
    assembly = Assembly(spec, layout, _sheets(tables, names, ids), len(ids), spec.design.visits, queries)
    rows, columns = assembly.build(grains, own, layout.order, encounters=bool(layout.order or layout.visit))
    data = replace(
        data, absent=data.absent | assembly.absent, grains={**data.grains, **({own: rows} if rows else {})}
    ).with_columns(columns)
    if layout.link:
        link, position = data.columns[layout.link], {unit: i for i, unit in enumerate(ids)}
        found = np.array([*(position.get(level, -1) for level in link.levels), -1])
        holder = data.grains[link.grain]
        linked = replace(
            holder, parents={**holder.parents, own: found[np.nan_to_num(link.values, nan=-1).astype(np.intp)]}
        )
        data = replace(data, grains={**data.grains, link.grain: linked, own: Grain(len(ids), ids=ids)})
        strangers = [level for level in link.levels if level not in position]
        note = f"Values of `{layout.link}` that have no row in the table `{name}`"
    else:
        strangers = natural_order({i for found_ids in names for i in found_ids} - set(ids))
        note = f"Participants in the table `{name}` who are not in the main data, and whose rows are not used"
    if strangers:
        data = data.noting(f"{note}: {len(strangers)} ({some(strangers, 5)}).", {("unmatched", name): len(strangers)})
    return (
        _settle_ties(spec, data, layout, own, assembly.ranks) if layout.order and assembly.ranks is not None else data
    )


def _settle_ties(spec: Spec, data: Dataset, layout: Layout, grain: str, ranks: Ints) -> Dataset:
    tied = ranks > 0
    if not tied.any():
        return data
    if layout.ties == "error":
        message = f"participants {some(data.who(grain, tied))} have several rows with the same `{layout.order}`"
        raise InputError(
            spec.source.problem(
                find(spec.tree, ("data", "ties")), message, "correct the rows, or choose another rule for `ties`"
            )
        )
    rule = (
        "they are taken in the order of the file"
        if layout.ties == "file_order"
        else f"only the {layout.ties} in the file is kept"
    )
    note = f"Rows that share their `{layout.order}` with an earlier row of the same participant: {tied.sum()}; {rule}."
    data = data.noting(note, {("ties", layout.order or ""): int(tied.sum())})
    return (
        data
        if layout.ties == "file_order"
        else data.select(grain, ~tied if layout.ties == "first" else ~np.r_[tied[1:], False])
    )


def _note_unmatched(data: Dataset, sheets: Sequence[Sheet], spec: Spec, variables: list[str]) -> Dataset:
    """Report participants who are in none of the files that hold some columns."""
    holders: dict[tuple[int, ...], None] = {}
    for heading in {heading for sheet in sheets for heading in sheet.table.header} if len(sheets) > 1 else ():
        if any((spec.variables[name].column or name) in heading for name in variables):
            holders[tuple(i for i, sheet in enumerate(sheets) if heading in sheet.table.header)] = None
    for group in sorted(holders):
        lacking = ~np.isin(np.arange(len(data.ids)), np.concatenate([sheets[i].person for i in group]))
        if lacking.any():
            files = " or ".join(Path(sheets[i].table.name).name for i in group)
            note = f"Participants who are not in {files}, and so lack the columns found only there: {lacking.sum()} ({some(data.who(PARTICIPANT, lacking), 5)})."
            data = data.noting(note, {("unmatched", files): int(lacking.sum())})
    return data


def _note_forgiven(data: Dataset, forgiven: list[Problem]) -> Dataset:
    for (file, column), count in Counter((problem.file, problem.column) for problem in forgiven).items():
        cells = [f"`{p.value}` on line {p.line}" for p in forgiven if (p.file, p.column) == (file, column)]
        note = f"Invalid values set to missing in column `{column}` of {Path(file).name}: {count} ({some(cells, 50)})."
        data = data.noting(note, {("invalid", f"{Path(file).name}: {column}"): count})
    return data
