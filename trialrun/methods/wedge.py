"""`method: wedge`: which cluster was under which condition in each period, and with how many rows."""

from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Bools
from trialrun.exhibits.blocks import Table
from trialrun.exhibits.figures import Chart, Panel, Tiles
from trialrun.exhibits.numbers import count
from trialrun.exhibits.output import Statistics
from trialrun.methods.job import Job
from trialrun.methods.rows import Rows, report_rows, require_rows, row_noun, select_rows
from trialrun.spec.options.wedge import WedgeOptions

_CONDITIONS = ("Control", "Intervention", "Both")
_LEGIBLE_PERIODS, _LEGIBLE_CLUSTERS = 14, 22
"""Past these the counts no longer fit in the tiles."""


@dataclass(frozen=True)
class Cell:
    row: int
    column: int
    counts: Statistics

    @property
    def condition(self) -> int:
        return 0 if not self.counts["exposed"] else 1 if not self.counts["control"] else 2


def run(job: Job[WedgeOptions]) -> None:
    options, design, words = job.options, job.plan.spec.design, job.words
    assert design.cluster is not None
    rows = require_rows(job, select_rows(job, [design.cluster, options.period, options.exposed]))
    cluster, period = rows.columns[design.cluster].without_empty_levels(), rows.columns[options.period]
    dates = {name: date.isoformat() for date, names in design.crossover.items() for name in names}
    exposed = rows.columns[options.exposed].values == 1

    def start(i: int) -> tuple[str, float]:
        return dates.get(cluster.levels[i], ""), period.values[(cluster.values == i) & exposed].min(initial=np.inf)

    cells, lines = [], []
    for row, i in enumerate(sorted(range(len(cluster.levels)), key=start)):
        name, own = cluster.levels[i], cluster.values == i
        for column, level in enumerate(period.levels):
            found = _counts(job, rows, own & (period.values == column), {design.cluster: name, options.period: level})
            cells += [Cell(row, column, found)] * bool(found["n"])
        total = _counts(job, rows, own, {design.cluster: name})
        numbers = [count(total[key]) for key in ("participants", "control", "exposed")]
        lines.append([words.level(design.cluster, name), *[dates.get(name, "")] * bool(dates), *numbers])
    noun = row_noun(job, rows.grain)
    job.out.methods(
        f"{noun.capitalize()}s are counted by {words.phrase(design.cluster)} and {words.phrase(options.period)}."
    )
    report_rows(job, rows, fit=False)
    _add_picture(job, cells, [line[0] for line in lines], period.levels, noun)
    total = _counts(job, rows, np.ones(len(rows), dtype=bool), {})
    lines.append(["Total", *[""] * bool(dates), *(count(total[key]) for key in ("participants", "control", "exposed"))])
    header = [words.label(design.cluster), *["Crossover"] * bool(dates), "Participants"]
    header += [f"{condition}\n{noun}s" for condition in _CONDITIONS[:2]]
    job.out.add(Table("clusters", "The clusters, in order of crossover", header, lines, text_columns=1 + bool(dates)))


def _counts(job: Job[WedgeOptions], rows: Rows, chosen: Bools, at: dict[str, str]) -> Statistics:
    exposed = rows.columns[job.options.exposed].values[chosen].sum()
    people = len(np.unique(rows.person[chosen]))
    return job.out.put(
        "wedge", "", "", at, n=chosen.sum(), participants=people, exposed=exposed, control=chosen.sum() - exposed
    )


def _add_picture(
    job: Job[WedgeOptions], cells: list[Cell], clusters: list[str], periods: tuple[str, ...], noun: str
) -> None:
    options, marks = job.options, []
    legible = len(periods) <= _LEGIBLE_PERIODS and len(clusters) <= _LEGIBLE_CLUSTERS
    key, noun = ("n", noun) if options.count == "rows" else ("participants", "participant")
    for condition, label in enumerate(_CONDITIONS):
        if own := [cell for cell in cells if cell.condition == condition]:
            x, y = [cell.column for cell in own], [-cell.row for cell in own]
            texts = [count(cell.counts[key]) for cell in own] * legible
            marks.append(Tiles(x, y, texts, label=label, group=(None, 0, 4)[condition]))
    panel = Panel(
        marks,
        job.words.label(options.period),
        x_ticks=[(i, job.words.level(options.period, name)) for i, name in enumerate(periods)][
            :: -(-len(periods) // 24)
        ],
        y_ticks=[(-i, name) for i, name in enumerate(clusters)][:: -(-len(clusters) // _LEGIBLE_CLUSTERS)],
        x_limits=(-0.55, len(periods) - 0.45),
        y_limits=(0.45 - len(clusters), 0.55),
    )
    note = f"Each tile gives the number of {noun}s." if legible else "The results file has the counts of each tile."
    note += " A gap has none." * (len(cells) < len(clusters) * len(periods))
    job.out.add(Chart("wedge", "The stepped wedge", [panel], note=note))
