"""The coefficients of the model of structural zeros."""

import math
from functools import partial

import numpy as np
from scipy import special

from trialrun.exhibits.blocks import Table
from trialrun.methods.generalised.model import zero_columns
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence, Fitted
from trialrun.methods.regression.frame import column_label
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import lower_first
from trialrun.spec.options.count import CountOptions
from trialrun.stats.inference import Estimate


def _names(fit: Fitted) -> list[str]:
    return fit.frame.sides["zero"].names if fit.frame.sides else ["intercept"]


def _coefficient(name: str, fit: Fitted) -> Estimate | None:
    result = fit.model.detail.fit
    if not len(result.zero) or name not in _names(fit):
        return None
    column = _names(fit).index(name)
    free = np.abs(result.zero_unbounded) * np.abs(zero_columns(fit.frame)).max(axis=0)
    if (free[:, column] > 1e-5 * free.max(axis=1)).any():
        return None
    position = len(result.coefficients) + column
    return Estimate(float(result.zero[column]), math.sqrt(result.covariance[position, position]))


def _share(fit: Fitted) -> float:
    zero = fit.model.detail.fit.zero
    return float(special.expit(zero_columns(fit.frame) @ zero).mean()) if len(zero) else 0.0


def add_inflation(job: Job[CountOptions], evidence: Evidence) -> None:
    if not any(len(fit.model.detail.fit.zero) for fit in evidence.fits):
        return
    fmt, side, rows = job.fmt, evidence.frame.sides.get("zero"), []
    labels = [column_label(job, side, column) for column in side.kept] if side else ["Intercept"]
    for name, label in zip(_names(evidence.fits[0]), labels, strict=True):
        estimate = evidence.combine(partial(_coefficient, name))
        found = job.out.put("inflation", name, **(estimate.statistics(job.confidence, ratio=True) if estimate else {}))
        numbers = [fmt.number(found[key], found["se"]) for key in ("estimate", "se")]
        rows.append([label, *numbers, fmt.interval(found, ratio=True), fmt.p(found["p"])])
    share = job.out.put("fit", structural_zeros=evidence.average(_share))["structural_zeros"]
    notes = [f"The model takes {fmt.percent(100 * share)} of the rows to be structural zeros."]
    notes += ["NE: not estimable, since for some rows the chance of a structural zero is 0 or 1."] * any(
        "NE" in row for row in rows
    )
    title = f"Log odds of a structural zero in {lower_first(response_label(job, evidence))}"
    job.out.add(
        Table("structural-zeros", title, ["Term", "Estimate", "SE", f"Odds ratio\n({fmt.ci})", "p"], rows, notes, True)
    )
