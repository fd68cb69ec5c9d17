"""Proportional odds by Newton's method, for one problem or a batch: logit P(Y ≤ k) = threshold k − x · slopes.

With F the logistic curve, a row's probability F(a) − F(b) equals F(a) F(−b) (1 − exp(b − a)). The last factor
holds only thresholds, so nothing is lost to cancellation and the derivatives are those of two logistic regressions.
Two categories give logistic regression, with the intercept as minus the threshold.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.stats.base import Bools, FitError, Floats, Ints

_CELLS = 20_000
"""Rows times problems worked on at once, so that the arrays stay in the processor's cache."""


@dataclass(frozen=True)
class OrdinalFit:
    levels: Ints
    """The codes that occur. There is a threshold between each and the next."""
    parameters: Floats
    """Thresholds, then slopes."""
    information: Floats
    """Observed information of the parameters, ridge included."""
    loglik: float
    """Without the ridge."""
    converged: bool
    """False also under separation, where the likelihood levels off while the estimates keep growing."""

    @property
    def thresholds(self) -> Floats:
        return self.parameters[: len(self.levels) - 1]

    @property
    def slopes(self) -> Floats:
        return self.parameters[len(self.levels) - 1 :]

    @property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.information), dtype=np.float64)


@dataclass(frozen=True)
class OrdinalFits:
    """A row per problem. One with fewer categories than the most has NaN for its last thresholds."""

    thresholds: Floats
    slopes: Floats
    information: Floats
    loglik: Floats
    converged: Bools


def fit_ordinal(
    x: Floats,
    y: Ints,
    weights: Floats | None = None,
    *,
    start: Floats | None = None,
    ridge: float | Floats = 0.0,
    tolerance: float = 1e-10,
) -> OrdinalFit:
    """Fit codes `y` (0, 1, ...; negative leaves the row out) on `x`, which has no intercept column.

    `start` is the `parameters` of an earlier fit. `ridge` takes ridge × slope² / 2 off the likelihood, per slope.
    """
    levels = np.flatnonzero(np.bincount(y[y >= 0], None if weights is None else weights[y >= 0]))
    if len(levels) < 2:
        raise FitError("the response takes only one value")
    cuts = len(levels) - 1
    fits = fit_ordinal_batch(
        x,
        y[None],
        weights,
        start=None if start is None else (start[None, :cuts], start[None, cuts:]),
        ridge=ridge,
        tolerance=tolerance,
    )
    parameters = np.concatenate([fits.thresholds[0], fits.slopes[0]])
    return OrdinalFit(levels, parameters, fits.information[0], float(fits.loglik[0]), bool(fits.converged[0]))


def fit_ordinal_batch(
    x: Floats,
    y: Ints,
    weights: Floats | None = None,
    *,
    start: tuple[Floats, Floats] | None = None,
    ridge: float | Floats = 0.0,
    tolerance: float = 1e-10,
    iterations: int = 60,
) -> OrdinalFits:
    """Fit `y` (problems × rows) on `x` (problems × rows × columns, or rows × columns if all share it).

    Each problem uses the categories that occur in it; one with a single category, or with collinear columns, is
    marked as not converged. `start` is the thresholds and slopes of an earlier batch; slopes it lacks start at 0,
    so a nested model can start the next. A fit ends when a step would gain less than `tolerance`.
    """
    count, n = y.shape
    p = x.shape[-1]
    x = np.broadcast_to(x, (count, n, p))
    counts = np.where(y >= 0, 1.0 if weights is None else weights, 0.0)
    codes, totals = _occurring(np.maximum(y, 0), counts)
    cuts = totals.shape[1] - 1
    points = np.zeros((count, cuts + p))
    information = np.empty((count, cuts + p, cuts + p))
    loglik, converged = np.empty(count), np.zeros(count, dtype=bool)
    size = max(1, _CELLS // max(n, 1))
    with np.errstate(all="ignore"):
        for first in range(0, count, size):
            part = slice(first, first + size)
            problems = _Problems(x[part], codes[part], counts[part], totals[part], ridge)
            begin = problems.begin(None if start is None else (start[0][part], start[1][part]))
            point, curvature, value, converged[part] = _climb(problems, begin, tolerance, iterations)
            loglik[part] = value + (ridge * point[:, cuts:] ** 2).sum(axis=1) / 2
            points[part], information[part] = problems.uncentred(point, curvature)
    used = totals[:, 1:] > 0
    return OrdinalFits(
        np.where(used, points[:, :cuts], np.nan), points[:, cuts:], information, loglik, converged & used[:, 0]
    )


def _occurring(y: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Codes renumbered over each problem's own categories, and the weight in each."""
    count, most = len(y), max(int(y.max(initial=0)) + 1, 2)
    cells = y + most * np.arange(count)[:, None]
    totals = np.bincount(cells.ravel(), weights.ravel(), count * most).reshape(count, most)
    seen = totals > 0
    if seen.all():
        return y, np.asarray(totals, dtype=np.float64)
    packed = np.take_along_axis(totals, np.argsort(~seen, axis=1, kind="stable"), axis=1)
    ranks = np.maximum(seen.cumsum(axis=1) - 1, 0)
    return ranks.ravel()[cells], np.asarray(packed[:, : max(int(seen.sum(axis=1).max()), 2)], dtype=np.float64)


class _Problems:
    """The likelihoods of a few problems, with columns centred so that a covariate such as a year does no harm."""

    def __init__(self, x: Floats, codes: Ints, weights: Floats, totals: Floats, ridge: float | Floats) -> None:
        count, n, p = x.shape
        self.cuts, self.totals, self.weights, self.ridge = totals.shape[1] - 1, totals, weights, ridge
        self.used = totals[:, 1:] > 0
        self.x = np.empty((count, p, n))
        self.x[:] = x.transpose(0, 2, 1)
        if not (counted := weights > 0).all():
            np.copyto(self.x, 0.0, where=~counted[:, None, :])
        self.centre = (self.x @ weights[:, :, None])[:, :, 0] / np.maximum(totals.sum(axis=1, keepdims=True), 1e-300)
        self.x -= self.centre[:, :, None]
        self.cells = codes + (self.cuts + 2) * np.arange(count)[:, None]
        self.members = (codes[:, None, :] == np.arange(self.cuts + 1)[:, None]) * weights[:, None, :]

    def begin(self, start: tuple[Floats, Floats] | None) -> tuple[Floats, Floats]:
        """The point to try first, and the model with no slopes to fall back on."""
        shares = self.totals.cumsum(axis=1)
        plain = np.zeros((len(shares), self.cuts + self.x.shape[1]))
        plain[:, : self.cuts] = np.where(self.used, special.logit(shares[:, :-1] / shares[:, -1:]), 0.0)
        if start is None or start[0].shape[1] != self.cuts:
            return plain, plain
        warm = np.zeros_like(plain)
        warm[:, self.cuts : self.cuts + start[1].shape[1]] = start[1]
        shift = (warm[:, self.cuts :] * self.centre).sum(axis=1, keepdims=True)
        warm[:, : self.cuts] = np.where(self.used, start[0] - shift, 0.0)
        return warm, plain

    def uncentred(self, point: Floats, information: Floats) -> tuple[Floats, Floats]:
        cuts = self.cuts
        point[:, :cuts] += (point[:, cuts:] * self.centre).sum(axis=1, keepdims=True)
        change = -(self.used[:, :, None] * self.centre[:, None, :])
        information[:, :, cuts:] += information[:, :, :cuts] @ change
        information[:, cuts:] += change.transpose(0, 2, 1) @ information[:, :cuts]
        return point, information

    def value(self, point: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        """The penalised log-likelihoods, and the pieces that their derivatives share."""
        slopes = point[:, self.cuts :]
        edges = np.full((len(point), self.cuts + 2), np.inf)
        edges[:, 0] = -np.inf
        np.copyto(edges[:, 1:-1], point[:, : self.cuts], where=self.used)
        linear = (slopes[:, None, :] @ self.x)[:, 0]
        upper = 1 + np.exp(np.minimum(linear - edges.ravel()[1:].take(self.cells), 300.0))
        lower = 1 + np.exp(np.minimum(edges.ravel().take(self.cells) - linear, 300.0))
        gaps = np.where(self.totals > 0, edges[:, 1:] - edges[:, :-1], np.inf)
        value = (self.totals * np.log(-np.expm1(-gaps))).sum(axis=1) - (self.ridge * slopes**2).sum(axis=1) / 2
        value -= np.einsum("bn,bn->b", self.weights, np.log(upper * lower))
        return value, (upper, lower, gaps)

    def derivatives(self, point: Floats, pieces: tuple[Floats, Floats, Floats]) -> tuple[Floats, Floats]:
        """The gradient and the information."""
        cuts, (count, size) = self.cuts, point.shape
        sides = np.empty((count, 4, self.x.shape[2]))
        below, above = 1 / pieces[0], 1 / pieces[1]
        np.subtract(1, below, out=sides[:, 0])
        np.subtract(1, above, out=sides[:, 1])
        np.multiply(below, sides[:, 0], out=sides[:, 2])
        np.multiply(above, sides[:, 1], out=sides[:, 3])
        sums = sides @ self.members.transpose(0, 2, 1)
        odds = 1 / np.expm1(pieces[2])
        pull, bend = self.totals * odds, self.totals * odds * (1 + odds)
        gradient = np.empty_like(point)
        gradient[:, :cuts] = (sums[:, 0, :-1] - sums[:, 1, 1:] + pull[:, :-1] - pull[:, 1:]) * self.used
        gradient[:, cuts:] = (self.x @ ((below - above) * self.weights)[:, :, None])[:, :, 0]
        gradient[:, cuts:] -= self.ridge * point[:, cuts:]
        information = np.zeros((count, size, size))
        flat = information.reshape(count, -1)
        rooted = self.x * np.sqrt((sides[:, 2] + sides[:, 3]) * self.weights)[:, None, :]
        information[:, cuts:, cuts:] = rooted @ rooted.transpose(0, 2, 1)
        shared = self.members[:, :-1] * sides[:, 2:3]
        shared += self.members[:, 1:] * sides[:, 3:]
        information[:, :cuts, cuts:] = cross = -(shared @ self.x.transpose(0, 2, 1))
        information[:, cuts:, :cuts] = cross.transpose(0, 2, 1)
        diagonal = flat[:, :: size + 1]
        diagonal[:, :cuts] = np.where(self.used, sums[:, 2, :-1] + sums[:, 3, 1:] + bend[:, :-1] + bend[:, 1:], 1.0)
        diagonal[:, cuts:] += self.ridge
        flat[:, 1 :: size + 1][:, : cuts - 1] = flat[:, size :: size + 1][:, : cuts - 1] = -bend[:, 1:-1]
        return gradient, information


def _climb(
    problems: _Problems, begin: tuple[Floats, Floats], tolerance: float, iterations: int
) -> tuple[Floats, Floats, Floats, Bools]:
    """Newton steps, halved where they overshoot. The likelihood is concave, so nothing more is needed."""
    point, plain = begin
    value, pieces = problems.value(point)
    if point is not plain:
        marginal = special.xlogy(problems.totals, problems.totals / problems.totals.sum(axis=1, keepdims=True))
        if (poor := ~(value >= marginal.sum(axis=1))).any():
            point = np.where(poor[:, None], plain, point)
            value, pieces = problems.value(point)
    stuck = np.zeros(len(point), dtype=bool)
    for iteration in range(iterations + 1):
        gradient, information = problems.derivatives(point, pieces)
        step = _solve(information, gradient)
        gain = (gradient * step).sum(axis=1)
        stuck |= ~(gain > -tolerance)
        moving = ~stuck & (gain >= tolerance)
        if not moving.any() or iteration == iterations:
            break
        step[~moving] = 0.0
        floor = value - 1e-12 * (1 + np.abs(value))
        for halving in range(32):
            value, pieces = problems.value(point + step)
            if not (worse := moving & ~(value >= floor)).any():
                break
            step[worse] *= 0.5 if halving < 30 else 0.0
            stuck |= worse & (halving == 30)
        point = point + step
    converged = ~stuck & ~moving
    if not np.all(problems.ridge):
        # Under separation the gain vanishes while each step still moves some log odds by about 1.
        moved = np.abs((step[:, None, problems.cuts :] @ problems.x)[:, 0] * (problems.weights > 0))
        converged &= (moved.max(axis=1, initial=0) < 0.3) & _regular(information)
    return point + np.where(converged[:, None], step, 0.0), information, value, converged


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    """NaN for a singular matrix, which must not spoil the rest of the batch."""
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0], dtype=np.float64)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(vectors, np.nan)
        return np.concatenate([_solve(m[None], v[None]) for m, v in zip(matrices, vectors, strict=True)])


def _regular(matrices: Floats) -> Bools:
    """Whether no column is all but determined by those before it."""
    try:
        pivots = np.diagonal(np.linalg.cholesky(matrices), axis1=1, axis2=2) ** 2
    except np.linalg.LinAlgError:
        return np.concatenate([_regular(m[None]) for m in matrices]) if len(matrices) > 1 else np.zeros(1, dtype=bool)
    return np.asarray((pivots > 1e-12 * np.diagonal(matrices, axis1=1, axis2=2)).all(axis=1))
