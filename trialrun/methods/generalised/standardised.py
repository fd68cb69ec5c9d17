"""Standardised risks and rates: the model's predictions averaged over the rows analysed, and their contrasts."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.numbers import NOT_ESTIMABLE, fixed
from trialrun.exhibits.output import Statistics
from trialrun.methods.generalised.model import Detail
from trialrun.methods.generalised.scales import on_log_scale, on_logit_scale
from trialrun.methods.regression import Evidence, Fitted
from trialrun.methods.regression.coding import Setting
from trialrun.methods.regression.contrasts import Block, Comparison, ContrastSet, RegressionJob, variable
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import joined, lower_first
from trialrun.stats.generalised.averages import average
from trialrun.stats.inference import Estimate

Average = tuple[float, Floats] | None


def add_standardised(job: RegressionJob, evidence: Evidence) -> None:
    for number, block in enumerate(evidence.blocks):
        _Standardised(job, evidence, block, number).add()


def _average(fit: Fitted, setting: Setting, within: Setting) -> Average:
    """Over the rows that have the levels `within`, as if all had `setting`."""
    frame, rows = fit.frame, np.ones(len(fit.frame.x), dtype=bool)
    detail: Detail = fit.model.detail
    for name, level in setting.items():
        if isinstance(level, str):
            if level not in (column := variable(fit, name)).levels:
                return None
            rows &= column.values == column.levels.index(level) if name in within else True
    x = frame.design.rows_at(setting)[rows]
    if not rows.any() or (frame.design.dropped and frame.design.reduce(x) is None):
        return None
    side = frame.sides.get("zero")
    zero = side.rows_at(setting)[rows][:, side.kept] if side else np.ones((len(x), 1))
    z = [
        Design(frame.design.coder, part.term.terms).rows_at(setting)[rows] @ basis
        for part, basis in zip(frame.random, detail.bases, strict=True)
    ]
    binary = detail.fit.family == "logistic"
    mean, gradient = average(detail.fit, x[:, frame.design.kept], frame.offset[rows] * binary, zero, z)
    drift = np.abs(detail.fit.unbounded @ gradient[: frame.x.shape[1]]).max(initial=0)
    return (mean, gradient) if drift < 1e-3 * (min(mean, 1 - mean) if binary else mean) else None


def _contrast(averages: list[Average], weights: Floats, logs: bool, fit: Fitted) -> Estimate | None:
    used = [(weight, found) for weight, found in zip(weights, averages, strict=True) if weight]
    value, gradient = 0.0, np.zeros(len(fit.model.detail.fit.covariance))
    for weight, found in used:
        if found is None or math.isnan(weight):
            return None
        value += weight * (math.log(found[0]) if logs else found[0])
        gradient += weight * found[1] / (found[0] if logs else 1)
    return Estimate(value, math.sqrt(max(gradient @ fit.model.detail.fit.covariance @ gradient, 0)))


class _Standardised:
    def __init__(self, job: RegressionJob, evidence: Evidence, block: Block, number: int) -> None:
        self.job, self.evidence, self.block, self.number = job, evidence, block, number
        self.binary = job.options.method == "logistic"
        self.noun = "risk" if self.binary else "rate"

    def put(self, section: str, level: str, one: ContrastSet, values: dict[str, float]) -> Statistics:
        clash = self.job.out.clashes(section, self.block.term, level, one.at, values)
        at = {**one.at, "block": str(self.number + 1)} if clash else one.at
        return self.job.out.put(section, self.block.term, level, at, **values)

    def estimator(self, one: ContrastSet) -> Callable[[Floats, bool], Estimate | None]:
        averages = {
            id(fit): [_average(fit, group.setting, one.at) for group in one.groups] for fit in self.evidence.fits
        }
        return lambda weights, logs: self.evidence.combine(lambda fit: _contrast(averages[id(fit)], weights, logs, fit))

    def shown(self, values: Statistics) -> str:
        if not self.binary or not values:
            return self.job.fmt.interval(values)
        decimals = max(self.job.fmt.reporting.percent_decimals, 1 - math.ceil(math.log10(200 * values["se"])))
        centre, lower, upper = (fixed(100 * values[name], decimals) for name in ("estimate", "lower", "upper"))
        return f"{centre} ({lower} to {upper})"

    def compared(
        self, one: ContrastSet, estimate: Callable[[Floats, bool], Estimate | None], comparison: Comparison
    ) -> list[str]:
        cells = []
        for kind in ("difference", "ratio"):
            ratio = kind == "ratio"
            if not comparison.result or (found := estimate(comparison.weights, ratio)) is None:
                cells.append(NOT_ESTIMABLE)
                continue
            values = found.statistics(self.job.confidence, alternative=self.block.spec.alternative, ratio=ratio)
            written = self.put(f"{self.noun}_{kind}", comparison.name, one, values)
            cells.append(self.job.fmt.interval(written, ratio=True) if ratio else self.shown(written))
        return cells

    def add(self) -> None:
        job, block, rows = self.job, self.block, list[TableRow]()
        limits = partial(on_logit_scale if self.binary else on_log_scale, confidence=job.confidence)
        paired = all(len(one.groups) == 2 for one in block.sets) and isinstance(block.spec.compare, str)
        response = response_label(job, self.evidence)
        for one in block.sets:
            estimate, levels = self.estimator(one), []
            for group, unit in zip(one.groups, np.eye(len(one.groups)), strict=True):
                found = estimate(unit, False)
                levels.append(self.shown(self.put(self.noun, group.level, one, limits(found) if found else {})))
            effects = [self.compared(one, estimate, comparison) for comparison in one.comparisons]
            if paired:
                rows.append([job.setting(one.at) or response, *levels, *effects[0]])
                continue
            body = [[group.label, level] for group, level in zip(one.groups, levels, strict=True)]
            if block.spec.compare == "control":
                body = [row + cells for row, cells in zip(body, [["Reference"], *effects], strict=True)]
            else:
                body += [[own.label, "", *cells] for own, cells in zip(one.comparisons, effects, strict=True)]
            rows += [Heading(job.setting(one.at)), *map(Indented, body)] if one.at else body
        name, ci = self.noun.capitalize(), f"\n({job.fmt.ci})"
        level = name + ", %" * self.binary + ci
        header = ["", *[level] * (1 + paired), f"{name} difference{', points' * self.binary}{ci}", f"{name} ratio{ci}"]
        table = Table(
            f"standardised-{self.noun}s{f'-{self.number + 1}' * bool(self.number)}",
            f"Standardised {self.noun}s of {lower_first(response)}",
            header,
            rows,
            self.notes(),
            appendix=job.options.role == "subgroup",
        )
        first = block.sets[0]
        spans = [("", 1), *((group.label, 1) for group in first.groups), (first.comparisons[0].label, 2)]
        job.out.add(replace(table, spans=spans) if paired else table)

    def notes(self) -> list[str]:
        words, frame, spec = self.job.words, self.evidence.frame, self.block.spec
        text = f"The model's prediction for each row analysed{' in that set' * bool(self.block.sets[0].at)}, with "
        text += (
            f"{joined([words.phrase(name) for name in spec.of])} set to each level in turn, is averaged over those rows"
        )
        text += " and over the distribution of the random effects." if frame.random else "."
        notes = [
            text,
            "Intervals are by the delta method" + (", and are not adjusted." if spec.adjust != "none" else "."),
        ]
        if not self.binary:
            inflated = " and include the structural zeros" * bool(len(self.evidence.model.detail.fit.zero))
            unit = "per unit of exposure (an offset of 0)" if frame.formula.offsets else "mean counts"
            notes.append(f"Rates are {unit}{inflated}.")
        return notes
