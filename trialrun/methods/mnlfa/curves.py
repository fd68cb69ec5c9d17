"""Item characteristic curves at chosen values of the moderators, and the factor scores against them."""

from collections.abc import Iterator

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.exhibits.figures import Boxes, Chart, Line, Mark, Panel, Points
from trialrun.methods.items import charts
from trialrun.methods.job import Job
from trialrun.methods.mnlfa.differences import trait_range
from trialrun.methods.mnlfa.sample import Sample, setting_text
from trialrun.spec.options.mnlfa import MnlfaOptions
from trialrun.stats.irt.moderated import ModeratedFit


def item_figures(job: Job[MnlfaOptions], sample: Sample, fit: ModeratedFit) -> Iterator[Chart]:
    """Moderators that interact are drawn together, and the others apart."""
    traits, names = trait_range(sample, fit, 3)[::4], [job.words.label(name) for name in sample.items.names]
    blocks = dict.fromkeys(tuple(sample.partners(name)) for name in sample.values) if fit.free.any() else {}
    for number, block in enumerate(blocks, 1):
        settings = sample.settings(list(block))
        labels = [setting_text(job, setting) for setting in settings]
        above = np.array([fit.model.at(sample.x_at(setting)).above(traits) for setting in settings])
        by, scores, chances = " and ".join(map(job.words.phrase, block)), [], []
        for j in np.flatnonzero(fit.free):
            scores.append(Panel(_lines(traits, above[:, j].sum(axis=1), labels), "Trait", "Expected score", names[j]))
            chances += [
                _chances(_lines(traits, above[:, j, k], labels), f"{names[j]}, threshold {k + 1}")
                for k in np.flatnonzero(np.isfinite(fit.model.cuts[j]))
            ]
        note = "Scores count the categories as analysed, from 0."
        yield from charts(f"scores-by-{number}", f"Expected answers to the items with DIF, by {by}", scores, note)
        title, note = f"Item characteristic curves by {by}", "The probability of an answer above each threshold."
        yield from charts(f"curves-by-{number}", title, chances, note, appendix=True)
    anchors = fit.model.at(np.zeros(sample.x.shape[1])).above(traits)
    panels = [
        _chances([Line(traits, curve, group=None) for curve in anchors[j] if curve.any()], names[j])
        for j in np.flatnonzero(~fit.free)
    ]
    note = "The probability of an answer above each threshold, which is the same at all values of the moderators."
    yield from charts("anchor-curves", "Item characteristic curves of the anchors", panels, note, appendix=True)


def _lines(traits: Floats, curves: Floats, labels: list[str]) -> list[Line]:
    return [Line(traits, curve, label=labels[g], group=g, dashed=g % 2 == 1) for g, curve in enumerate(curves)]


def _chances(lines: list[Line], title: str) -> Panel:
    return Panel(lines, "Trait", "P(higher answer)", title, y_limits=(0, 1.02))


def score_figures(job: Job[MnlfaOptions], sample: Sample, fit: ModeratedFit, scores: Floats) -> Iterator[Chart]:
    """Against each number, coloured by the first factor; each factor not shown so gets box plots."""
    columns = {name: sample.design.coder.values[name] for name in sample.values}
    factors = [name for name, column in columns.items() if column.is_factor]
    numbers, panels = [name for name in columns if name not in factors], []
    for name in numbers:
        values, marks = columns[name].values, list[Mark]()
        along = np.linspace(values.min(), values.max(), 25)
        for g, level in enumerate(columns[factors[0]].levels if factors else [""]):
            at = {factors[0]: level} if factors else {}
            own = columns[factors[0]].values == g if factors else slice(None)
            means = [fit.model.impact[0] @ sample.x_at({**at, name: value}) for value in along]
            marks += [Points(values[own], scores[own], group=g)]
            marks += [Line(along, means, label=job.setting(at), group=g, dashed=g % 2 == 1)]
        panels.append(Panel(marks, job.words.label(name, unit=True), "Factor score"))
    for name in factors[bool(numbers) :]:
        levels = columns[name].levels
        spreads = [np.quantile(scores[columns[name].values == g], np.linspace(0, 1, 5)) for g in range(len(levels))]
        boxes = Boxes(np.arange(len(levels)), [tuple(spread) for spread in spreads], group=None)
        ticks = [(float(g), job.words.level(name, level)) for g, level in enumerate(levels)]
        panels.append(Panel([boxes], job.words.label(name), "Factor score", x_ticks=ticks))
    note = "Scores are posterior means, given the answers and the moderators."
    yield from charts(
        "factor-scores",
        "Factor scores by the moderators",
        panels,
        note + " Lines are the model's means." * bool(numbers),
    )
