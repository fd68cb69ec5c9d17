"""`method: correlation`."""

import numpy as np

from trialrun.derive.rowwise import as_number
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.figures import Chart, Panel, Points
from trialrun.exhibits.numbers import count, level_percent
from trialrun.exhibits.output import Headline, Statistics
from trialrun.methods.job import Job
from trialrun.methods.rows import cells, report_rows, require_rows, select_rows
from trialrun.spec.options.correlation import CorrelationOptions
from trialrun.spec.options.regression import canonical
from trialrun.stats.correlation import correlate

_MOST_PLOTS = 6
_KINDS = {
    "pearson": ("Pearson's", "Fisher's z"),
    "spearman": ("Spearman's", "Fisher's z with Bonett and Wright's variance"),
}


def run(job: Job[CorrelationOptions]) -> None:
    options, fmt = job.options, job.fmt
    pairs, by = options.pairs(), list(map(canonical, options.by))
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    rows = require_rows(job, select_rows(job, by, names))
    factors = {name: rows.columns[name] for name in by}
    if job.data.visit_of(rows.grain) is not None:
        factors.setdefault("visit", job.evaluate("visit", rows.grain).take(rows.index))
    values = {
        name: as_number(rows.columns[name]).values
        if rows.columns[name].kind == "ordinal"
        else rows.columns[name].values
        for name in names
    }
    name, interval = _KINDS[options.kind]
    job.out.methods(
        f"{name} correlation was computed for each pair on the rows that have both values, with a {fmt.ci} from {interval} and a two-sided t test."
    )
    report_rows(job, rows)
    if any(np.isnan(column).any() for column in values.values()):
        job.out.add(Paragraph("Some of them lack a value, so the table gives each pair its own n.", "numbers"))
    table: list[TableRow] = []
    panels, estimated = [], False
    for at, inside in cells(factors, len(rows)):
        lines = []
        for a, b in pairs:
            both = inside & ~np.isnan(values[a]) & ~np.isnan(values[b])
            if "visit" in at and not both.any():
                continue
            x, y = values[a][both], values[b][both]
            found = job.out.put(
                "correlation", a, b, at, n=len(x), **correlate(x, y, job.confidence, ranks=options.kind == "spearman")
            )
            label = f"{job.words.label(a)} and {job.words.phrase(b)}"
            lines.append([label, count(found["n"]), fmt.interval(found), fmt.p(found["p"])])
            estimated |= "estimate" in found
            if "estimate" not in found:
                job.out.warn("A correlation marked NE has fewer than three rows, or a variable that does not vary.")
            if len(np.unique(rows.person[both])) < len(x):
                job.out.warn("Participants have several rows each, which the intervals and tests treat as independent.")
            if min(len(np.unique(x)), len(np.unique(y))) > 2:
                panels.append(
                    Panel([Points(x, y)], job.words.label(a, unit=True), job.words.label(b, unit=True), job.setting(at))
                )
            _decide(job, ", ".join(filter(None, (label, job.setting(at)))), found)
        table += [Heading(job.setting(at)), *map(Indented, lines)] if at and lines else lines
    if not estimated:
        raise AnalysisError(
            "no correlation can be estimated: each pair has fewer than three rows, or a variable that does not vary"
        )
    two_levels = {n: rows.columns[n].levels for n in names if rows.columns[n].kind == "category"}
    notes = [f"{name} correlation; intervals from {interval}. p-values are not adjusted for multiplicity."]
    notes += [
        f"{job.words.label(n)} counts {job.words.level(n, high)} as 1 and {job.words.level(n, low)} as 0."
        for n, (low, high) in two_levels.items()
    ]
    job.out.add(Table("correlations", job.analysis.title, ["Pair", "n", f"Correlation ({fmt.ci})", "p"], table, notes))
    if 0 < len(panels) <= _MOST_PLOTS:
        job.out.add(Chart("scatter", f"{job.analysis.title}: scatter plots", panels, 2 if len(panels) in (2, 4) else 3))


def _decide(job: Job[CorrelationOptions], label: str, found: Statistics) -> None:
    if job.options.role == "primary" and "p" in found:
        verdict, estimate = (
            "Significant" if found["p"] < job.alpha else "Not significant",
            job.fmt.interval(found, inline=True),
        )
        job.out.headlines.append(Headline(label, f"Correlation {estimate}", job.fmt.p(found["p"]), verdict))
        text = f"{label}: correlation {estimate}, {job.fmt.p_equals(found['p'])}; {verdict.lower()} at the two-sided {level_percent(job.alpha)} level."
        job.out.add(Paragraph(text, "decision"))
