"""From the files given on the command line to one checked data set."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trialrun.data.assemble import Assembly
from trialrun.data.cells import natural_order
from trialrun.data.dataset import Dataset, Grain, Ints, id_column, visit_grid
from trialrun.data.queries import FORGIVABLE, Queries, in_order
from trialrun.data.rows import Sheet, row_ids, visits_found
from trialrun.data.sources import MAIN, read_sources
from trialrun.data.table import RawTable, fold
from trialrun.data.windows import assign_visits
from trialrun.errors import Problem, some
from trialrun.spec.document import Spec
from trialrun.spec.layout import Layout, Table
from trialrun.spec.tree import find
from trialrun.spec.types import PARTICIPANT, REPEATED, ValueType, table_grain


def load_data(spec: Spec, types: Mapping[str, ValueType], sources: Sequence[Any]) -> Dataset:
    """Read paths, `table=path` texts, data frames and `(table, frame)` pairs as the spec describes."""
    queries = Queries(lenient=spec.data.invalid == "missing")
    tables = read_sources(spec, sources, queries)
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
    for raw in (table for found in tables.values() for table in found):
        if passed := raw.facts.get("rows_passed_over"):
            data = data.noting(
                f"Filled rows of {raw.short_name} between its header and `first_row`, which are not read: {passed:,}."
            )
    files = tuple(
        {"name": Path(t.path).name, "table": name or None, "rows": len(t.lines), **t.facts}
        for name, found in tables.items()
        for t in found
    )
    short = {table.name: table.short_name for found in tables.values() for table in found}
    return _note_forgiven(replace(data, files=files, remarks=tuple(in_order(queries.remarks))), queries.remarks, short)


def _ids(tables: Sequence[RawTable], layout: Layout, key: str, queries: Queries) -> list[list[str]]:
    """The id on each row of each file. Without the id column nothing more can be checked."""
    names: list[list[str] | None] = []
    for table in tables:
        names.append(row_ids(table, layout, key, queries, first=1 + sum(len(own or ()) for own in names)))
    if None in names:
        queries.stop_if_any()
    return [own or [] for own in names]


def _distinct(names: Sequence[list[str]]) -> tuple[str, ...]:
    return tuple(natural_order(set().union(*names) - {""}))


def _sheets(tables: Sequence[RawTable], names: Sequence[list[str]], ids: Sequence[str]) -> list[Sheet]:
    position = {name: i for i, name in enumerate(ids)}
    return [
        Sheet(table, own, np.array([position.get(name, -1) for name in own], dtype=np.intp))
        for table, own in zip(tables, names, strict=True)
    ]


def _main(spec: Spec, tables: list[RawTable], grains: dict[str, str], queries: Queries) -> Dataset:
    layout = spec.data
    names = _ids(tables, layout, "data", queries)
    ids = _distinct(names)
    codes = spec.design.visits or (visits_found(tables, layout) if layout.visit else {})
    if not ids or (layout.visit and not codes):
        queries.stop_if_any()
    assembly = Assembly(spec, layout, _sheets(tables, names, ids), len(ids), codes, queries)
    order = layout.windows.date if layout.windows else layout.order
    rows, columns = assembly.build(grains, REPEATED, order, encounters=order is not None)
    found = {PARTICIPANT: Grain(len(ids))} | ({REPEATED: rows} if rows else {})
    data = Dataset(ids, assembly.visits, found, {"id": id_column(ids), **columns}, absent=frozenset(assembly.absent))
    data = _note_near_ids(_note_unmatched(data, assembly, queries))
    if layout.windows and queries.errors:
        return data
    if layout.windows and assembly.row_visits is not None:
        return assign_visits(data, layout.windows, assembly.row_visits)
    if layout.order and assembly.ranks is not None:
        return _settle_ties(spec, data, layout, REPEATED, assembly.ranks, queries)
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
    names = _ids(tables, layout, f"data.tables.{name}", queries)
    own = table_grain(name)
    ids = _distinct(names) if layout.link else data.ids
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
        strangers = natural_order(set(_distinct(names)) - set(ids))
        _remark(assembly.sheets, strangers, layout, "is not in the main data", queries)
        note = f"Participants in the table `{name}` who are not in the main data, and whose rows are not used"
    for table in tables:
        if not len(table.lines):
            data = data.noting(f"The file {table.short_name} of the table `{name}` has no rows.")
    if strangers:
        data = data.noting(f"{note}: {len(strangers)} ({some(strangers, 5)}).", {("unmatched", name): len(strangers)})
    return (
        _settle_ties(spec, data, layout, own, assembly.ranks, queries)
        if layout.order and assembly.ranks is not None
        else data
    )


def _settle_ties(spec: Spec, data: Dataset, layout: Layout, grain: str, ranks: Ints, queries: Queries) -> Dataset:
    tied = ranks > 0
    if not tied.any():
        return data
    if layout.ties == "error":
        message = f"participants {some(data.who(grain, tied))} have several rows with the same `{layout.order}`"
        remedy = "correct the rows, or choose another rule for `ties`"
        queries.errors.append(spec.source.problem(find(spec.tree, ("data", "ties")), message, remedy, code="ties"))
        return data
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


def _remark(sheets: Sequence[Sheet], ids: Sequence[str], layout: Layout, fault: str, queries: Queries) -> None:
    """Put each of `ids` on the query list, at its first row."""
    waiting = set(ids)
    for sheet in sheets if waiting else ():
        for row, name in enumerate(sheet.names):
            if name in waiting:
                waiting.remove(name)
                queries.unmatched(sheet.table, row, name, layout.id or "", fault)


def _note_unmatched(data: Dataset, assembly: Assembly, queries: Queries) -> Dataset:
    """Report participants who are in none of the files that hold some columns."""
    sheets = assembly.sheets
    _refuse_empty_join(assembly, queries)
    for group in sorted(assembly.holders) if len(sheets) > 1 else ():
        lacking = ~np.isin(np.arange(len(data.ids)), np.concatenate([sheets[i].person for i in group]))
        if lacking.any():
            files, who = " or ".join(sheets[i].table.short_name for i in group), data.who(PARTICIPANT, lacking)
            columns = some([f"`{heading}`" for heading in assembly.holders[group]], 3)
            note = f"Participants who are not in {files}, and so lack {columns}: {len(who)} ({some(who, 5)})."
            data = data.noting(note, {("unmatched", files): len(who)})
            _remark(sheets, who, assembly.layout, f"is not in {files}", queries)
    return data


def _refuse_empty_join(assembly: Assembly, queries: Queries) -> None:
    """A file that shares neither a variable nor a participant with the others has its ids spelled differently."""
    sheets = assembly.sheets
    for i, sheet in enumerate(sheets[1:], 1):
        groups = [group for group in assembly.holders if i in group]
        others = np.concatenate([other.person for other in sheets if other is not sheet])
        if groups == [(i,)] and assembly.layout.id and not np.isin(sheet.person, others).any():
            message = f"has no participant in common with {sheets[0].table.name}: its first is `{sheet.names[0]}`, and there `{sheets[0].names[0]}`"
            queries.errors.append(Problem(message, "write the ids alike in both", sheet.table.name, code="unmatched"))


def _note_near_ids(data: Dataset) -> Dataset:
    keys = [name.casefold() if name.isascii() else fold(name) for name in data.ids]
    counts = Counter(keys)
    twins = [name for name, key in zip(data.ids, keys, strict=True) if counts[key] > 1]
    note = f"Ids that differ in letter case alone, and count as different people: {len(twins)} ({some(twins, 6)})."
    return data.noting(note, {("similar ids", ""): len(twins)}) if twins else data


def _note_forgiven(data: Dataset, remarks: list[Problem], short_names: Mapping[str, str]) -> Dataset:
    found: dict[tuple[str, str], list[str]] = {}
    for p in remarks:
        if p.code in FORGIVABLE:
            found.setdefault((short_names[p.file], p.column), []).append(f"`{p.value[:80]}` on line {p.line}")
    for (file, column), cells in found.items():
        note = f"Invalid values set to missing in column `{column}` of {file}: {len(cells)} ({some(cells, 50)})."
        data = data.noting(note, {("invalid", f"{file}: {column}"): len(cells)})
    return data
