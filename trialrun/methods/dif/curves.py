"""The figures of a DIF analysis, for the strata in which something is flagged."""

from collections.abc import Sequence

from trialrun.exhibits.figures import Chart, Line, Mark, Panel, Points, Rule
from trialrun.methods.dif.stratum import Stratum
from trialrun.methods.dif.tables import Groups
from trialrun.methods.items import charts
from trialrun.methods.job import Job
from trialrun.spec.options.dif import DifOptions
from trialrun.stats.irt.graded import GRID

_SCORES = "Scores count the categories as analysed, from 0."


def figures(job: Job[DifOptions], strata: Sequence[Stratum], groups: Groups) -> list[Chart]:
    labels = [job.setting(group) for group in groups]
    scales: list[Panel] = []
    items: list[Panel] = []
    for stratum in strata:
        first, final, where = stratum.first, stratum.result.final, job.setting(stratum.at)
        if final is None or not stratum.flagged:
            continue
        models, mirrored, flags = (
            [final.of(g) for g in range(len(groups))],
            first.model.slopes < 0,
            stratum.result.flags,
        )
        for title, chosen in (("All items", flags | ~flags), ("Flagged items", flags)):
            totals = [model.take(chosen).expected_total(GRID, mirrored[chosen]) for model in models]
            lines = [Line(GRID, total, label=labels[g], group=g, dashed=g % 2 == 1) for g, total in enumerate(totals)]
            scales.append(Panel(lines, "Trait", "Expected score", _titled(title, where)))
        change = first.trait - final.trait
        dots: list[Mark] = [
            Points(first.trait[stratum.group == g], change[stratum.group == g], group=g) for g in range(len(groups))
        ]
        scales.append(Panel([Rule(y=0), *dots], "Initial trait", "Initial − purified", _titled("Each person", where)))
        for j in stratum.flagged:
            lines = [
                Line(GRID, curve, label=labels[g], group=g, dashed=g % 2 == 1)
                for g, model in enumerate(models)
                for curve in model.above(GRID)[j]
                if curve.any()
            ]
            title = _titled(job.words.label(stratum.items.names[j]), where)
            items.append(Panel(lines, "Trait", "P(higher answer)", title, y_limits=(0, 1.02)))
    return [
        *charts(
            "test-curves",
            "Test characteristic curves, and the effect of purification on each person's trait",
            scales,
            f"{_SCORES} An item with a negative slope is scored in reverse.",
        ),
        *charts(
            "item-curves",
            "Item characteristic curves of the flagged items",
            items,
            "One curve for each group and threshold: the probability of an answer above that threshold.",
        ),
    ]


def _titled(title: str, stratum: str) -> str:
    return f"{title}: {stratum}" if stratum else title
