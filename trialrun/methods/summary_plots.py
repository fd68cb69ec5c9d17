"""Box plots, histograms and bar charts of a summary."""

import numpy as np

from trialrun.exhibits.figures import Bars, Boxes, Chart, Mark, Panel
from trialrun.exhibits.output import conditions
from trialrun.methods.groups import Group, Spread, at_visit
from trialrun.methods.job import Job
from trialrun.spec.options.summary import SummaryOptions

_PANELS_PER_FIGURE = 9
_KINDS = {
    "box": ("Box plots", "Boxes span the quartiles and whiskers the range; the line is the median."),
    "histogram": ("Histograms", ""),
    "bar": ("Bar charts", ""),
}


def add_plots(job: Job[SummaryOptions], spreads: list[Spread]) -> None:
    for kind in job.options.plots:
        chosen = [one for one in spreads if one.column.is_factor == (kind == "bar") and one.column.present.any()]
        panels = [
            panel for one in chosen for panel in {"box": _boxes, "histogram": _histograms, "bar": _bars}[kind](job, one)
        ]
        for start in range(0, len(panels), _PANELS_PER_FIGURE):
            part, (title, note) = panels[start : start + _PANELS_PER_FIGURE], _KINDS[kind]
            key = kind + (f"-{start // _PANELS_PER_FIGURE + 1}" if start else "")
            job.out.add(
                Chart(key, f"{job.analysis.title}: {title.lower()}", part, 2 if len(part) in (2, 4) else 3, note=note)
            )


def _drawn(one: Spread) -> list[Group]:
    return [group for group in one.groups[:-1] if group.mask.any()] or one.groups


def _written(
    job: Job[SummaryOptions], one: Spread, level: str, group: Group, visit: str | None, statistic: str
) -> float:
    value = job.out.values["summary", one.name, level, conditions(at_visit(group.at, visit)), statistic]
    return np.nan if value is None else float(value)


def _title(job: Job[SummaryOptions], visit: str | None) -> str:
    return "" if visit is None else job.words.level("visit", visit)


def _boxes(job: Job[SummaryOptions], one: Spread) -> list[Panel]:
    groups, width = _drawn(one), 0.8 / len(_drawn(one))
    marks: list[Mark] = []
    for i, group in enumerate(groups):
        five = np.array(
            [
                [_written(job, one, "", group, visit, s) for s in ("min", "q1", "median", "q3", "max")]
                for visit, _ in one.visits
            ]
        )
        x = np.arange(len(one.visits)) + width * (i - (len(groups) - 1) / 2)
        marks.append(Boxes(x, [tuple(row) for row in five], 0.7 * width, label=group.label, group=i))
    ticks = [(float(i), _title(job, visit)) for i, (visit, _) in enumerate(one.visits)]
    return [
        Panel(marks, y_label=job.words.label(one.name, unit=True), x_ticks=ticks, x_limits=(-0.6, len(ticks) - 0.4))
    ]


def _histograms(job: Job[SummaryOptions], one: Spread) -> list[Panel]:
    values = one.column.values[one.column.present]
    edges = np.histogram_bin_edges(values, "sturges")
    if (values == values.round()).all():
        width = max(1.0, np.ceil(edges[1] - edges[0]))
        edges = np.arange(values.min() - 0.5, values.max() + width, width)
    panels = []
    for visit, expected in one.visits:
        counts = [
            np.histogram(one.column.values[expected & group.mask & one.column.present], edges)[0]
            for group in _drawn(one)
        ]
        marks = [
            Bars((edges[1:] + edges[:-1]) / 2, own, edges[1] - edges[0], outline=True, label=group.label, group=i)
            for i, (group, own) in enumerate(zip(_drawn(one), counts, strict=True))
        ]
        panels.append(Panel(marks, job.words.label(one.name, unit=True), "Count", _title(job, visit)))
    return panels


def _bars(job: Job[SummaryOptions], one: Spread) -> list[Panel]:
    groups, levels, panels = _drawn(one), one.column.levels, []
    for visit, _ in one.visits:
        marks = [
            Bars(
                np.arange(len(levels)) + 0.8 / len(groups) * (i - (len(groups) - 1) / 2),
                [_written(job, one, level, group, visit, "percent") for level in levels],
                0.8 / len(groups),
                label=group.label,
                group=i,
            )
            for i, group in enumerate(groups)
        ]
        ticks = [(float(i), job.words.level(one.name, level)) for i, level in enumerate(levels)]
        panels.append(Panel(marks, job.words.label(one.name), "Percent", _title(job, visit), ticks))
    return panels
