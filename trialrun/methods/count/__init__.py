"""`method: count`: Poisson and negative binomial regression, zero-inflated or not, and their mixed models."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from trialrun.data.dataset import Floats
from trialrun.errors import AnalysisError, some
from trialrun.exhibits.numbers import counted, fixed
from trialrun.methods.count import selection
from trialrun.methods.count.inflation import add_inflation
from trialrun.methods.generalised.explained import add_explained
from trialrun.methods.generalised.model import censored_rows, fit_family
from trialrun.methods.generalised.plots import add_plots
from trialrun.methods.generalised.standardised import add_standardised
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence, Frame, Model, analyse, build_frame
from trialrun.methods.rows import select_rows
from trialrun.plan.words import joined
from trialrun.spec.expression import Call
from trialrun.spec.formula import leaves
from trialrun.spec.options.count import CountOptions


def check_data(job: Job[CountOptions]) -> None:
    _check_exposure(job)
    _counts(job, build_frame(job))


def run(job: Job[CountOptions]) -> None:
    _check_exposure(job)
    evidence = analyse(job, selection.fitter(job, fit))
    selection.add_selection(job, evidence)
    add_standardised(job, evidence)
    add_inflation(job, evidence)
    add_explained(job, evidence)
    _check_dispersion(job, evidence)
    add_plots(job, evidence, evidence.frame.y)


def _check_exposure(job: Job[CountOptions]) -> None:
    formula = job.options.model
    for offset in formula.offsets:
        if isinstance(offset, Call) and offset.function == "log":
            exposure = offset.args[0]
            rows = select_rows(job, [exposure, *(leaf for p in formula.parts if p != offset for leaf in leaves(p))])
            if (none := rows.columns[str(exposure)].values <= 0).any():
                who = some(job.data.who(rows.grain, rows.index[none]))
                raise job.invalid(
                    "formula",
                    f"the exposure `{exposure}` is zero or negative for participants {who}",
                    f"correct the data, or leave them out with `where: {exposure} > 0`",
                )


def _counts(job: Job[CountOptions], frame: Frame) -> Floats:
    y, rows = frame.y, frame.rows
    whole = np.round(y)
    for what, wrong in (("negative", y < 0), ("not a whole number", np.abs(y - whole) > 1e-8)):
        if wrong.any():
            raise job.invalid(
                "formula",
                f"the count `{frame.formula.response}` is {what} for participants {some(job.data.who(rows.grain, rows.index[wrong]))}",
                "correct the data; for a rate, model the count with offset(log(time))",
            )
    return whole


def fit(job: Job[CountOptions], frame: Frame, family: str) -> Model:
    y, censored, notes = _counts(job, frame), censored_rows(frame), []
    if not y.any() or censored.all():
        raise AnalysisError(
            f"every count analysed is {'censored' if y.any() else 'zero'}, so there is nothing to estimate"
        )
    if job.options.censored:
        notes.append(f"Censored counts ({counted(censored.sum(), 'row')}) are taken as lower bounds.")
    if inflated := family.startswith("zero_inflated"):
        terms = frame.sides["zero"].terms if job.options.zero else ()
        named = joined([" × ".join(map(job.words.phrase, term)) for term in terms if term])
        notes.append(
            f"The log odds of a structural zero {f'depend on {named}' if named else 'are the same for all'}; rate ratios are among the other rows."
        )
    model = fit_family(job, frame, family, y, " ".join(notes))
    warnings, result = list(model.warnings), model.detail.fit
    if family.endswith("negative_binomial") and math.isinf(result.theta):
        warnings.append(
            "The counts show no overdispersion: θ is infinite, and the fit is that of the Poisson distribution."
        )
    if inflated and not len(result.zero):
        warnings.append("The share of structural zeros is estimated at zero, so the fit is that without inflation.")
    statistics = {**model.statistics, **({"censored": float(censored.sum())} if job.options.censored else {})}
    return replace(model, warnings=warnings, statistics=statistics)


def _check_dispersion(job: Job[CountOptions], evidence: Evidence) -> None:
    """Pearson's statistic of a plain Poisson model; under imputation, in the first data set."""
    frame, detail = evidence.frame, evidence.model.detail
    rows = detail.fit.informative
    df = int(rows.sum()) - frame.x.shape[1] + len(detail.fit.unbounded)
    if detail.fit.family != "poisson" or frame.random or censored_rows(frame).any() or df < 1:
        return
    mean = detail.means(frame)[rows]
    chi2 = float(((frame.y[rows] - mean) ** 2 / mean).sum())
    found = job.out.put("check", "global", "dispersion", chi2=chi2, df=df, p=special.chdtrc(df, chi2), ratio=chi2 / df)
    if found["ratio"] > 1.2 and found["p"] < 0.01 and not job.options.robust and not job.analysis.subgroup:
        job.out.warn(
            f"The counts vary {fixed(found['ratio'], 1)} times as much as a Poisson model allows, so its intervals are too narrow."
        )
