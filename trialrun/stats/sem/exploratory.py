"""Exploratory factor models of ordinal items, with covariates if any (Asparouhov and Muthén 2009)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.stats.base import FitError, Floats
from trialrun.stats.sem.bivariate import density
from trialrun.stats.sem.fit import Fit, fit_model
from trialrun.stats.sem.model import Model, Parameter
from trialrun.stats.sem.ordinal_sample import WeightedSample
from trialrun.stats.sem.polychoric import padded
from trialrun.stats.sem.rotation import Array, derivative, explained, geomin, rotated, turn_derivative


@dataclass(frozen=True)
class Exploratory:
    """The rotated solution. Factors and responses have variance 1 given the covariates."""

    fit: Fit
    loadings: Floats
    correlations: Floats
    slopes: Floats
    """One row for each factor."""
    errors: tuple[Floats, Floats, Floats]
    """Standard errors of the three."""
    explained: Floats
    agreeing: int
    """The number of starts that reached this rotation."""

    @property
    def uniqueness(self) -> Floats:
        return np.diag(self.fit.states[0].residual)[: len(self.loadings)]

    @property
    def factor_sd(self) -> Floats:
        return np.sqrt(1 + (self.fit.samples[0].x @ self.slopes.T).var(axis=0, ddof=1))

    @property
    def item_sd(self) -> Floats:
        return np.sqrt(1 + (self.fit.samples[0].x @ (self.loadings @ self.slopes).T).var(axis=0, ddof=1))

    @property
    def standardized(self) -> Floats:
        return self.loadings * self.factor_sd / self.item_sd[:, None]


def fit_exploratory(
    sample: WeightedSample, names: Sequence[str], factors: int, epsilon: float, starts: int, rng: np.random.Generator
) -> Exploratory:
    model = _echelon_model(sample, names, factors)
    fit = fit_model(model, [sample])
    p, q = sample.layout.size, sample.layout.covariates
    rows = np.concatenate([model.groups[0].all["path"], model.groups[0].all["slope"]])
    loadings, slopes = fit.values[rows[: p * factors]].reshape(p, factors), fit.values[rows[p * factors :]]
    turn, agreeing = geomin(loadings, epsilon, starts, rng)

    def solution(values: Array, t: Array) -> Array:
        parts = (
            rotated(values[: p * factors].reshape(p, factors), t),
            t.T @ t,
            t.T @ values[p * factors :].reshape(factors, q),
        )
        return np.concatenate([part.ravel() for part in parts])

    values = np.concatenate([loadings.ravel(), slopes])
    total = derivative(lambda v: solution(v, turn), values)
    total[:, : p * factors] += derivative(lambda t: solution(values, t), turn) @ turn_derivative(
        loadings, turn, epsilon
    )
    total = total @ model.basis[rows]
    errors = np.sqrt(np.maximum(((total @ fit.covariance()) * total).sum(axis=1), 0))

    def shaped(flat: Floats) -> tuple[Floats, Floats, Floats]:
        a, b, c = np.split(flat, [p * factors, (p + factors) * factors])
        return a.reshape(p, factors), b.reshape(factors, factors), c.reshape(factors, q)

    return Exploratory(fit, *shaped(solution(values, turn)), shaped(errors), explained(loadings, turn), agreeing)


def _echelon_model(sample: WeightedSample, names: Sequence[str], factors: int) -> Model:
    """Uncorrelated factors, fixed by a triangle of zeros on the items that tell them apart best."""
    from scipy import linalg

    layout, p = sample.layout, sample.layout.size
    thresholds, slopes, reduced = layout.unpack(sample.moments)
    np.fill_diagonal(reduced, np.abs(reduced - np.eye(p)).max(axis=0))
    for _ in range(25):
        sizes, axes = np.linalg.eigh(reduced)
        start = axes[:, -factors:] * np.sqrt(np.maximum(sizes[-factors:], 0.01))
        np.fill_diagonal(reduced, np.minimum((start**2).sum(axis=1), 0.98))
    turn, _, anchors = linalg.qr(start.T, pivoting=True)
    start, rank = start @ turn, np.argsort(anchors)
    effects = np.linalg.lstsq(start, slopes)[0]
    parameters = [
        Parameter(
            "path",
            i,
            p + f,
            fixed=0.0 if f > rank[i] else None,
            start=start[i, f],
            loading=True,
            name=f"a loading of {names[i]}",
        )
        for i in range(p)
        for f in range(factors)
    ]
    for f in range(factors):
        parameters.append(Parameter("cov", p + f, p + f, fixed=1.0))
        parameters += [Parameter("slope", p + f, j, start=x, name="a regression") for j, x in enumerate(effects[f])]
    for i, name in enumerate(names):
        parameters += [Parameter("cov", i, i, remainder=True), Parameter("scale", i, fixed=1.0)]
        own = thresholds[layout.owner == i]
        parameters += [Parameter("threshold", i, k, start=x, name=f"{name} | t{k + 1}") for k, x in enumerate(own)]
    return Model(parameters, [layout], [*names, *(f"f{f + 1}" for f in range(factors))])


def factor_scores(solution: Exploratory, y: Floats) -> Floats:
    """Each person's posterior mode, from the items they answered."""
    sample, state = solution.fit.samples[0], solution.fit.states[0]
    thresholds, sd = state.moments[: len(sample.layout.owner)], np.sqrt(solution.uniqueness)
    answered, codes = ~np.isnan(y), np.nan_to_num(y).astype(np.intp)
    cuts = [padded(thresholds[sample.layout.owner == i]) for i in range(y.shape[1])]
    for own in cuts:
        own[[0, -1]] = -1e3, 1e3
    low, high = (np.column_stack([own[codes[:, i] + side] for i, own in enumerate(cuts)]) / sd for side in (0, 1))
    weights, precision = solution.loadings / sd[:, None], np.linalg.inv(solution.correlations)
    prior = sample.x @ solution.slopes.T
    scores = prior.copy()
    for _ in range(200):
        a, b = low - scores @ weights.T, high - scores @ weights.T
        near, far = special.log_ndtr(np.where(a + b > 0, -a, b)), special.log_ndtr(np.where(a + b > 0, -b, a))
        log_p = near + np.log1p(-np.exp(far - near))
        at_a, at_b = (answered * np.exp(-x * x / 2 - log_p) * density(np.zeros(1)) for x in (a, b))
        curvature = (at_a - at_b) ** 2 + b * at_b - a * at_a
        pull = (at_a - at_b) @ weights - (scores - prior) @ precision
        step = np.linalg.solve((weights.T * curvature[:, None, :]) @ weights + precision, pull[:, :, None])[:, :, 0]
        scores += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if np.abs(step).max() < 1e-8:
            return scores
    raise FitError("the factor scores did not converge")
