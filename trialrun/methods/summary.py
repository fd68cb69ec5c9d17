"""`method: summary`: descriptive statistics by group and visit."""

from itertools import compress

import numpy as np

from trialrun.data.dataset import EPOCH, Column, Floats
from trialrun.derive.evaluate import quantile
from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.numbers import NOTHING, count, fixed
from trialrun.exhibits.output import Statistics
from trialrun.methods.groups import Spread, at_visit, group_header, group_names, spread
from trialrun.methods.job import Job
from trialrun.methods.summary_plots import add_plots
from trialrun.plan.words import joined, lower_first
from trialrun.spec.options.summary import SummaryOptions

_QUANTILES = {"min": 0.0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1.0}
_LINES = {
    "mean": ("Mean (SD)", "{mean} ({sd})"),
    "median": ("Median (Q1, Q3)", "{median} ({q1}, {q3})"),
    "range": ("Range", "{min} to {max}"),
}


def run(job: Job[SummaryOptions]) -> None:
    reporting, options = job.plan.spec.reporting, job.options
    header, shown, notes = group_header(job)
    spreads = [spread(job, text) for text in options.variables]
    rows: list[TableRow] = []
    for one in spreads:
        rows += _variable_rows(job, one, shown)
    if any(one.column.is_factor for one in spreads):
        notes.append(
            "Percentages are of the whole group." if _of_group(job) else "Percentages are of the values present."
        )
    if "median" in options.show and not all(one.column.is_factor for one in spreads):
        notes.append(
            f"Q1 and Q3 are quartiles by {'the SAS rule (type 2)' if reporting.quantiles == 'sas' else 'the default rule of R (type 7)'}."
        )
    if any(
        one.column.applicable is not None and len(one.visits) == 1 and not one.column.expected.all() for one in spreads
    ):
        notes.append("Those to whom a question does not apply are not counted for it.")
    by = joined([job.words.phrase(name) for name in group_names(job)])
    job.out.methods(f"Values are summarised {f'by {by} and in total' if by else 'in total'}, without tests.")
    job.out.add(Table("summary", job.analysis.title, ["", *header], rows, notes))
    add_plots(job, spreads)


def _variable_rows(job: Job[SummaryOptions], one: Spread, shown: list[bool]) -> list[TableRow]:
    """A heading with its lines for each visit; or, where there is one line to show, a line per visit under one heading."""
    unit = f" ({job.words.unit(one.name)})" if job.words.unit(one.name) else ""
    compact = not one.column.is_factor and len(job.options.show) == 1 and len(one.visits) > 1
    rows: list[TableRow] = []
    if compact:
        rows.append(Heading(f"{job.words.label(one.name)}{unit}, {lower_first(_LINES[job.options.show[0]][0])}"))
    for visit, expected in one.visits:
        label = job.words.label(one.name) + ("" if visit is None else f" at {job.words.visit(visit)}") + unit
        columns = [(at_visit(g.at, visit), one.column.take(np.flatnonzero(expected & g.mask))) for g in one.groups]
        lines = _categories(job, one, columns) if one.column.is_factor else _numbers(job, one, columns, compact=compact)
        cells = [[name, *compress(values, shown)] for name, values in lines]
        if compact:
            rows.append(Indented([job.words.level("visit", visit or ""), *cells[0][1:]]))
        elif one.column.kind == "boolean":
            rows += [Heading(f"{label}, n (%)", cells[1][1:]), *map(Indented, cells[2:])]
        else:
            rows += [Heading(label + ", n (%)" * one.column.is_factor), *map(Indented, cells)]
    return rows


def _of_group(job: Job[SummaryOptions]) -> bool:
    return (job.options.denominator or job.plan.spec.reporting.denominator) == "group"


def describe(values: Floats, rule: str) -> dict[str, float]:
    present = values[~np.isnan(values)]
    found = {"n": len(present), "missing": len(values) - len(present)}
    moments = {
        "mean": present.mean() if len(present) else np.nan,
        "sd": present.std(ddof=1) if len(present) > 1 else np.nan,
    }
    return {**found, **moments, **{name: quantile(present, p, rule) for name, p in _QUANTILES.items()}}


def _missing_line(found: list[Statistics]) -> list[tuple[str, list[str]]]:
    return [("Missing", [count(one["missing"]) for one in found])] if found[-1]["missing"] else []


def _numbers(
    job: Job[SummaryOptions], one: Spread, columns: list[tuple[dict[str, str], Column]], *, compact: bool
) -> list[tuple[str, list[str]]]:
    reporting = job.plan.spec.reporting
    found = [job.out.put("summary", one.name, "", at, **describe(c.values, reporting.quantiles)) for at, c in columns]
    everything = one.column.values[one.column.present]
    sd = float(everything.std()) if len(everything) else np.nan
    whole = reporting.summary_decimals is None and not (everything % 1).any()

    def shown(name: str, value: float) -> str:
        if one.column.kind == "date" and np.isfinite(value) and name != "sd":
            return str(np.datetime64(EPOCH) + int(value // 1))
        if whole and name in _QUANTILES:
            return fixed(value, 2).rstrip("0").rstrip(".")
        return job.fmt.described(value, sd)

    lines = []
    for key in job.options.show:
        name, pattern = _LINES[key]
        cells = [
            pattern.format(**{k: shown(k, v) for k, v in stats.items()}) if stats["n"] else NOTHING for stats in found
        ]
        lines.append(
            (name, [cell + f"; n = {count(stats['n'])}" * compact for cell, stats in zip(cells, found, strict=True)])
        )
    limited = not compact and not one.column.expected.all()
    return [("n", [count(stats["n"]) for stats in found])] * limited + lines + _missing_line(found)


def _categories(
    job: Job[SummaryOptions], one: Spread, columns: list[tuple[dict[str, str], Column]]
) -> list[tuple[str, list[str]]]:
    totals = [
        job.out.put("summary", one.name, "", at, n=column.present.sum(), missing=(~column.present).sum())
        for at, column in columns
    ]
    counts = [
        np.bincount(column.values[column.present].astype(np.intp), minlength=len(column.levels))
        for _, column in columns
    ]
    lines = []
    for i, level in enumerate(one.column.levels):
        cells = []
        for (at, _), total, own in zip(columns, totals, counts, strict=True):
            base = total["n"] + total["missing"] * _of_group(job)
            found = job.out.put("summary", one.name, level, at, n=own[i], percent=100 * own[i] / base if base else None)
            cells.append(job.fmt.count_percent(found["n"], found["percent"]) if base else NOTHING)
        lines.append((job.words.level(one.name, level), cells))
    return lines + _missing_line(totals)
