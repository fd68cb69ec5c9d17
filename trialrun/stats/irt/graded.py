"""Samejima's graded response model, logit P(Y > k) = slope × trait − cut k, by marginal maximum likelihood."""

from dataclasses import dataclass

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
from trialrun.stats.newton import maximize

NODES = np.linspace(-6, 6, 61)
"""Where the trait is integrated during a fit."""
GRID = np.linspace(-4, 4, 81)
"""Where traits are scored and curves are linked."""
STEEPEST = 15.0
"""A slope that would grow without end is held just past this by a penalty."""
_NEGLIGIBLE = 1e-6
"""Nodes with less posterior weight are left out of the Hessian, though not of the likelihood or its gradient."""
_CELLS = 2_000_000


@dataclass(frozen=True)
class Graded:
    slopes: Floats
    cuts: Floats
    """Items × thresholds, on the logit scale; infinite where an item has fewer."""

    @property
    def thresholds(self) -> Floats:
        """On the scale of the trait: where P(Y > k) is a half. NaN where an item has fewer."""
        return np.where(np.isfinite(self.cuts), self.cuts / self.slopes[:, None], np.nan)

    @property
    def unbounded(self) -> Bools:
        return np.abs(self.slopes) > STEEPEST

    def take(self, items: Ints | Bools) -> "Graded":
        return Graded(self.slopes[items], self.cuts[items])

    def rescaled(self, scale: float, shift: float) -> "Graded":
        """The same curves against scale × trait + shift."""
        return Graded(self.slopes / scale, self.cuts + self.slopes[:, None] * shift / scale)

    def above(self, trait: Floats) -> Floats:
        """P(Y > k), as items × thresholds × traits."""
        return np.asarray(special.expit(self.slopes[:, None, None] * trait - self.cuts[:, :, None]), dtype=np.float64)

    def expected_total(self, trait: Floats, mirrored: Bools) -> Floats:
        """The test characteristic curve, with the `mirrored` items scored from their top category down."""
        scores, tops = self.above(trait).sum(axis=1), np.isfinite(self.cuts).sum(axis=1)
        return np.asarray(np.where(mirrored[:, None], tops[:, None] - scores, scores).sum(axis=0), dtype=np.float64)

    def kernels(self, trait: Floats) -> Floats:
        """Log probabilities without their widths, as (items × categories) × traits; 0 for a category an item lacks."""
        used = np.isfinite(self.cuts)[:, :, None]
        logits = self.slopes[:, None, None] * trait - np.where(used, self.cuts[:, :, None], 0)
        lower = special.log_expit(logits) * used
        logs = np.zeros((len(self.slopes), self.cuts.shape[1] + 1, len(trait)))
        logs[:, 1:] += lower
        logs[:, :-1] += lower - logits * used
        return logs.reshape(-1, len(trait))


@dataclass(frozen=True)
class GradedFit:
    model: Graded
    loglik: float
    covariances: Floats
    """Of each item's slope and cuts, from the observed information. NaN for an unbounded item."""

    def errors(self, scale: float = 1.0) -> Floats:
        """Standard errors of each item's slope and thresholds, on a trait stretched by `scale`."""
        slopes, thresholds, v = self.model.slopes[:, None], self.model.thresholds, self.covariances
        spread = np.einsum("jkk->jk", v)[:, 1:] - 2 * thresholds * v[:, 0, 1:] + thresholds**2 * v[:, :1, 0]
        return np.hstack([np.sqrt(v[:, :1, 0]) / scale, np.sqrt(spread) / np.abs(slopes) * scale])


def indicators(y: Ints, categories: int) -> Bools:
    """People × (items × categories)."""
    return np.asarray(y[:, :, None] == np.arange(categories)).reshape(len(y), -1)


def score(model: Graded, y: Ints) -> tuple[Floats, Floats]:
    """Each person's expected trait (EAP) under a standard normal prior, and its posterior SD."""
    weights, _ = posterior(indicators(y, model.cuts.shape[1] + 1) @ model.kernels(GRID) + normal_logs(GRID))
    means = weights @ GRID
    return means, np.sqrt(np.maximum(weights @ GRID**2 - means**2, 0))


def fit_graded(y: Ints, start: Graded | None = None) -> GradedFit:
    """Newton's method on the marginal likelihood of a standard normal trait. Every category must occur."""
    start = start or Graded(*starting_values(y))
    likelihood = _Likelihood(y)
    used = likelihood.used
    found = maximize(likelihood, np.column_stack([start.slopes, start.cuts])[used], tolerance=1e-7, longest=3.0)
    if not found.converged:
        raise FitError("the graded response model did not converge")
    model = likelihood.model(found.point)
    items = np.nonzero(used)[0]
    free = ~model.unbounded[items]
    information = -found.hessian[np.ix_(free, free)]
    if not free.any() or np.linalg.eigvalsh(information)[0] < 1e-6:
        raise FitError("the graded response model is not identified: the items are unrelated, or repeat one another")
    covariance = np.full((used.size, used.size), np.nan)
    places = np.flatnonzero(used)[free]
    covariance[np.ix_(places, places)] = np.linalg.inv(information)
    return GradedFit(model, found.value, np.einsum("jajb->jab", covariance.reshape(*used.shape, *used.shape)))


class _Likelihood:
    """The Hessian is the posterior mean of the complete data's, plus the posterior variance of their score (Louis 1982)."""

    def __init__(self, y: Ints) -> None:
        self.counts = category_counts(y)
        items, categories = self.counts.shape
        self.used = np.column_stack([np.ones(items, dtype=bool), self.counts[:, 1:] > 0])
        self.chosen = indicators(y, categories).astype(np.float64)
        self.cells = np.where(y >= 0, y + categories * np.arange(items), items * categories)
        self.prior = normal_logs(NODES)

    def model(self, point: Floats) -> Graded:
        table = np.full(self.used.shape, np.inf)
        table[self.used] = point
        return Graded(table[:, 0], table[:, 1:])

    def __call__(self, point: Floats) -> tuple[float, Floats, Floats]:
        model, (items, size) = self.model(point), self.used.shape
        value, width_gradient, width_hessian = widths(model.cuts, self.counts)
        if not np.isfinite(value).all():
            return np.nan, point, point
        weights, marginal = posterior(self.chosen @ model.kernels(NODES) + self.prior)
        expected = (self.chosen.T @ weights).reshape(items, size, -1)
        above = model.above(NODES)
        # How each logit moves with the item's parameters: thresholds × nodes × parameters.
        moves = np.zeros((size - 1, len(NODES), size))
        moves[:, :, 0], moves[:, :, 1:] = NODES, -np.eye(size - 1)[:, None, :]
        scores = np.zeros((items, size, len(NODES), size))
        scores[:, 1:] += (1 - above)[..., None] * moves
        scores[:, :-1] -= above[..., None] * moves
        gradient = np.einsum("jkq,jkqp->jp", expected, scores)
        curvature = ((expected[:, 1:] + expected[:, :-1]) * above * (1 - above)).reshape(items, 1, -1)
        blocks = -(moves.reshape(-1, size).T * curvature) @ moves.reshape(-1, size)
        excess = np.maximum(np.abs(model.slopes) - STEEPEST, 0)
        gradient[:, 1:] += width_gradient
        gradient[:, 0] -= 3 * excess**2 * np.sign(model.slopes)
        blocks[:, 1:, 1:] += width_hessian
        blocks[:, 0, 0] -= 6 * excess
        hessian = self._score_variance(scores, weights)
        hessian.reshape(items, size, items, size)[np.arange(items), :, np.arange(items), :] += blocks
        kept = self.used.ravel()
        total = marginal.sum() + value.sum() - (excess**3).sum()
        return float(total), gradient[self.used], hessian[np.ix_(kept, kept)]

    def _score_variance(self, scores: Floats, weights: Floats) -> Floats:
        size, nodes = scores.shape[-1], len(NODES)
        table = np.vstack([scores.reshape(-1, size), np.zeros((nodes, size))])
        variance = np.zeros((self.used.size, self.used.size))
        step = max(1, _CELLS // (nodes * self.used.size))
        for first in range(0, len(weights), step):
            own, cells = weights[first : first + step], self.cells[first : first + step]
            person, node = np.nonzero(own > _NEGLIGIBLE)
            rows = table.take(cells[person] * nodes + node[:, None], axis=0).reshape(len(person), -1)
            variance += score_variance(rows, person, own[person, node])[1]
        return variance


def link(target: Graded, model: Graded) -> tuple[float, float]:
    """The scale and shift that bring the test characteristic curve of `model` closest to that of `target` (Stocking-Lord)."""
    mirrored = target.slopes < 0
    wanted = target.expected_total(GRID, mirrored)
    signed = np.where(mirrored, -model.slopes, model.slopes)

    def closeness(point: Floats) -> tuple[float, Floats, Floats]:
        trait = point[0] * GRID + point[1]
        above, gap = model.above(trait), model.expected_total(trait, mirrored) - wanted
        moves = np.array([GRID, np.ones(len(GRID))]) * (signed @ (above * (1 - above)).sum(axis=1))
        return float(-gap @ gap / 2), -moves @ gap, -moves @ moves.T

    found = maximize(closeness, np.array([1.0, 0.0]), longest=0.5)
    if not found.converged or found.point[0] <= 0:
        raise FitError("the refit could not be linked to the first fit on the unflagged items")
    return float(1 / found.point[0]), float(-found.point[1] / found.point[0])
