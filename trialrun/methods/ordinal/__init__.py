"""`method: ordinal`: proportional odds regression."""

from dataclasses import replace

import numpy as np

from trialrun import limits
from trialrun.errors import AnalysisError
from trialrun.methods.generalised.clustering import clustering
from trialrun.methods.generalised.limits import separation
from trialrun.methods.job import Job
from trialrun.methods.ordinal.checks import add_checks
from trialrun.methods.ordinal.probabilities import Detail, add_probabilities, add_thresholds
from trialrun.methods.regression import Frame, Model, analyse
from trialrun.plan.words import joined
from trialrun.spec.options.ordinal import OrdinalOptions
from trialrun.stats.cumulative import fit_cumulative


def run(job: Job[OrdinalOptions]) -> None:
    evidence = analyse(job, fit)
    add_thresholds(job, evidence)
    add_probabilities(job, evidence)
    if job.options.checks and not job.analysis.subgroup:
        add_checks(job, evidence)


def fit(job: Job[OrdinalOptions], frame: Frame) -> Model:
    name, width = frame.formula.response, frame.x.shape[1]
    assert name is not None
    values, codes = np.unique(frame.y, return_inverse=True)
    levels = replace(frame.response, values=values).texts()
    if len(levels) < 2:
        raise AnalysisError(f"`{name}` is `{levels[0]}` on every row analysed, so there is nothing to estimate")
    if len(levels) > limits.ORDINAL_LEVELS:
        raise AnalysisError(
            f"`{name}` takes {len(levels):,} values, past the limit of {limits.ORDINAL_LEVELS} levels; group them with `cut`"
        )
    if width == 1:
        raise AnalysisError("no term is left to estimate")
    grouping = clustering(job, frame)
    result = fit_cumulative(frame.x[:, 1:], codes, grouping.clusters)
    cuts, warnings = result.cuts, list(grouping.warnings)
    if unused := [f"“{job.words.level(name, level)}”" for level in frame.response.levels if level not in levels]:
        warnings.append(
            f"{job.words.label(name)}: no row analysed is at {joined(unused)}, which the model therefore lacks."
        )
    slopes = np.pad(result.unbounded[:, cuts:], ((0, 0), (1, 0)))
    if len(slopes):
        ends = {
            "every response is at the lowest level": codes == 0,
            "every response is at the highest level": codes == cuts,
        }
        warnings.append(separation(job, frame.design, slopes, ends, "Odds ratios"))
    # The thresholds stand in for the design's intercept, which is held at 0.
    covariances = [np.pad(matrix[cuts:, cuts:], (1, 0)) for matrix in (result.covariance, result.model_based)]
    return Model(
        "proportional odds regression",
        grouping.inference(np.append(0.0, result.parameters[cuts:]), *covariances),
        f"An odds ratio above 1 favours higher levels. {grouping.errors}",
        "Odds ratio",
        ratio=True,
        means=False,
        statistics={
            "loglik": result.loglik,
            "aic": 2 * (len(result.parameters) - result.loglik),
            **grouping.statistics,
        },
        unbounded=slopes,
        warnings=warnings,
        detail=Detail(result, codes, dict(zip(values.tolist(), levels, strict=True))),
    )
