"""What a sampler is given, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from trialrun.stats.base import Bools, Floats, Ints

Correlation = Literal["unstructured", "exchangeable"]


@dataclass(frozen=True)
class Problem:
    """Outcomes on common rows, each with its own choice of the columns of `x`. A unit's rows stand together, in time order."""

    y: Floats
    """Rows by outcomes; NaN where an outcome is not analysed."""
    offset: Floats
    x: Floats
    """Every column that any outcome uses; finite also where that outcome is not analysed."""
    column: Ints
    outcome: Ints
    """For each coefficient, its column of `x` and its outcome."""
    prior_mean: Floats
    prior_sd: Floats
    """Infinite for a flat prior."""
    sd_scale: Floats
    """For each outcome, the scale of the half-t prior of its standard deviations."""
    unit: Ints
    """The grouping whose effects are integrated out, numbered from 0 in row order."""
    unit_effects: bool
    """Whether the units have random intercepts at all."""
    groups: Sequence[Ints] = ()
    """The levels of each other random intercept."""
    correlation: Correlation = "unstructured"
    autoregressive: bool = False

    @property
    def outcomes(self) -> int:
        return int(self.y.shape[1])

    @property
    def observed(self) -> Bools:
        return ~np.isnan(self.y)

    def spread_out(self, coefficients: Floats) -> Floats:
        """Coefficients as a matrix of the columns of `x` by outcomes."""
        matrix = np.zeros((self.x.shape[1], self.outcomes))
        matrix[self.column, self.outcome] = coefficients
        return matrix


class Draws(NamedTuple):
    """Arrays whose leading axes count the draws: none for one draw, or chains and draws."""

    coefficients: Floats
    covariances: Floats
    """Of the units if they have effects, then of each other grouping, then of the residuals if there are any."""
    autocorrelation: Floats


@dataclass(frozen=True)
class Scaling:
    """Coefficients are sampled on centred and scaled columns: the user's are `origin + matrix @ sampled`."""

    origin: Floats
    matrix: Floats
    precision: Floats
    shift: Floats
    """The normal priors on the sampled scale: their precision, and that times their mean."""


def standardized(problem: Problem, *, response: bool) -> tuple[Problem, Scaling, Floats]:
    """The problem in units that keep cross-products accurate, the way back, and the unit of each outcome.

    With `response`, outcomes become their least-squares residuals over the SD of those.
    """
    x, column, outcome = problem.x, problem.column, problem.outcome
    ones = np.flatnonzero((x == 1).all(axis=0)[column])
    centre = x.mean(axis=0) * (len(ones) == problem.outcomes)
    centre[column[ones]] = 0
    x = x - centre
    size = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
    x /= size
    matrix = np.diag(1 / size[column])
    for j in ones:
        matrix[j] -= (outcome == outcome[j]) * (centre / size)[column]
    y, start, units = problem.y, np.zeros(len(column)), np.ones(problem.outcomes)
    if response:
        y, whole = y - problem.offset, x.T @ x
        for k, seen in enumerate(problem.observed.T):
            own, unseen = column[outcome == k], x[~seen]
            cross = (whole - unseen.T @ unseen)[np.ix_(own, own)]
            start[outcome == k] = np.linalg.lstsq(cross, (np.nan_to_num(y[:, k]) @ x)[own], rcond=None)[0]
        y = y - x @ problem.spread_out(start)
        units = np.sqrt(np.nanmean(y**2, axis=0))
        y = y / np.where(units > 0, units, 1)
    origin, matrix, weight = matrix @ start, matrix * units[outcome], problem.prior_sd**-2.0
    scaling = Scaling(origin, matrix, matrix.T * weight @ matrix, matrix.T @ (weight * (problem.prior_mean - origin)))
    return replace(problem, x=x, y=y, sd_scale=problem.sd_scale / np.where(units > 0, units, 1)), scaling, units
