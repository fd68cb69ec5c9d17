"""The joint normal distribution of the Gaussian model's coefficients and smaller random effects.

Along the axes of a `Basis` the likelihood treats the outcomes as independent; only the priors, and columns
that not all outcomes use, link them. The costly products are therefore formed one pair of axes at a time.
"""

import numpy as np

from trialrun.stats.base import Bools, Floats
from trialrun.stats.bayes.blocks import draw_normal, inverse_roots
from trialrun.stats.bayes.moments import Moments
from trialrun.stats.bayes.problem import Problem, Scaling


class Means:
    def __init__(self, problem: Problem, scaling: Scaling, along: Moments, axes: Floats) -> None:
        """`along` holds the precision along each axis."""
        self.problem, self.scaling, self.axes, k = problem, scaling, axes, len(axes)
        size = along.random.shape[2]
        self.own = along.random.reshape(k, -1, size, size)
        # The outcomes' columns become one: the outcome turned onto that axis.
        self.border, self.corner = (
            np.concatenate([part[:, :, :-k], part[:, :, -k:] @ axes.T[:, :, None]], axis=2)
            for part in (along.mixed, along.fixed[:, :-k])
        )

    def _coefficients(self, removed: Floats) -> tuple[Floats, Floats]:
        """The precision and pull of the coefficients, less `removed`, which is axes by axes by columns by columns."""
        column, outcome, axes, k = self.problem.column, self.problem.outcome, self.axes, len(self.axes)
        removed[np.arange(k), np.arange(k)] -= self.corner
        half = (-axes @ removed.reshape(k, -1)).reshape(removed.shape)[outcome, :, column]
        precision = (axes @ half[:, :, :-1]).reshape(len(column), -1).take(outcome * removed.shape[2] + column, axis=1)
        return precision + self.scaling.precision, half[:, :, -1].sum(axis=1) + self.scaling.shift

    def given(self, effects: Floats) -> tuple[Floats, Floats]:
        """The mean and precision of the coefficients, given the effects."""
        removed = np.zeros((len(self.axes), *self.corner.shape))
        removed[:, 0, :, -1] = ((effects @ self.axes).T[:, None, :] @ self.border[:, :, :-1])[:, 0]
        precision, pull = self._coefficients(removed)
        return np.asarray(np.linalg.solve(precision, pull), dtype=np.float64), precision

    def draw(self, rng: np.random.Generator, priors: Floats) -> tuple[Floats, Floats]:
        """The coefficients, and the effects of each slot given its prior precision between the outcomes."""
        (k, count, size, _), back = self.own.shape, np.linalg.inv(self.axes)
        blocks = np.zeros((count, k, size, k, size))
        np.einsum("bcicj->cbij", blocks)[:] = self.own
        np.einsum("bcidi->bicd", blocks)[:] += (back @ priors @ back.T).reshape(count, size, k, k)
        roots = inverse_roots(blocks.reshape(count, k * size, k * size))
        border, width = self.border.reshape(k, count, size, -1), self.border.shape[2]
        removed = np.empty((k, k, width - 1, width))
        for c in range(k):
            # The roots are triangular, so rows before axis c add nothing to its covariances with the earlier axes.
            rows = roots[:, c * size :]
            covariance = rows[:, :, : (c + 1) * size].transpose(0, 2, 1) @ rows[:, :, c * size : (c + 1) * size]
            spread = covariance.reshape(count, c + 1, size, size).transpose(1, 0, 2, 3) @ border[c]
            products = self.border[: c + 1].transpose(0, 2, 1) @ np.ascontiguousarray(spread).reshape(c + 1, -1, width)
            removed[: c + 1, c], removed[c, : c + 1] = products[:, :-1], products.transpose(0, 2, 1)[:, :-1]
        coefficients = draw_normal(rng, *self._coefficients(removed))
        pull = self._pull(coefficients).reshape(k, count, size).transpose(1, 0, 2).reshape(count, -1, 1)
        free = roots @ pull + rng.standard_normal(pull.shape)
        effects = (free.transpose(0, 2, 1) @ roots).reshape(count, k, size).transpose(0, 2, 1)
        return coefficients, effects.reshape(-1, k) @ back

    def _pull(self, coefficients: Floats) -> Floats:
        """Axes by slots: the slope of the log-likelihood in the effects, where they are zero."""
        turned = np.vstack([-self.problem.spread_out(coefficients) @ self.axes, np.ones(len(self.axes))])
        return (self.border @ turned.T[:, :, None])[:, :, 0]

    def quadratic(self, coefficients: Floats, effects: Floats, slots: Bools, standard: Floats) -> tuple[Floats, Floats]:
        """What `interweave` needs for the grouping that has these slots."""
        (k, count, size, _), axes = self.own.shape, self.axes
        placed = np.zeros(effects.shape)
        placed[slots] = standard
        spread = (self.own @ placed.reshape(count, size, k)).reshape(k, -1, k)
        others = ((effects * ~slots[:, None]) @ axes).T
        slope = self._pull(coefficients) @ placed - (others[:, None, :] @ spread)[:, 0]
        return np.einsum("kc,lc,cab->kalb", axes, axes, placed.T @ spread).reshape(k * k, -1), (axes @ slope).ravel()
