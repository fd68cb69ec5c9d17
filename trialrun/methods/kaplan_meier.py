"""`method: kaplan_meier`: curves with numbers at risk, medians and the log-rank test."""

from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Bools, Floats
from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.figures import Band, Chart, Line, Mark, Panel, Points
from trialrun.exhibits.numbers import NOT_ESTIMABLE, count, level_percent
from trialrun.exhibits.output import Headline, Statistics
from trialrun.methods.follow_up import check_entry, had_event, time_label
from trialrun.methods.job import Job
from trialrun.methods.regression.coding import Coder
from trialrun.methods.rows import Rows, cells, report_rows, require_rows, select_rows
from trialrun.plan.words import joined
from trialrun.spec.expression import parse_expression
from trialrun.spec.options.kaplan_meier import KaplanMeierOptions
from trialrun.spec.options.regression import canonical
from trialrun.stats.survival.curves import Curve, kaplan_meier, log_rank, number_at_risk

CurveJob = Job[KaplanMeierOptions]
_MOST_TICKS = 300
_MOST_BANDS = 3


@dataclass(frozen=True)
class _Group:
    at: dict[str, str]
    label: str
    mask: Bools
    stop: Floats
    event: Bools
    start: Floats | None
    curve: Curve


def check_data(job: CurveJob) -> None:
    _rows(job)


def _rows(job: CurveJob) -> Rows:
    options = job.options
    names = [options.outcome, *options.groups(job.arm), *options.strata, *filter(None, [options.entry])]
    rows = require_rows(job, select_rows(job, list(dict.fromkeys(map(canonical, names)))))
    if options.entry:
        check_entry(job, rows, rows.columns[canonical(options.outcome)], rows.columns[canonical(options.entry)].values)
    return rows


def run(job: CurveJob) -> None:
    options, rows, name = job.options, _rows(job), canonical(job.options.outcome)
    stop, event = rows.columns[name].values, had_event(rows.columns[name])
    start = rows.columns[canonical(options.entry)].values if options.entry else None
    factors = {by: rows.columns[by] for by in map(canonical, options.groups(job.arm))}
    groups = []
    for at, mask in cells(factors, len(rows)):
        if mask.any():
            own = (stop[mask], event[mask], None if start is None else start[mask])
            curve = kaplan_meier(*own, job.confidence, options.interval)
            groups.append(_Group(at, job.setting(at) or "All", mask, *own, curve))
    job.out.methods(_methods(job, len(groups) > 1))
    report_rows(job, rows)
    job.out.put("fit", events=event.sum())
    if rows.participants < len(rows):
        job.out.warn("Participants have several rows each, which the intervals and the test treat as independent.")
    if eventless := [group.label for group in groups if not group.event.any()]:
        job.out.warn(
            f"No event was observed in: {joined(eventless)}. Such a curve stays at 100%, with no useful interval."
        )
    verdict = ""
    if len(groups) > 1:
        member = np.array([group.mask for group in groups]).argmax(axis=0)
        strata = Coder(rows.columns, len(rows)).groups(list(map(parse_expression, options.strata)))
        expected, test = log_rank(stop, event, member, start, strata)
        for group, value in zip(groups, expected, strict=True):
            job.out.put("observed", name, "", group.at, expected=value)
        verdict = _decide(job, job.out.put("test", ":".join(factors), **(test.statistics() if test else {})))
    job.out.add(_table(job, name, groups, verdict), _figure(job, name, groups, verdict))


def _methods(job: CurveJob, compared: bool) -> str:
    options, words = job.options, job.words
    by = f" by {joined([words.phrase(name) for name in options.groups(job.arm)])}" if compared else ""
    text = f"{words.label(options.outcome)} was described{by} with the Kaplan-Meier method"
    text += f", with time at risk starting after {words.phrase(options.entry)}." if options.entry else "."
    strata = f", stratified by {joined([words.phrase(name) for name in options.strata])}" if options.strata else ""
    return text + f" The groups were compared by the log-rank test{strata}." * compared


def _decide(job: CurveJob, test: Statistics) -> str:
    """The test in words; for a primary analysis, also its decision."""
    fmt, name = job.fmt, "Stratified log-rank test" if job.options.strata else "Log-rank test"
    if not test:
        job.out.warn("The log-rank test cannot be computed: no event happened while two groups were at risk.")
    text = f"{name}: {fmt.test(test)}, {fmt.p_equals(test['p'])}" if test else f"{name}: not estimable"
    if job.options.role == "primary":
        verdict = "Not estimable" if not test else "Significant" if test["p"] < job.alpha else "Not significant"
        job.out.headlines.append(Headline(name, fmt.test(test), fmt.p(test["p"]), verdict))
        level = f"; {verdict.lower()} at the two-sided {level_percent(job.alpha)} level" if test else ""
        job.out.add(Paragraph(f"{text}{level}.", "decision"))
    return text + "."


def _table(job: CurveJob, name: str, groups: list[_Group], verdict: str) -> Table:
    out, fmt, unit = job.out, job.fmt, job.words.unit(name)
    times = sorted(set(job.options.times))
    whole, columns = not any((group.stop % 1).any() for group in groups), []
    for group in groups:
        curve, at = group.curve, group.at
        exposure = np.sum(group.stop - (0 if group.start is None else group.start))
        seen = out.put(
            "observed",
            name,
            "",
            at,
            n=len(group.stop),
            events=group.event.sum(),
            percent=100 * group.event.mean(),
            time_at_risk=exposure,
        )
        for share in (0.25, 0.75):
            out.put("quantile", name, f"{share:g}", at, **curve.quantile(share))
        median = out.put("median", name, "", at, **curve.quantile(0.5))
        limits = [
            fmt.df(median[key]) if whole else fmt.described(median[key], curve.end / 4)
            for key in ("estimate", "lower", "upper")
        ]
        limits = [text if np.isfinite(value) else "NR" for text, value in zip(limits, median.values(), strict=True)]
        cells = [count(seen["n"]), fmt.count_percent(seen["events"], seen["percent"]), "{} ({} to {})".format(*limits)]
        for time, n in zip(times, number_at_risk(np.array(times), group.stop, group.start), strict=True):
            found = out.put("survival", name, "", {**at, "time": time}, **curve.at(time), n=n)
            cells += [_share(job, found), count(found["n"])]
        columns.append(cells)
    lines = list(zip(*columns, strict=True))
    heads = ["n", "Events", f"Median{f', {unit}' * bool(unit)} ({fmt.ci})"]
    rows: list[TableRow] = [[head, *line] for head, line in zip(heads, lines, strict=False)]
    for time, shares, n in zip(times, lines[3::2], lines[4::2], strict=True):
        rows.append(Heading(f"At {time:g} {unit}" if unit else f"At time {time:g}"))
        rows += [Indented([f"Free of the event ({fmt.ci})", *shares]), Indented(["At risk", *n])]
    texts = " ".join(cell for cells in columns for cell in cells)
    notes = [
        f"Kaplan-Meier estimates, with Greenwood's variance and {job.options.interval} intervals. {verdict}".strip()
    ]
    notes += ["NR: not reached."] * ("NR" in texts)
    notes += ["NE: not estimable, as past the last follow-up."] * (NOT_ESTIMABLE in texts)
    return Table("survival", job.words.label(name), ["", *(group.label for group in groups)], rows, notes)


def _share(job: CurveJob, found: Statistics) -> str:
    estimate, lower, upper = (100 * found[key] for key in ("estimate", "lower", "upper"))
    if np.isnan(estimate):
        return NOT_ESTIMABLE
    return job.fmt.percent(estimate) + (
        f" ({job.fmt.percent(lower)} to {job.fmt.percent(upper)})" if lower < upper else ""
    )


def _round_times(end: float) -> Floats:
    if end <= 0:
        return np.zeros(1)
    power = 10 ** np.floor(np.log10(end / 8))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * 8 > end)
    return np.arange(int(end / step + 1e-9) + 1) * step


def _figure(job: CurveJob, name: str, groups: list[_Group], verdict: str) -> Chart:
    rising, end = job.options.plot == "incidence", max(group.curve.end for group in groups)
    ticks = np.unique(job.options.axis) if job.options.axis else _round_times(end)
    marks: list[Mark] = []
    beneath: list[tuple[str, list[str]]] = [("Number at risk", [])]
    for i, group in enumerate(groups):
        curve = group.curve
        values = 100 * np.column_stack([np.ones(3), curve.values])
        x, values = np.r_[0, curve.times, curve.end], np.column_stack([values, values[:, -1]])
        y, lower, upper = 100 - values if rising else values
        marks += [Band(x, lower, upper, True, group=i)] * (len(groups) <= _MOST_BANDS)
        marks.append(Line(x, y, True, label=group.label, group=i))
        if 0 < len(censored := np.unique(group.stop[~group.event])) <= _MOST_TICKS:
            marks.append(Points(censored, y[curve.passed(censored)], "tick", group=i))
        numbers = zip(ticks.tolist(), number_at_risk(ticks, group.stop, group.start), strict=True)
        found = [job.out.put("at_risk", name, "", {**group.at, "time": float(time)}, n=n) for time, n in numbers]
        beneath.append((group.label, [count(one["n"]) for one in found]))
    panel = Panel(
        marks,
        time_label(job, name),
        "With the event (%)" if rising else "Free of the event (%)",
        x_ticks=[(time, f"{time:g}") for time in ticks.tolist()],
        x_limits=(0, 1.02 * max(end, ticks[-1]) or 1),
        y_limits=None if rising else (0, 102),
        beneath=beneath,
    )
    notes = [f"Bands are pointwise {job.fmt.ci}s."] * (len(groups) <= _MOST_BANDS)
    notes += ["Ticks mark censoring."] * any(isinstance(mark, Points) for mark in marks)
    return Chart(
        "curves", f"{job.words.label(name)}: Kaplan-Meier curves", [panel], 1, note=" ".join([*notes, verdict]).strip()
    )
