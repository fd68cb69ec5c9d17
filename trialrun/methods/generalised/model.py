"""Fit one logistic or count family to a frame, and describe it for the regression layer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from trialrun import limits
from trialrun.data.dataset import Bools, Floats
from trialrun.errors import AnalysisError
from trialrun.methods.generalised.clustering import clustering
from trialrun.methods.generalised.limits import separation
from trialrun.methods.job import Job
from trialrun.methods.regression import Frame, Model, Variance
from trialrun.plan.words import lower_first
from trialrun.spec.options._generalised import MixedOptions
from trialrun.stats.generalised.averages import row_means, row_variances
from trialrun.stats.generalised.fit import GeneralisedFit, fit_generalised

if TYPE_CHECKING:
    from trialrun.stats.generalised.mixed import Mixed

FAMILY_NAMES = {
    "logistic": "logistic",
    "poisson": "Poisson",
    "negative_binomial": "negative binomial",
    "zero_inflated_poisson": "zero-inflated Poisson",
    "zero_inflated_negative_binomial": "zero-inflated negative binomial",
}


@dataclass(frozen=True)
class Detail:
    fit: GeneralisedFit
    bases: list[Floats]
    """For each random term, from its columns to those on which it was fitted."""
    rivals: Mapping[str, tuple[float, int] | str] = field(default_factory=dict)
    """Each family tried: its log-likelihood and parameters, or why it could not be fitted."""
    held_out: tuple[Floats, Floats] | None = None
    """For the rows kept for validation: predicted risks, and responses."""

    def variances(self, frame: Frame) -> Floats | float:
        """Of each row's random part."""
        return row_variances(self.fit, [part.z @ basis for part, basis in zip(frame.random, self.bases, strict=True)])

    def means(self, frame: Frame) -> Floats:
        """Each row's expected response, averaged over the random effects."""
        eta = frame.x @ self.fit.coefficients + frame.offset
        return row_means(self.fit, eta, zero_columns(frame), self.variances(frame))[0]


def zero_columns(frame: Frame) -> Floats:
    return frame.sides["zero"].x if "zero" in frame.sides else np.ones((len(frame.x), 1))


def censored_rows(frame: Frame) -> Bools:
    return frame.extras["censored"].values == 1 if "censored" in frame.extras else np.zeros(len(frame.x), dtype=bool)


def fit_family(job: Job[MixedOptions], frame: Frame, family: str, y: Floats, note: str = "") -> Model:
    """`note` opens the sentence on standard errors."""
    grouping, mixed, censored = clustering(job, frame), _random_part(job, frame), censored_rows(frame)
    fit = fit_generalised(
        family,
        frame.x,
        y,
        offset=frame.offset,
        zero=zero_columns(frame),
        censored=censored,
        clusters=grouping.clusters,
        mixed=mixed.on_rows if mixed else None,
    )
    detail, width, binary = Detail(fit, mixed.bases if mixed else []), frame.x.shape[1], family == "logistic"
    effect, name, warnings = "Odds ratio" if binary else "Rate ratio", FAMILY_NAMES[family], list(grouping.warnings)
    if len(fit.unbounded):
        ends = {"there is no event": (y == 0) & ~censored}
        ends |= {"every row has the event": y == 1} if binary else {"every count is censored": censored}
        warnings.append(separation(job, frame.design, fit.unbounded, ends, f"{effect}s"))
    statistics = {"events": float(y.sum()), "loglik": fit.loglik, "aic": fit.aic, **grouping.statistics}
    statistics |= {"theta": fit.theta} if math.isfinite(fit.theta) else {}
    description, variances = f"{name} regression", []
    if mixed:
        nodes = job.options.quadrature
        integral = "Laplace's approximation" if nodes == 1 else f"adaptive quadrature on {nodes} points"
        description = f"a {name} mixed model fitted by maximum likelihood ({integral})"
        note += f" {effect}s are conditional on the random effects."
        variances = _variances(job, frame, mixed, fit, warnings)
    return Model(
        description,
        grouping.inference(fit.coefficients, fit.covariance[:width, :width], fit.model_based[:width, :width]),
        f"{note} {grouping.errors}".strip(),
        effect,
        ratio=True,
        statistics=statistics,
        variances=variances,
        latent_variance=_latent_variance(frame, detail),
        unbounded=fit.unbounded,
        warnings=warnings,
        detail=detail,
    )


def _random_part(job: Job[MixedOptions], frame: Frame) -> "Mixed | None":
    if not frame.random:
        return None
    from trialrun.stats.generalised.mixed import Mixed
    from trialrun.stats.mixed_moments import RandomEffects, split_effects

    effects = [RandomEffects(part.groups, part.z) for part in frame.random]
    for part, term in zip(frame.random, effects, strict=True):
        if term.levels < 2:
            raise AnalysisError(f"`{part.grouping}` has one level among the rows analysed, so it has no variance")
        if term.levels == len(frame.x) and job.options.method == "logistic":
            raise AnalysisError(f"each level of `{part.grouping}` has one row, so its variance cannot be estimated")
    crossed = sum(effects[i].levels * effects[i].width for i in split_effects(effects)[1])
    if crossed > limits.CROSSED_EFFECTS:
        raise AnalysisError(
            f"the model has {crossed:,} random effects outside its largest grouping factor, past the limit of {limits.CROSSED_EFFECTS:,}"
        )
    if job.options.quadrature > 1 and effects[0].width > 1:
        raise AnalysisError(f"quadrature needs one random effect, and each `{frame.random[0].grouping}` has several")
    return Mixed(effects, job.options.quadrature)


def _variances(
    job: Job[MixedOptions], frame: Frame, mixed: "Mixed", fit: GeneralisedFit, warnings: list[str]
) -> list[Variance]:
    found = []
    for part, factor, singular in zip(
        frame.random, mixed.factors(fit.further), mixed.singular(fit.further), strict=True
    ):
        group, covariance = lower_first(job.words.term(part.term.group)), factor @ factor.T
        if singular and len(factor) == 1:
            covariance = np.zeros((1, 1))
            warnings.append(
                f"The variance between levels of {group} is estimated at zero, so that term has no effect on the estimates."
            )
        elif singular:
            warnings.append(
                f"The random effects of {group} are at a boundary: a variance of zero or a correlation of ±1."
            )
        elif fit.family == "logistic" and ((part.z @ factor) ** 2).sum(axis=1).mean() > 25 and mixed.nodes == 1:
            warnings.append(
                f"Responses hardly vary within levels of {group}. At so large a variance Laplace's approximation is poor, "
                "and the estimates may be far off: use quadrature, or cluster-robust errors."
            )
        found.append(Variance(part.grouping, covariance, part.names, int(part.groups.max()) + 1))
    return found


def _latent_variance(frame: Frame, detail: Detail) -> float | None:
    """What the distribution itself adds on the scale of the link; for a count, by the log-normal approximation."""
    if detail.fit.family == "logistic":
        return math.pi**2 / 3
    if len(detail.fit.zero):
        return None
    return math.log1p(1 / float(detail.means(frame)[detail.fit.informative].mean()) + 1 / detail.fit.theta)
