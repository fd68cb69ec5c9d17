"""Moderated nonlinear factor analysis (Bauer 2017), by Newton's method on the marginal likelihood.

logit P(Y > k) = x · intercept effects + (slope + x · slope effects) × trait − cut k, where the trait is normal with
mean x · α and log variance x · β. It is integrated as mean + SD × z over evenly spaced z.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from trialrun.stats.base import Bools, FitError, Floats, Ints
from trialrun.stats.irt.categories import (
    category_counts,
    normal_logs,
    posterior,
    score_variance,
    starting_values,
    widths,
)
from trialrun.stats.irt.graded import STEEPEST, Graded
from trialrun.stats.newton import maximize

POINTS = (41, 61, 91, 141, 221, 401)
"""The numbers of nodes tried in turn."""
ACCURACY = 0.01
"""How far the log-likelihood may move when the nodes are doubled."""
_NEGLIGIBLE = 1e-8
"""Nodes with less posterior weight are left out of the derivatives."""
_CELLS = 50_000


class UnboundedError(FitError):
    def __init__(self, item: int) -> None:
        super().__init__("an item's parameters grow without end")
        self.item = item


@dataclass(frozen=True)
class Moderated:
    """The parameters, or anything else that there is one of for each."""

    impact: Floats
    """α and β, as 2 × moderators."""
    slopes: Floats
    effects: Floats
    """Items × (intercept, slope) × moderators."""
    cuts: Floats
    """Items × thresholds; infinite where an item has fewer."""

    def at(self, x: Floats) -> Graded:
        """The items, for people with these values of the moderators."""
        return Graded(self.slopes + self.effects[:, 1] @ x, self.cuts - (self.effects[:, 0] @ x)[:, None])

    def flat(self) -> Floats:
        items = np.column_stack([self.slopes, self.effects.reshape(len(self.slopes), -1), self.cuts])
        return np.append(self.impact, items)

    def like(self, flat: Floats) -> "Moderated":
        """The inverse of `flat`."""
        size = self.impact.size
        items = flat[size:].reshape(len(self.slopes), -1)
        effects = items[:, 1 : 1 + size].reshape(self.effects.shape)
        return Moderated(flat[:size].reshape(2, -1), items[:, 0], effects, items[:, 1 + size :])

    def moved(self, origin: Floats) -> "Moderated":
        """The same model in x − origin, with the trait standardised at that origin."""
        mean, sd = self.impact[0] @ origin, np.exp(self.impact[1] @ origin / 2)
        there = self.at(origin)
        effects = np.stack([self.effects[:, 0] + mean * self.effects[:, 1], sd * self.effects[:, 1]], axis=1)
        impact = np.array([self.impact[0] / sd, self.impact[1]])
        return Moderated(impact, there.slopes * sd, effects, there.cuts - mean * there.slopes[:, None])


@dataclass(frozen=True)
class ModeratedFit:
    model: Moderated
    free: Bools
    """The items whose effects are estimated."""
    loglik: float
    parameters: int
    points: int
    errors: Moderated
    """From the observed information; 0 for what is not estimated."""
    centred: tuple[Moderated, Floats]
    """The model in centred moderators, and the covariance of its `flat()`. Tests made there do not depend on the origin."""

    def wald(self, item: int, change: Floats) -> float:
        """The χ², on 2 df, that this change in the moderators leaves the item's intercept and slope as they are."""
        model, covariance = self.centred
        places = model.like(np.arange(float(len(covariance)))).effects[item].ravel().astype(np.intp)
        weights = np.kron(np.eye(2), change)
        shift = weights @ model.effects[item].ravel()
        return float(shift @ np.linalg.solve(weights @ covariance[np.ix_(places, places)] @ weights.T, shift))


def fit_moderated(y: Ints, x: Floats, free: Bools, points: int, start: Moderated | None = None) -> ModeratedFit:
    """Every category must occur. The climb is in centred moderators, where it is short whatever their origin."""
    centre, spread = x.mean(axis=0), x.std(axis=0)
    if start:
        begin = start.moved(centre)
    else:
        slopes, cuts = starting_values(y)
        begin = Moderated(np.zeros((2, len(centre))), slopes, np.zeros((len(free), 2, len(centre))), cuts)
    likelihood = _Likelihood(y, (x - centre) / spread, free, _stretched(begin, spread), points)
    used = likelihood.used
    found = maximize(likelihood, likelihood.start.flat()[used], tolerance=1e-7, iterations=60, longest=2.0)
    fitted = likelihood.model(found.point)
    sizes = np.maximum(np.abs(fitted.slopes), np.abs(fitted.effects).max(axis=(1, 2)))
    if sizes.max() > STEEPEST:
        raise UnboundedError(int(sizes.argmax()))
    if not found.converged:
        raise FitError("the model did not converge")
    curvatures, axes = np.linalg.eigh(-found.hessian)
    if curvatures[0] < 1e-4:
        shares = np.zeros(len(used))
        shares[used] = axes[:, 0] ** 2
        flattest = shares[fitted.impact.size :].reshape(len(free), -1).sum(axis=1)
        if flattest.max() > 0.9:
            raise UnboundedError(int(flattest.argmax()))
        raise FitError("the model is not identified: its information matrix is singular")

    model = _stretched(fitted, 1 / spread)
    # The covariance is root @ root.T.
    root = np.zeros((len(used), used.sum()))
    root[used] = axes / np.sqrt(curvatures)
    root *= _stretched(model.like(np.ones(len(used))), 1 / spread).flat()[:, None]
    errors = _moved_errors(model, root, used, -centre)
    return ModeratedFit(
        model.moved(-centre), free, found.value, int(used.sum()), points, errors, (model, root @ root.T)
    )


def _moved_errors(model: Moderated, root: Floats, used: Bools, origin: Floats) -> Moderated:
    """The delta method, by central differences."""

    def moved(step: Floats) -> Floats:
        return model.like(model.flat() + step).moved(origin).flat()[used]

    errors = np.zeros(len(used))
    errors[used] = np.linalg.norm([(moved(step) - moved(-step)) / 2e-4 for step in 1e-4 * root.T], axis=0)
    return model.like(errors)


def _stretched(model: Moderated, factors: Floats) -> Moderated:
    return replace(model, impact=model.impact * factors, effects=model.effects * factors)


def integration_error(fit: ModeratedFit, y: Ints, x: Floats) -> float:
    """How far the log-likelihood moves with twice as many nodes."""
    finer = _Likelihood(y, x, fit.free, fit.model, 2 * fit.points - 1)
    marginal = sum(finer.nodes_of(fit.model, part)[2].sum() for part in finer.parts)
    return float(abs(marginal + widths(fit.model.cuts, finer.counts)[0].sum() - fit.loglik))


def factor_scores(fit: ModeratedFit, y: Ints, x: Floats) -> Floats:
    """Each person's expected trait (EAP), given the responses and the moderators."""
    likelihood = _Likelihood(y, x, fit.free, fit.model, fit.points)
    found = (likelihood.nodes_of(fit.model, part) for part in likelihood.parts)
    return np.concatenate([(traits * weights).sum(axis=1) for traits, weights, _ in found])


class _Likelihood:
    """The Hessian is the posterior mean of the complete data's, plus the posterior variance of their score (Louis 1982)."""

    def __init__(self, y: Ints, x: Floats, free: Bools, start: Moderated, points: int) -> None:
        self.y, self.x, self.free, self.counts = y, x, free, category_counts(y)
        self.start = replace(start, effects=start.effects * free[:, None, None])
        self.z = np.linspace(-6, 6, points)
        effects = np.ones_like(start.effects) * free[:, None, None]
        marks = Moderated(
            np.ones_like(start.impact), np.ones(len(free)), effects, np.where(self.counts[:, 1:], 1.0, 0.0)
        )
        self.used = marks.flat() > 0
        self.places = start.like(np.cumsum(self.used, dtype=np.float64) - 1)
        step = max(1, _CELLS // (points * len(free)))
        self.parts = [slice(first, first + step) for first in range(0, len(y), step)]

    def model(self, point: Floats) -> Moderated:
        flat = self.start.flat()
        flat[self.used] = point
        return self.start.like(flat)

    def _lines(self, model: Moderated, part: slice) -> tuple[Floats, Floats, Floats]:
        """Items × people: the slope, and what is added for the logits of the cuts below and above the response."""
        y, x, edge = self.y[part].T, self.x[part].T, np.full((len(self.free), 1), np.inf)
        cuts, shift = np.hstack([-edge, model.cuts, edge]), model.effects[:, 0] @ x
        below = np.where(y < 0, -np.inf, np.take_along_axis(cuts, y, axis=1))
        above = np.where(y < 0, np.inf, np.take_along_axis(cuts, y + 1, axis=1))
        return model.slopes[:, None] + model.effects[:, 1] @ x, shift - below, shift - above

    def nodes_of(self, model: Moderated, part: slice) -> tuple[Floats, Floats, Floats]:
        """Each person's traits at the nodes, their posterior weights, and the log-likelihood without the widths."""
        mean, log_variance = model.impact @ self.x[part].T
        traits = mean[:, None] + np.exp(log_variance / 2)[:, None] * self.z
        logs = np.zeros_like(traits) + normal_logs(self.z)
        for slope, lower, upper in zip(*self._lines(model, part), strict=True):
            rise = np.exp(np.clip(slope[:, None] * traits, -300, 300))
            logs -= np.log((1 + np.exp(-lower)[:, None] / rise) * (1 + np.exp(upper)[:, None] * rise))
        return traits, *posterior(logs)

    def __call__(self, point: Floats) -> tuple[float, Floats, Floats]:
        model = self.model(point)
        values, width_gradient, width_hessian = widths(model.cuts, self.counts)
        value, gradient, hessian = float(values.sum()), np.zeros(len(point)), np.zeros((len(point), len(point)))
        for part in self.parts:
            traits, weights, marginal = self.nodes_of(model, part)
            value += marginal.sum()
            if not np.isfinite(value):
                return np.nan, gradient, hessian
            self._add_derivatives(model, part, traits, weights, gradient, hessian)
        for j, size in enumerate((self.counts[:, 1:] > 0).sum(axis=1)):
            own = slice(int(self.places.cuts[j, 0]), int(self.places.cuts[j, 0]) + size)
            gradient[own] += width_gradient[j, :size]
            hessian[own, own] += width_hessian[j, :size, :size]
        return value, gradient, hessian

    def _add_derivatives(
        self, model: Moderated, part: slice, traits: Floats, weights: Floats, gradient: Floats, hessian: Floats
    ) -> None:
        """Arrays here have a column for each node of each person."""
        person, node = np.nonzero(weights > _NEGLIGIBLE)
        x, trait, weight, p = self.x[part][person].T, traits[person, node], weights[person, node], self.x.shape[1]
        half = (trait - model.impact[0] @ x) / 2
        impact, effects = np.vstack([x, x * half]), np.vstack([x, x * trait])
        scores, pull = np.zeros((len(gradient), len(person))), np.zeros(len(person))
        slopes, lower, upper = (values[:, person] for values in self._lines(model, part))
        for j, slope in enumerate(slopes):
            short, past = special.expit(-lower[j] - slope * trait), special.expit(upper[j] + slope * trait)
            residual, cuts, y = (
                short - past,
                np.arange((self.counts[j, 1:] > 0).sum())[:, None],
                self.y[part][person, j],
            )
            under, over = y == cuts + 1, y == cuts
            item = np.vstack([trait, effects]) if self.free[j] else trait[None]
            first = int(self.places.slopes[j])
            own = slice(first, first + len(item) + len(cuts))
            scores[own] = np.vstack([item * residual, over * past - under * short])
            pull += residual * slope
            places = np.r_[: 2 * p, own]
            for chance, cut in ((short, under), (past, over)):
                moves = np.vstack([impact * slope, item, -1.0 * cut])
                hessian[np.ix_(places, places)] -= (moves * (weight * chance * (1 - chance))) @ moves.T
            # The logit is a product of slope and trait, so it has second derivatives of its own.
            weighted = (impact * (weight * residual)).T
            rows = [first, *range(first + 1 + p, first + len(item))]
            mixed = np.vstack([weighted.sum(axis=0), x @ weighted])[: len(rows)]
            hessian[rows, : 2 * p] += mixed
            hessian[: 2 * p, rows] += mixed.T
        scores[: 2 * p] = impact * pull
        hessian[p : 2 * p, p : 2 * p] += (x * (weight * pull * half / 2)) @ x.T
        mean, variance = score_variance(np.ascontiguousarray(scores.T), person, weight)
        gradient += mean
        hessian += variance
