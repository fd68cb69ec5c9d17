"""The model of one mediator or outcome, and an outcome's mean over the distribution of its mediators."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from trialrun.stats.base import FitError, Floats
from trialrun.stats.generalised.densities import Density
from trialrun.stats.generalised.fit import fit_generalised
from trialrun.stats.generalised.problem import Problem
from trialrun.stats.inference import Estimate, Inference
from trialrun.stats.least_squares import least_squares
from trialrun.stats.newton import maximize
from trialrun.stats.ordinal import fit_ordinal


@dataclass(frozen=True)
class Fit:
    family: str
    coefficients: Floats
    inference: Inference | None = None
    statistics: Mapping[str, float] = field(default_factory=dict)
    theta: float = math.inf
    zero: float = 0.0
    """The probability of a structural zero."""

    @property
    def aic(self) -> float:
        return self.statistics.get("aic", math.nan)

    def combine(self, rows: Floats) -> Floats:
        return rows @ self.coefficients

    def estimate(self, column: int) -> Estimate | None:
        return self.inference.estimate(np.eye(len(self.coefficients))[column]) if self.inference else None


def fit_response(family: str, x: Floats, y: Floats, last: Fit | None = None) -> Fit:
    if family == "gaussian":
        linear = least_squares(x, y)
        return Fit(family, linear.inference.coefficients, linear.inference, {"r_squared": linear.r_squared})
    if family != "logistic":
        return (last and _refit_counts(last, x, y)) or _fit_counts(family, x, y)
    fit = fit_ordinal(x[:, 1:], y.astype(np.intp))
    if not fit.converged:
        raise FitError("it is predicted perfectly")
    signs = np.append(-1.0, np.ones(x.shape[1] - 1))
    inference = Inference(fit.parameters * signs, fit.covariance * np.outer(signs, signs))
    return Fit(family, inference.coefficients, inference, {"aic": 2 * x.shape[1] - 2 * fit.loglik})


def _refit_counts(last: Fit, x: Floats, y: Floats) -> Fit | None:
    """A few Newton steps from an earlier fit, without inference. None near a boundary, which the full fitter handles."""
    dispersed, inflated = last.family.endswith("negative_binomial"), last.family.startswith("zero_inflated")
    if (dispersed and math.isinf(last.theta)) or (inflated and not last.zero):
        return None
    problem = Problem(Density(y), x, np.zeros(len(y)), dispersed, np.ones((len(y), 1)) if inflated else None)
    start = np.r_[last.coefficients, [math.log(last.theta)] * dispersed, [special.logit(last.zero)] * inflated]
    top = maximize(problem.objective, start, tolerance=1e-5, iterations=8, longest=2.0)
    scale = np.sqrt(np.abs(np.diag(top.hessian)))
    if not (top.converged and scale.all() and np.linalg.eigvalsh(-top.hessian / scale / scale[:, None])[0] > 1e-9):
        return None
    width = x.shape[1]
    theta = math.exp(top.point[width]) if dispersed else math.inf
    return Fit(last.family, top.point[:width], theta=theta, zero=float(special.expit(top.point[-1])) * inflated)


def _fit_counts(family: str, x: Floats, y: Floats) -> Fit:
    fit, width = fit_generalised(family, x, y), x.shape[1]
    if len(fit.unbounded):
        raise FitError("some of its zeros are predicted perfectly")
    inference = Inference(fit.coefficients, fit.covariance[:width, :width])
    zero = float(special.expit(fit.zero[0])) if len(fit.zero) else 0.0
    return Fit(family, fit.coefficients, inference, {"aic": fit.aic}, fit.theta, zero)


@dataclass(frozen=True)
class Law:
    """A response's distribution on each row. A gaussian mediator is taken as known to be `linear`."""

    fit: Fit
    linear: Floats

    @property
    def mean(self) -> Floats:
        if self.fit.family == "gaussian":
            return self.linear
        if self.fit.family == "logistic":
            return special.expit(self.linear)
        return (1 - self.fit.zero) * np.exp(self.linear)

    @property
    def reach(self) -> Floats:
        """A value that a count all but never passes."""
        rate, theta = np.exp(self.linear), self.fit.theta
        return rate + 6 * np.sqrt(rate + rate**2 / theta) + 8 * rate / theta + 3

    def generating(self, t: Any) -> NDArray[Any]:
        """The mean of exp(t × the response), for real or complex t; not finite where that is infinite."""
        if self.fit.family == "gaussian":
            return np.exp(t * self.linear)
        if self.fit.family == "logistic":
            return 1 + np.expm1(t) * self.mean
        step, theta = np.expm1(t) * np.exp(self.linear), self.fit.theta
        counts = np.exp(step if theta > 1e7 else -theta * np.log(1 - step / theta))
        return self.fit.zero + (1 - self.fit.zero) * counts


def mean_outcome(outcome: Law, slopes: Floats, mediators: Sequence[Law]) -> Floats:
    """Each row's mean outcome, when `slopes` × mediators are added to its linear predictor.

    Exact, with no simulation. Binary and count mediators are taken as independent given their predictors.
    """
    pairs = list(zip(slopes, mediators, strict=True))
    if outcome.fit.family == "gaussian":
        return outcome.linear + sum(slope * law.mean for slope, law in pairs)
    if outcome.fit.family == "logistic":
        return _mean_risk(outcome.linear, pairs)
    return outcome.mean * np.prod([law.generating(slope) for slope, law in pairs], axis=0)


def _mean_risk(linear: Floats, mediators: Sequence[tuple[float, Law]]) -> Floats:
    for i, (slope, law) in enumerate(mediators):
        rest = [*mediators[:i], *mediators[i + 1 :]]
        if law.fit.family == "gaussian":
            return _mean_risk(linear + slope * law.linear, rest)
        if law.fit.family == "logistic":
            return law.mean * _mean_risk(linear + slope, rest) + (1 - law.mean) * _mean_risk(linear, rest)
    if not mediators:
        return special.expit(linear)
    # Only counts are left. The risk is the chance that a logistic error is below the linear predictor, which
    # Gil-Pelaez's formula gives from characteristic functions; the step must resolve the predictor's whole range.
    widest = float((np.abs(linear) + sum(abs(slope) * law.reach for slope, law in mediators)).max())
    if not widest < 5000:
        return np.full(len(linear), np.nan)
    step = 2 * np.pi / (widest + 15)
    risk = np.full(len(linear), 0.5)
    nodes = np.arange(step / 2, 5.0, step)
    for t in np.array_split(nodes[:, None], 1 + len(nodes) * len(linear) // 500_000):
        wave = np.exp(1j * t * linear) * np.prod([law.generating(1j * t * slope) for slope, law in mediators], axis=0)
        risk += step * (wave.imag / np.sinh(np.pi * t)).sum(axis=0)
    return risk
