"""The thresholds, and the predicted probability of each level."""

import itertools
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from trialrun.data.dataset import Ints
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.figures import Chart, Intervals, Mark, Panel
from trialrun.exhibits.numbers import NOT_ESTIMABLE, fixed
from trialrun.exhibits.output import Statistics
from trialrun.methods.generalised.scales import on_logit_scale
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence, Fitted
from trialrun.methods.regression.coding import Setting
from trialrun.methods.regression.contrasts import settings, variable
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import joined, lower_first
from trialrun.spec.options.ordinal import OrdinalOptions
from trialrun.spec.options.regression import canonical
from trialrun.stats.cumulative import CumulativeFit
from trialrun.stats.inference import Estimate
from trialrun.stats.pooling import rubin

OrdinalJob = Job[OrdinalOptions]
_MOST_CELLS = 200_000
_MOST_PANELS = 9


@dataclass(frozen=True)
class Detail:
    fit: CumulativeFit
    codes: Ints
    levels: dict[float, str]
    """The values that occur, in order, with their names."""


def _threshold(name: str, fit: Fitted) -> Estimate | None:
    result, names = fit.model.detail.fit, _threshold_names(fit)
    if name not in names:
        return None
    k = names.index(name)
    if (np.abs(result.unbounded[:, k]) > 1e-6 * np.abs(result.unbounded).max(axis=1)).any():
        return None
    return Estimate(float(result.parameters[k]), math.sqrt(result.covariance[k, k]))


def _threshold_names(fit: Fitted) -> list[str]:
    return ["|".join(pair) for pair in itertools.pairwise(fit.model.detail.levels.values())]


def add_thresholds(job: OrdinalJob, evidence: Evidence) -> None:
    response, rows = str(evidence.frame.formula.response), []
    for pair in itertools.pairwise(evidence.model.detail.levels.values()):
        estimate = evidence.combine(partial(_threshold, "|".join(pair)))
        values = estimate.statistics(job.confidence, alternative=None) if estimate else {}
        found = job.out.put("threshold", response, "|".join(pair), **values)
        label = " | ".join(job.words.level(response, level) for level in pair)
        rows.append([label, job.fmt.interval(found), job.fmt.number(found["se"], found["se"])])
    title = f"Thresholds of the model for {lower_first(response_label(job, evidence))}"
    note = "The log odds of the lower level or less, at the reference levels and with numbers at 0."
    job.out.add(Table("thresholds", title, ["Between", f"Estimate\n({job.fmt.ci})", "SE"], rows, [note], appendix=True))


def _probabilities(fit: Fitted, setting: Setting) -> dict[float, Estimate | None] | None:
    """By level, averaged over the cells of the reference grid. None for what the data do not determine."""
    design, result = fit.frame.design, fit.model.detail.fit
    if any(isinstance(level, str) and level not in variable(fit, name).levels for name, level in setting.items()):
        return None
    if (grid := design.reduce(design.grid_at(setting))) is None:
        return None
    found: dict[float, Estimate | None] = {}
    for level, mean, gradient in zip(fit.model.detail.levels, *result.probabilities(grid[:, 1:]), strict=True):
        drift = np.abs(result.unbounded @ gradient).max(initial=0)
        se = math.sqrt(max(gradient @ result.covariance @ gradient, 0))
        found[level] = Estimate(float(mean), se) if drift < 1e-3 * min(mean, 1 - mean) else None
    return found


def _pooled(evidence: Evidence, setting: Setting, levels: list[float]) -> list[Estimate | None]:
    """A level that one imputed data set lacks has probability 0 there."""
    each = [_probabilities(fit, setting) for fit in evidence.fits]
    found: list[Estimate | None] = []
    for level in levels:
        own = [e for one in each if one is not None and (e := one.get(level, Estimate(0.0, 0.0))) is not None]
        usable = len(own) == len(each) and any(estimate.se > 0 for estimate in own)
        found.append(None if not usable else rubin(own) if evidence.pooled else own[0])
    return found


def add_probabilities(job: OrdinalJob, evidence: Evidence) -> None:
    coder, extra = evidence.frame.design.coder, job.options.probabilities
    factors = [coder.values[name] for name in coder.variables(evidence.frame.formula.terms)]
    if math.prod(max(len(column.levels), 1) for column in factors) > _MOST_CELLS:
        job.out.warn(f"No probabilities are predicted: the factors have over {_MOST_CELLS:,} combinations of levels.")
        return
    spec = evidence.blocks[0].spec if evidence.blocks else None
    of, by, at = (spec.of, spec.by, spec.at) if spec else ((), (), {})
    _add_table(job, evidence, "probabilities", of, by, at)
    if extra and not job.analysis.subgroup:
        at = {**at, **{name: _values(evidence, name) for name in extra.by if name not in of}, **extra.at}
        _add_table(job, evidence, "probabilities-by-covariate", tuple(name for name in of if name not in at), by, at)


def _values(evidence: Evidence, name: str) -> tuple[str, ...]:
    column = variable(evidence.fits[0], canonical(name))
    found = column.levels or tuple(f"{value:.12g}" for value in np.unique(column.values))
    if len(found) > 50:
        raise AnalysisError(f"`{name}` takes {len(found)} values, too many to predict at each; list some under `at`")
    return found


def _add_table(
    job: OrdinalJob,
    evidence: Evidence,
    key: str,
    of: tuple[str, ...],
    by: tuple[str, ...],
    at: dict[str, tuple[str, ...]],
) -> None:
    """A column for each group compared, and a run of rows for each setting of the others."""
    coder, response = evidence.frame.design.coder, str(evidence.frame.formula.response)
    levels = dict(sorted(item for fit in evidence.fits for item in fit.model.detail.levels.items()))
    labels = [job.words.level(response, level) for level in levels.values()]
    groups, sets, rows, panels = settings(coder, of, {}), settings(coder, by, at), list[TableRow](), []
    for where, held in sets:
        columns = [
            [
                job.out.put(
                    "probability",
                    response,
                    level,
                    {**group, **where},
                    **(on_logit_scale(e, job.confidence) if e else {}),
                )
                for level, e in zip(levels.values(), _pooled(evidence, {**held, **own}, list(levels)), strict=True)
            ]
            for group, own in groups
        ]
        body = [[label, *(_percent(job, column[k]) for column in columns)] for k, label in enumerate(labels)]
        title = ", ".join(f"{job.words.label(name)}: {job.words.level(name, level)}" for name, level in where.items())
        rows += [Heading(title), *map(Indented, body)] if where else body
        panels.append(_panel([job.setting(group) for group, _ in groups], columns, labels, title))
    fixed_names = {*groups[0][0], *sets[0][0]}
    free = [name for name in coder.variables(evidence.frame.formula.terms) if name not in fixed_names]
    factors = joined([job.words.phrase(name) for name in free if coder.values[name].is_factor])
    numbers = joined([job.words.phrase(name) for name in free if not coder.values[name].is_factor])
    notes = [f"Averaged with equal weights over the levels of {factors}."] * bool(factors)
    notes += [f"With {numbers} at the mean of the rows analysed."] * bool(numbers)
    general = dict.fromkeys(notes, "Other factors' levels are weighted equally, and numbers are held at their means.")
    notes.append("Intervals are by the delta method on the logit scale.")
    title = f"Predicted probabilities of {lower_first(response_label(job, evidence))}"
    title += f", by {joined([job.words.phrase(name) for name in sets[0][0]])}" * bool(sets[0][0])
    header = ["", *(f"{job.setting(group) or 'Probability'}\n% ({job.fmt.ci})" for group, _ in groups)]
    appendix = job.options.role == "subgroup"
    job.out.add(Table(key, title, header, rows, notes, appendix, general_notes=general))
    if len(panels) <= _MOST_PANELS and not job.analysis.subgroup:
        job.out.add(Chart(key, title, panels, share_y=True, note=f"Bars are {job.fmt.ci}s.", appendix=appendix))


def _percent(job: OrdinalJob, found: Statistics) -> str:
    decimals = job.fmt.reporting.percent_decimals
    centre, lower, upper = (fixed(100 * found[name], decimals) for name in ("estimate", "lower", "upper"))
    return f"{centre} ({lower} to {upper})" if found else NOT_ESTIMABLE


def _panel(groups: list[str], columns: list[list[Statistics]], labels: list[str], title: str) -> Panel:
    marks: list[Mark] = []
    for i, (group, column) in enumerate(zip(groups, columns, strict=True)):
        x = np.arange(len(labels)) + 0.4 / len(groups) * (i - (len(groups) - 1) / 2)
        y, lower, upper = ([100 * found[name] for found in column] for name in ("estimate", "lower", "upper"))
        marks.append(Intervals(x, y, lower, upper, label=group, group=i))
    ticks = [(float(k), label) for k, label in enumerate(labels)][:: 1 + len(labels) // 12]
    return Panel(marks, "", "Probability (%)", title, ticks, x_limits=(-0.5, len(labels) - 0.5))
