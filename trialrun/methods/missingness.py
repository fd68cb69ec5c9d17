"""`method: missingness`: amounts by group, visit and cluster, and patterns."""

from itertools import compress

import numpy as np

from trialrun.data.dataset import Bools
from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.numbers import NOTHING, count
from trialrun.methods.groups import Spread, at_visit, group_header, group_names, spread
from trialrun.methods.job import Job
from trialrun.plan.words import joined
from trialrun.spec.options.missingness import MissingnessOptions
from trialrun.spec.types import PARTICIPANT

_MOST_PATTERNS = 12
_CLUSTER_COLUMNS = 6


def run(job: Job[MissingnessOptions]) -> None:
    header, shown, notes = group_header(job)
    spreads = [spread(job, text) for text in job.options.variables]
    by = joined([job.words.phrase(name) for name in group_names(job)])
    job.out.methods(
        f"Missing values are counted {f'by {by} and ' if by else ''}in total, among those of whom a value was expected."
    )
    rows: list[TableRow] = []
    for one in spreads:
        lines = [
            (v, list(compress([_amount(job, one, at_visit(g.at, v), due & g.mask) for g in one.groups], shown)))
            for v, due in one.visits
        ]
        if len(lines) == 1:
            rows.append([_label(job, one, lines[0][0]), *lines[0][1]])
        else:
            rows += [
                Heading(job.words.label(one.name)),
                *(Indented([job.words.level("visit", v or ""), *cells]) for v, cells in lines),
            ]
    job.out.add(Table("missing", "Missing values, n (%)", ["", *header], rows, notes))
    if job.options.patterns:
        _patterns(job, spreads, header, shown)
    cluster = job.plan.spec.design.cluster
    if job.options.clusters and cluster and cluster not in group_names(job):
        _by_cluster(job, spreads, cluster)


def _amount(job: Job[MissingnessOptions], one: Spread, at: dict[str, str], expected: Bools) -> str:
    missing, total = int((expected & ~one.column.present).sum()), int(expected.sum())
    found = job.out.put(
        "missing", one.name, "", at, n=total, missing=missing, percent=100 * missing / total if total else None
    )
    return job.fmt.count_percent(found["missing"], found["percent"]) if total else NOTHING


def _label(job: Job[MissingnessOptions], one: Spread, visit: str | None) -> str:
    return job.words.label(one.name) + ("" if visit is None else f" at {job.words.visit(visit)}")


def _patterns(job: Job[MissingnessOptions], spreads: list[Spread], header: list[str], shown: list[bool]) -> None:
    """Which values a participant lacks together. With encounters, which values an encounter lacks."""
    repeated = [one for one in spreads if one.rows.grain != PARTICIPANT and one.visits and one.visits[0][0] is None]
    chosen = [one for one in repeated if one.rows.grain == repeated[0].rows.grain] or spreads
    units = [one.rows.index if repeated else one.rows.person for one in chosen]
    everyone = np.unique(np.concatenate(units))
    parts = [(one, unit, visit, due) for one, unit in zip(chosen, units, strict=True) for visit, due in one.visits]
    if len(parts) < 2 or not len(everyone):
        return
    gaps = np.column_stack([np.isin(everyone, unit[due & ~one.column.present]) for one, unit, _, due in parts])
    patterns, which, sizes = np.unique(gaps, axis=0, return_inverse=True, return_counts=True)
    members = [np.isin(everyone, units[0][group.mask]) for group in chosen[0].groups]
    order = np.argsort(-sizes, kind="stable")
    lines = []
    for index in order[:_MOST_PATTERNS]:
        lacking = [(one, visit) for (one, _, visit, _), gap in zip(parts, patterns[index], strict=True) if gap]
        name = ", ".join(one.name + (f".{visit}" if visit else "") for one, visit in lacking) or "complete"
        lines.append(
            (name, _pattern_words(job, lacking, [(one, visit) for one, _, visit, _ in parts]), which.ravel() == index)
        )
    if len(order) > _MOST_PATTERNS:
        others = job.out.put("pattern", "", "other", patterns=len(order) - _MOST_PATTERNS)
        lines.append(
            ("other", f"{count(others['patterns'])} rarer patterns", np.isin(which.ravel(), order[_MOST_PATTERNS:]))
        )
    rows = []
    for name, words, mask in lines:
        found = [
            job.out.put(
                "pattern",
                "",
                name,
                group.at,
                n=(mask & own).sum(),
                percent=100 * (mask & own).sum() / own.sum() if own.any() else None,
            )
            for group, own in zip(chosen[0].groups, members, strict=True)
        ]
        rows.append([words, *compress([job.fmt.count_percent(one["n"], one["percent"]) for one in found], shown)])
    note = f"Each {'row of the data' if repeated else 'participant'} counts under one pattern."
    job.out.add(Table("patterns", "Patterns of missing values, n (%)", ["What is missing", *header], rows, [note]))


def _pattern_words(
    job: Job[MissingnessOptions], lacking: list[tuple[Spread, str | None]], everything: list[tuple[Spread, str | None]]
) -> str:
    """Name a whole visit where all its values are missing."""
    whole = [
        visit
        for visit in job.data.visits
        if 1 < sum(v == visit for _, v in lacking) == sum(v == visit for _, v in everything)
    ]
    words = [f"Everything at {joined([job.words.visit(visit) for visit in whole])}"] if whole else []
    words += [_label(job, one, visit) for one, visit in lacking if visit not in whole]
    return "Everything" if len(lacking) == len(everything) else "; ".join(words) or "Nothing"


def _by_cluster(job: Job[MissingnessOptions], spreads: list[Spread], name: str) -> None:
    cluster = job.data.columns[name]
    parts = [
        (one, visit, due)
        for one in spreads
        for visit, due in one.visits
        if job.data.rows_in(PARTICIPANT, one.rows.grain) is not None
    ]
    for start in range(0, len(parts), _CLUSTER_COLUMNS):
        page, rows = parts[start : start + _CLUSTER_COLUMNS], []
        for i, level in enumerate(cluster.levels):
            inside = cluster.values == i
            if not (inside & job.members).any():
                continue
            size = job.out.put("group", "", "", {name: level}, participants=(inside & job.members).sum())[
                "participants"
            ]
            arms = (
                job.data.columns[job.arm].take(np.flatnonzero(inside)).without_empty_levels().levels if job.arm else ()
            )
            cells = [
                _amount(job, one, at_visit({name: level}, visit), due & inside[one.rows.person])
                for one, visit, due in page
            ]
            rows.append(
                [
                    job.words.level(name, level),
                    *([", ".join(job.words.level(job.arm, a) for a in arms)] if job.arm else []),
                    count(size),
                    *cells,
                ]
            )
        rows.sort(key=lambda row: row[1] if job.arm else "")
        lead = [job.words.label(name), *([job.words.label(job.arm)] if job.arm else [])]
        key = "clusters" + (f"-{start // _CLUSTER_COLUMNS + 1}" if start else "")
        title = f"Missing values by {job.words.phrase(name)}, n (%){', continued' * bool(start)}"
        job.out.add(
            Table(
                key,
                title,
                [*lead, "n", *(_label(job, one, visit) for one, visit, _ in page)],
                rows,
                appendix=True,
                text_columns=len(lead),
            )
        )
