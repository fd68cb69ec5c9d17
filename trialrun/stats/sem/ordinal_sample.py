"""Thresholds, slopes and polychoric, polyserial and Pearson correlations, with their sampling covariance.

The stages are those of Muthén (1984): each variable alone, then each pair with the first stage held fixed.
The covariance is kept as each person's influence on each moment, and is never formed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.stats.base import FitError, Floats, Ints
from trialrun.stats.newton import maximize
from trialrun.stats.sem.bivariate import FAR, TINY, Rectangles, density, solve_correlations
from trialrun.stats.sem.layout import Discrepancy, Layout
from trialrun.stats.sem.polychoric import padded, pairs_by_shape, polychoric, thresholds_of


class MarginError(FitError):
    """The first stage failed for one variable."""

    def __init__(self, variable: int) -> None:
        super().__init__("a variable cannot be regressed on the exogenous variables")
        self.variable = variable


@dataclass(frozen=True)
class WeightedSample:
    layout: Layout
    n: int
    x: Floats
    moments: Floats
    variances: Floats
    root: Floats
    """Its cross-product is the covariance of `moments`."""

    def discrepancy(self, implied: Floats) -> Discrepancy:
        weights, gap, split = (1 - 1 / self.n) / self.variances, self.moments - implied, self.layout.split
        return Discrepancy(float(weights @ gap**2), weights * gap, (weights[:split], weights[split:]))


@dataclass(frozen=True)
class _Margin:
    """One variable. Pairs see it through two values a person: its bounds, or its z score and log SD."""

    estimates: Floats
    """Thresholds or intercept, slopes, and for a continuous variable its variance."""
    values: Floats
    derivatives: Floats
    """Of the two values, in the estimates."""
    influence: Floats
    residual: Floats


def weighted_sample(y: Floats, x: Floats, layout: Layout) -> WeightedSample:
    """`y` may have gaps: each moment then comes from those who have its variables."""
    n, size = y.shape
    margins = []
    for j, count in enumerate(layout.categories):
        try:
            margins.append(_probit(y[:, j], x, count) if count else _normal(y[:, j], x))
        except (np.linalg.LinAlgError, FitError):
            raise MarginError(j) from None
    place = np.zeros((size, size), dtype=np.intp)
    place[layout.pairs] = np.arange(layout.split, layout.moments)
    moments, influence = np.empty(layout.moments), np.empty((layout.moments, n))
    for j, margin in enumerate(margins):
        slopes = len(layout.owner) + j * layout.covariates + np.arange(layout.covariates)
        at = [*np.flatnonzero(layout.owner == j), *slopes, *([] if layout.ordinal[j] else [place[j, j]])]
        moments[at], influence[at] = margin.estimates, margin.influence.T
    present = ~np.isnan(y.T)
    tabled = polychoric(y[None])[0] if layout.ordinal.all() and not layout.covariates else None
    for firsts, seconds in pairs_by_shape(np.array(layout.categories)):
        batches = -(-len(firsts) * n // 100_000)
        for first, second in zip(*(np.array_split(s, min(batches, len(s))) for s in (firsts, seconds)), strict=True):
            both = present[first] & present[second]
            if tabled is not None:
                rho, scores = tabled[first, second], _table_scores(y, margins, first, second, tabled[first, second])
            else:
                rho, scores = _row_scores(margins, layout, first, second, both.astype(np.float64))
            own = _pair_influence(margins, first, second, np.where(both, scores, 0.0))
            moments[place[first, second]], influence[place[first, second]] = rho, own
    _to_covariances(layout, place, moments, influence)
    variances = np.einsum("ij,ij->i", influence, influence)
    if not (np.isfinite(variances) & (variances > 0)).all():
        raise FitError("a correlation has no sampling variance, as when two variables are copies of each other")
    root = np.asarray(np.linalg.qr(influence.T, mode="r")) if n > layout.moments else influence.T
    return WeightedSample(layout, n, x, moments, variances, root)


def _margin(estimates: Floats, values: Floats, derivatives: Floats, scores: Floats, residual: Floats) -> _Margin:
    sizes = np.linalg.norm(scores, axis=0)
    unit = scores / np.where(sizes > 0, sizes, 1)
    if np.linalg.eigvalsh(unit.T @ unit)[0] < 1e-12:
        raise FitError("the scores are collinear")
    return _Margin(estimates, values, derivatives, unit @ np.linalg.inv(unit.T @ unit) / sizes, residual)


def _probit(y: Floats, x: Floats, categories: int) -> _Margin:
    present, codes = ~np.isnan(y), np.nan_to_num(y).astype(np.intp)
    outer = np.stack([codes == 0, codes == categories - 1]) | ~present
    inner = np.eye(categories + 1)[:, 1:-1]
    design = np.stack([np.hstack([inner[codes + side], -x]) for side in (0, 1)]) * ~outer[:, :, None]
    signs = np.array([[-1.0], [1.0]])

    def parts(point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        bounds = np.where(outer, signs * FAR, design @ point)
        flip = np.where(bounds[0] > 0, -1, 1)
        p = flip * (special.ndtr(flip * bounds[1]) - special.ndtr(flip * bounds[0]))
        edges = signs * density(bounds) / p
        return bounds, p, edges, np.einsum("sn,snk->nk", edges, design)

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        bounds, p, edges, scores = parts(point)
        curved = sum((design[s].T * (edges * bounds)[s]) @ design[s] for s in (0, 1))
        return float(np.log(p).sum()), scores.sum(axis=0), -scores.T @ scores - curved

    point = np.concatenate([thresholds_of(y), np.zeros(x.shape[1])])
    if x.shape[1]:
        optimum = maximize(objective, point, iterations=60)
        point, units = optimum.point, np.concatenate([np.zeros(categories - 1), x.std(axis=0)])
        # Under separation the likelihood goes flat, and a slope per SD has an enormous variance.
        if not optimum.converged or (np.diag(np.linalg.inv(-optimum.hessian)) * units**2).max() > 1e4:
            raise FitError("separation")
    bounds, _, edges, scores = parts(point)
    return _margin(point, bounds, design, scores, -edges.sum(axis=0))


def _normal(y: Floats, x: Floats) -> _Margin:
    present = ~np.isnan(y)
    design = np.column_stack([np.ones(len(y)), x]) * present[:, None]
    slopes = np.linalg.lstsq(design, np.nan_to_num(y))[0]
    residual = np.nan_to_num(y) - design @ slopes
    variance = residual @ residual / present.sum()
    if variance <= 1e-12 * np.nanvar(y):
        raise FitError("a perfect fit")
    z, log_sd = residual / np.sqrt(variance), present / (2 * variance)
    derivatives = np.stack(
        [np.column_stack([-design / np.sqrt(variance), -z * log_sd]), np.column_stack([0 * design, log_sd])]
    )
    scores = -z[:, None] * derivatives[0] - derivatives[1]
    return _margin(np.append(slopes, variance), np.stack([z, 0 * z]), derivatives, scores, z)


def _table_scores(y: Floats, margins: list[_Margin], first: Ints, second: Ints, rho: Floats) -> Floats:
    """Without covariates, a person's scores are those of their cell."""
    h, k = (padded(np.array([margins[j].estimates for j in side])) for side in (first, second))
    rows, columns = np.indices((h.shape[1] - 1, k.shape[1] - 1)).reshape(2, -1)
    scores = Rectangles(h[:, rows], h[:, rows + 1], k[:, columns], k[:, columns + 1]).scores(rho)
    codes = np.nan_to_num(y.T).astype(np.intp)
    return scores[:, np.arange(len(first))[:, None], codes[first] * (k.shape[1] - 1) + codes[second]]


def _row_scores(
    margins: list[_Margin], layout: Layout, first: Ints, second: Ints, both: Floats
) -> tuple[Floats, Floats]:
    """The correlations, and each person's scores in the correlation and in the two values of each variable."""
    a, b = (np.stack([margins[j].values for j in side], axis=1) for side in (first, second))
    u, v = (np.array([margins[j].residual for j in side]) * both for side in (first, second))
    start = (u * v).sum(1) / np.sqrt(np.maximum((u * u).sum(1) * (v * v).sum(1), TINY))
    kinds = layout.ordinal[first[0]], layout.ordinal[second[0]]
    boxes = Rectangles(*a, *b) if all(kinds) else None

    def mixed(rho: Floats, rows: Ints) -> Floats:
        if kinds[0]:
            return _polyserial(b[0, rows], a[:, rows], rho[:, None])[[0, 3, 4, 1, 2]]
        if kinds[1]:
            return _polyserial(a[0, rows], b[:, rows], rho[:, None])
        return _pearson(a[0, rows], b[0, rows], rho[:, None])

    def score(rho: Floats, rows: Ints) -> tuple[Floats, Floats]:
        each = both[rows] * (boxes.probability(rho, rows)[1] if boxes else mixed(rho, rows)[0])
        return each.sum(axis=1), (each * each).sum(axis=1)

    rho = solve_correlations(score, start, 1e-6)
    return rho, boxes.scores(rho) if boxes else mixed(rho, np.arange(len(rho)))


def _polyserial(z: Floats, bounds: Floats, rho: Floats) -> Floats:
    root = np.sqrt(1 - rho * rho)
    given = (bounds - rho * z) / root
    p = np.maximum(special.ndtr(given[1]) - special.ndtr(given[0]), TINY)
    low, high = -density(given[0]) / (p * root), density(given[1]) / (p * root)
    score = (low * (rho * bounds[0] - z) + high * (rho * bounds[1] - z)) / root**2
    return np.stack([score, -z - rho * (low + high), np.full(z.shape, -1.0), low, high])


def _pearson(u: Floats, v: Floats, rho: Floats) -> Floats:
    rest, ones = 1 - rho * rho, np.ones(u.shape)
    score = (rho + u * v) / rest - rho * (u * u - 2 * rho * u * v + v * v) / rest**2
    return np.stack([score, (rho * v - u) / rest, -ones, (rho * u - v) / rest, -ones])


def _pair_influence(margins: list[_Margin], first: Ints, second: Ints, scores: Floats) -> Floats:
    """A person's own score, less what they did to the first stage, over the information."""
    found = scores[0].copy()
    for side, offset in ((first, 1), (second, 3)):
        for j in np.unique(side):
            rows, margin = side == j, margins[j]
            own = scores[0, rows]
            cross = sum((own * scores[offset + s, rows]) @ margin.derivatives[s] for s in (0, 1))
            found[rows] -= cross @ margin.influence.T
    return found / np.maximum((scores[0] ** 2).sum(axis=1, keepdims=True), 1e-30)


def _to_covariances(layout: Layout, place: Ints, moments: Floats, influence: Floats) -> None:
    """Multiply the correlations of each continuous variable by its SD, in place."""
    first, second = layout.pairs
    for j in np.flatnonzero(~layout.ordinal):
        at, variance = layout.split + np.flatnonzero((first == j) != (second == j)), moments[place[j, j]]
        influence[at] = np.sqrt(variance) * (
            influence[at] + moments[at, None] * influence[place[j, j]] / (2 * variance)
        )
        moments[at] *= np.sqrt(variance)
