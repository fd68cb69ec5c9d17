"""Choose among the planned families by AIC."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from trialrun.data.dataset import Dataset
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Table
from trialrun.exhibits.numbers import NOTHING, count, fixed
from trialrun.exhibits.output import Output
from trialrun.methods.generalised.model import FAMILY_NAMES
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence, Frame, Model, build_frame
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import capital, joined, lower_first
from trialrun.spec.options.count import CountOptions
from trialrun.stats.base import FitError

Fit = Callable[[Job[CountOptions], Frame, str], Model]
Rivals = Mapping[str, tuple[float, int] | str]


def fitter(job: Job[CountOptions], fit: Fit) -> Callable[[Job[CountOptions], Frame], Model]:
    """Imputed data sets must share a family to be pooled, so theirs is chosen first, by the mean AIC."""
    if not job.completed or len(job.options.family) == 1:
        return partial(_best, fit, None)
    each = job.map(partial(_rivals_in, fit, replace(job, completed=(), out=Output(job.out.id))), job.completed)
    return partial(_best, fit, {family: _mean([one[family] for one in each]) for family in job.options.family})


def _attempts(fit: Fit, job: Job[CountOptions], frame: Frame) -> dict[str, Model | str]:
    found: dict[str, Model | str] = {}
    for family in job.options.family:
        try:
            found[family] = fit(job, frame, family)
        except FitError as error:
            found[family] = str(error)
    return found


def _rivals(attempts: Mapping[str, Model | str]) -> Rivals:
    return {
        family: one if isinstance(one, str) else (one.detail.fit.loglik, one.detail.fit.parameters)
        for family, one in attempts.items()
    }


def _rivals_in(fit: Fit, job: Job[CountOptions], data: Dataset) -> Rivals:
    job = replace(job, data=data, out=Output(job.out.id))
    return _rivals(_attempts(fit, job, build_frame(job)))


def _mean(each: Sequence[tuple[float, int] | str]) -> tuple[float, int] | str:
    fitted = [one for one in each if not isinstance(one, str)]
    if len(fitted) < len(each):
        return f"{next(one for one in each if isinstance(one, str))}, in {len(each) - len(fitted)} imputed data sets"
    return float(np.mean([loglik for loglik, _ in fitted])), fitted[0][1]


def _best(fit: Fit, rivals: Rivals | None, job: Job[CountOptions], frame: Frame) -> Model:
    attempts = {} if rivals else _attempts(fit, job, frame)
    rivals = rivals or _rivals(attempts)
    aic = {family: one[1] - one[0] for family, one in rivals.items() if not isinstance(one, str)}
    if not aic:
        raise AnalysisError("; ".join(dict.fromkeys(map(str, rivals.values()))))
    family = min(aic, key=aic.__getitem__)
    model = attempts.get(family) or fit(job, frame, family)
    assert isinstance(model, Model)
    if len(rivals) == 1:
        return model
    failures = [
        f"The {FAMILY_NAMES[name]} model is left out of the choice by AIC: {one}."
        for name, one in rivals.items()
        if isinstance(one, str)
    ]
    planned = joined([FAMILY_NAMES[name] for name in rivals])
    return replace(
        model,
        errors=f"The family is the one with the lowest AIC among the {planned}. {model.errors}",
        warnings=[*failures, *model.warnings],
        detail=replace(model.detail, rivals=rivals),
    )


def add_selection(job: Job[CountOptions], evidence: Evidence) -> None:
    detail, rows = evidence.model.detail, []
    for family, one in detail.rivals.items():
        values = {} if isinstance(one, str) else {"loglik": one[0], "parameters": one[1], "aic": 2 * (one[1] - one[0])}
        found = job.out.put("selection", family, chosen=family == detail.fit.family, **values)
        cells = [count(found["parameters"]), fixed(found["loglik"], 1), fixed(found["aic"], 1)]
        rows.append([capital(FAMILY_NAMES[family]), *cells, "Yes" if found["chosen"] else NOTHING])
    notes = ["The lowest AIC decides. Intervals and tests take no account of this choice."]
    notes += ["Averaged over the imputed data sets."] * evidence.pooled
    title = f"Choice of distribution for {lower_first(response_label(job, evidence))}"
    job.out.add(
        Table("choice-of-family", title, ["Family", "Parameters", "Log-likelihood", "AIC", "Chosen"], rows, notes)
    )
