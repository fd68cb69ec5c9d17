"""`method: linear`: least squares, cluster-robust and cluster-level fits, and REML mixed models."""

import numpy as np
from scipy import special

from trialrun import limits
from trialrun.data.dataset import Floats
from trialrun.errors import AnalysisError, some
from trialrun.exhibits.blocks import Paragraph
from trialrun.exhibits.figures import Line, Mark, Panel, Rule
from trialrun.exhibits.numbers import fixed
from trialrun.methods.job import Job
from trialrun.methods.linear_steps import add_step_down, add_steps
from trialrun.methods.regression import Evidence, Frame, Model, Variance, analyse, build_frame, diagnostics
from trialrun.methods.regression.model import Residuals
from trialrun.spec.options.linear import LinearOptions
from trialrun.stats.least_squares import box_cox, box_cox_profile, least_squares
from trialrun.stats.robust import cr2


def check_data(job: Job[LinearOptions]) -> None:
    _response(job, build_frame(job))


def run(job: Job[LinearOptions]) -> None:
    evidence = analyse(job, fit, "cluster" if job.options.aggregate else None)
    left = evidence.model.residuals
    assert left is not None
    if job.options.steps:
        add_steps(job, evidence)
    if job.options.step_down:
        add_step_down(job, evidence)
    profile = _box_cox(job, evidence, left.weights)
    if job.options.diagnostics and job.options.figures:
        weighted = left.values * (1 if left.weights is None else np.sqrt(left.weights))
        # Predicted random effects are shrunk, so against a fit that includes them a sound model would show a trend.
        fixed = evidence.frame.x @ evidence.model.inference.coefficients
        panels = diagnostics.residual_panels(fixed if evidence.frame.random else left.response - left.values, weighted)
        panels += diagnostics.partial_residual_panels(job, evidence, left.values) + profile
        note = "Solid curves are local trends; dashed lines are what the model assumes."
        diagnostics.add_diagnostics(
            job,
            evidence,
            panels,
            note
            + " Fitted values are of the fixed effects, and residuals are net of the predicted random effects."
            * bool(evidence.frame.random),
        )


def _response(job: Job[LinearOptions], frame: Frame) -> Floats:
    if job.options.box_cox:
        _require_positive(job, frame, "box_cox", frame.extras["box_cox"].values)
    if job.options.power is None:
        return frame.y
    _require_positive(job, frame, "power", frame.y)
    return box_cox(frame.y, job.options.power)


def _require_positive(job: Job[LinearOptions], frame: Frame, key: str, values: Floats) -> None:
    if (values <= 0).any():
        who = some(job.data.who(frame.rows.grain, frame.rows.index[values <= 0]))
        raise job.invalid(
            key,
            f"a Box-Cox power needs positive values, which participants {who} lack",
            "use the follow-up value, or add a constant",
        )


def fit(job: Job[LinearOptions], frame: Frame) -> Model:
    y = frame.design.averaged(_response(job, frame) - frame.offset)
    return _mixed(job, frame, y) if frame.random else _least_squares(job, frame, y)


def _least_squares(job: Job[LinearOptions], frame: Frame, y: Floats) -> Model:
    options, groups = job.options, frame.design.aggregate
    weights = (
        np.bincount(groups).astype(np.float64)
        if groups is not None and options.aggregate and options.aggregate.weights == "size"
        else None
    )
    result = least_squares(frame.x, y, weights, intercept=() in frame.formula.terms)
    inference, description, errors, warnings = (
        result.inference,
        "linear regression",
        "Tests use the residual degrees of freedom.",
        [],
    )
    statistics = {
        "r_squared": result.r_squared,
        "loglik": result.loglik,
        "aic": 2 * (frame.x.shape[1] + 1 - result.loglik),
    }
    if options.aggregate:
        description = f"linear regression on the means of each {job.words.phrase(options.aggregate.by)}"
        description += ", weighted by the rows analysed in each" if weights is not None else ", unweighted"
        statistics |= {"n": len(y), "participants": frame.rows.participants}
    elif options.robust:
        clusters = np.unique(frame.extras["cluster"].values, return_inverse=True)[1]
        inference = cr2(frame.x, inference.coefficients, result.residuals, clusters)
        errors = f"Standard errors are cluster-robust (CR2) by {job.words.phrase(options.robust.cluster)}, with Satterthwaite degrees of freedom."
    elif frame.rows.participants < len(frame.rows):
        warnings.append("Participants have several rows each, which this model treats as independent.")
    variances = [Variance("residual", np.array([[result.variance]]))]
    return Model(
        description,
        inference,
        errors,
        statistics=statistics,
        variances=variances,
        warnings=warnings,
        residuals=Residuals(y, result.residuals, weights),
    )


def _mixed(job: Job[LinearOptions], frame: Frame, y: Floats) -> Model:
    from trialrun.stats.mixed import fit_mixed
    from trialrun.stats.mixed_moments import RandomEffects, split_effects

    effects = [RandomEffects(part.groups, part.z) for part in frame.random]
    if (
        crossed := sum(effects[i].levels * effects[i].width for i in split_effects(effects)[1])
    ) > limits.CROSSED_EFFECTS:
        raise AnalysisError(
            f"the model has {crossed:,} random effects outside its largest grouping factor, past the limit of {limits.CROSSED_EFFECTS:,}"
        )
    result = fit_mixed(frame.x, y, effects, kenward_roger=job.options.df == "kenward-roger")
    variances = [
        Variance(p.grouping, c, p.names, e.levels)
        for p, c, e in zip(frame.random, result.covariances, effects, strict=True)
    ]
    warnings = [
        f"The variance between levels of {job.words.term(part.term.group).lower()} is estimated at zero, so that term has no effect on the estimates."
        if not covariance.any()
        else f"The random effects of {job.words.term(part.term.group).lower()} are at a boundary: a variance of zero or a correlation of ±1."
        for part, covariance, singular in zip(frame.random, result.covariances, result.singular, strict=True)
        if singular
    ]
    parameters = frame.x.shape[1] + 1 + sum(term.width * (term.width + 1) // 2 for term in effects)
    errors = (
        "Standard errors and degrees of freedom are Kenward-Roger's."
        if job.options.df == "kenward-roger"
        else "Degrees of freedom are Satterthwaite's."
    )
    return Model(
        "a linear mixed model fitted by REML",
        result.inference,
        errors,
        statistics={"loglik": result.loglik, "aic": 2 * (parameters - result.loglik)},
        variances=[*variances, Variance("residual", np.array([[result.variance]]))],
        warnings=warnings,
        residuals=Residuals(y, result.residuals),
    )


def _box_cox(job: Job[LinearOptions], evidence: Evidence, weights: Floats | None) -> list[Panel]:
    """Write the best power. Its profile is drawn only where the spec asks for it."""
    frame, options = evidence.frame, job.options
    values = frame.design.averaged(frame.extras["box_cox"].values if options.box_cox else frame.y)
    if not options.box_cox and (frame.random or frame.formula.offsets or evidence.pooled or values.min() <= 0):
        return []
    powers, logliks, best = box_cox_profile(frame.x, values, weights)
    found = job.out.put("check", "box_cox", **{"lambda": best})
    subject = job.words.phrase(options.box_cox or frame.formula.response or "")
    text = f"The Box-Cox power that best suits {subject} is {fixed(found['lambda'], 2)}{', the end of the range searched' * (abs(best) == 3)}"
    job.out.add(
        Paragraph(
            f"{text}{', from the fixed effects alone' * bool(frame.random)}; 1 means no transformation.",
            "note",
            appendix=True,
        )
    )
    marks: list[Mark] = [
        Line(powers, logliks - logliks.max()),
        Rule(x=best),
        Rule(y=-special.chdtri(1, 1 - job.confidence) / 2),
    ]
    return [Panel(marks, "Power", "Log-likelihood", "Box-Cox profile", y_limits=(-20, 1))] if options.box_cox else []
