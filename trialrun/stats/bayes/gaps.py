"""Draw the outcomes that an encounter lacks, so that its other outcomes count.

Only units with a gap are touched row by row; the others stay inside the sufficient statistics.
"""

import numpy as np

from trialrun.stats.base import Floats, Ints
from trialrun.stats.bayes.blocks import Blocks
from trialrun.stats.bayes.collapsed import Basis
from trialrun.stats.bayes.moments import Moments, Series
from trialrun.stats.bayes.problem import Problem


class Gaps:
    def __init__(self, problem: Problem, blocks: Blocks, sizes: Ints, moments: Moments) -> None:
        """`moments` are of all rows, with 0 in the gaps."""
        rows = np.flatnonzero(np.isin(problem.unit, problem.unit[~problem.observed.all(axis=1)]))
        self.series = series = Series(problem.unit[rows], sizes, autoregressive=problem.autoregressive)
        self.x, self.indicators = problem.x[rows], blocks.indicators()[rows]
        self.start = np.nan_to_num(problem.y[rows])
        self._sides = series.transposed(self.x), series.transposed(self.indicators)
        missing, k = ~problem.observed[rows], problem.outcomes
        self._patterns, pattern = np.unique(missing, axis=0, return_inverse=True)
        gapped = np.flatnonzero(missing.any(axis=1))
        # Neighbouring rows depend on each other under autoregression, so odd and even rows take turns.
        turns = [gapped[gapped % 2 == parity] for parity in (0, 1)] if problem.autoregressive else [gapped]
        self._turns = [(turn, pattern.ravel()[turn], series.neighbours[turn]) for turn in turns]
        fixed, mixed = self._products(self.start)
        self._complete = moments.fixed[:, :, -k:] - fixed, moments.mixed[:, :, -k:] - mixed

    def _products(self, y: Floats) -> tuple[Floats, Floats]:
        right = self.series.side(y)
        left, slots = (self.series.products(side, right) for side in self._sides)
        return np.concatenate([left, self.series.squares(right)], axis=1), slots

    def refresh(self, moments: Moments, y: Floats) -> None:
        """Bring the statistics of the outcomes up to date with these completed values."""
        (fixed, mixed), k = self._products(y), y.shape[1]
        moments.fixed[:, :, -k:] = self._complete[0] + fixed
        moments.fixed[:, -k:, :] = moments.fixed[:, :, -k:].transpose(0, 2, 1).copy()
        moments.mixed[:, :, -k:] = self._complete[1] + mixed

    def draw(self, rng: np.random.Generator, y: Floats, coefficients: Floats, effects: Floats, basis: Basis) -> Floats:
        """The units' effects given the completed outcomes, then new values for the gaps given those."""
        series, rho, axes = self.series, basis.rho, basis.axes
        residuals = y - self.x @ coefficients - self.indicators @ effects
        weight = (1 - rho + rho * series.ends) / (1 + rho)
        variance = basis.ratios / (1 + (series.sums @ weight)[:, None] * basis.ratios)
        own = variance * (series.sums @ (weight[:, None] * residuals) @ axes)
        own += np.sqrt(variance) * rng.standard_normal(own.shape)
        residuals -= (own @ np.linalg.inv(axes))[series.unit]

        precision, both = axes @ axes.T, self._patterns[:, :, None] & self._patterns[:, None, :]
        covariance = np.linalg.inv(np.where(both, precision, np.eye(len(axes))))
        roots, pulls = np.linalg.cholesky(covariance) * both, covariance * both @ precision
        y = y.copy()
        for rows, pattern, neighbours in self._turns:
            inner = (1 + rho * rho * (1 - series.ends[rows]))[:, None]
            surprise = residuals[rows] - rho / inner * (neighbours @ residuals)
            noise = rng.standard_normal(surprise.shape) * np.sqrt((1 - rho * rho) / inner)
            change = np.einsum("ikl,il->ik", roots[pattern], noise) - np.einsum("ikl,il->ik", pulls[pattern], surprise)
            residuals[rows] += change
            y[rows] += change
        return y
