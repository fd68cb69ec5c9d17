"""The three nested proportional-odds regressions of a DIF test, for many items and data sets at once.

Model 1 has the trait, model 2 adds the group, and model 3 their product. Within one category and group every logit
is a + b × trait, so the rows are sorted into such cells once. Six sums per cell then give the likelihood, gradient and
Hessian of all three models, and no design matrix is formed.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from trialrun.stats.base import Bools, Floats, Ints
from trialrun.stats.irt.categories import widths
from trialrun.stats.irt.graded import Graded

TESTS = ("uniform", "nonuniform", "total")
_ROWS = 32_768
"""Rows worked on at once, so that the arrays stay in the processor's cache."""
_SEPARATED = 60.0
"""A slope past this means that the trait all but determines the response."""


@dataclass(frozen=True)
class Tests:
    """Arrays of items (of each data set in turn) × `TESTS`. NaN where the regressions could not be fitted."""

    chi2: Floats
    r2: Floats
    """The change in McFadden's R²."""
    df: Ints
    separated: Bools

    @property
    def p(self) -> Floats:
        return np.asarray(special.chdtrc(self.df, self.chi2), dtype=np.float64)


def nested_tests(y: NDArray[Any], traits: NDArray[Any], group: Ints, start: Graded, *, quick: bool = False) -> Tests:
    """Test `y` (data sets × items × people) on `traits` (data sets × people). An item uses the categories that occur.

    `quick` works in single precision and predicts the last Newton step; χ² is then good to about 0.002.
    """
    groups, cuts = int(group.max()) + 1, start.cuts.shape[1]
    cells, order = _sorted_cells(y, traits.astype(np.float32 if quick else np.float64), group, cuts + 1)
    point = np.zeros((len(order), cuts + 2 * groups - 1))
    begin = np.tile(np.where(np.isfinite(start.cuts), start.cuts, 0), (len(y), 1))
    point[:, :cuts] = np.take_along_axis(begin, np.maximum(order[:, 1:] - 1, 0), axis=1)
    point[:, cuts] = np.tile(start.slopes, len(y))
    with np.errstate(all="ignore"):
        state, logliks = cells.at(point), []
        for size in (cuts + 1, cuts + groups, cuts + 2 * groups - 1):
            logliks.append(_climb(cells, state, size, 0.02 if quick else 1e-9))
        totals = cells.counts.sum(axis=2)
        empty = special.xlogy(totals, totals / totals.sum(axis=1, keepdims=True)).sum(axis=1)
        steps = np.maximum(2 * np.diff(logliks, axis=0).T, 0)
        chi2 = np.column_stack([steps, steps.sum(axis=1)])
        chi2[(empty == 0) | np.isnan(chi2[:, 2])] = np.nan
        separated = np.abs(state.point[:, cuts:]).max(axis=1) > _SEPARATED
        return Tests(chi2, chi2 / (-2 * empty[:, None]), (groups - 1) * np.array([1, 1, 2]), separated)


@dataclass(frozen=True)
class _State:
    """A row per problem. The parameters are the cuts, the slope, the groups' shifts and their changes of slope."""

    point: Floats
    value: Floats
    gradient: Floats
    information: Floats


@dataclass(frozen=True)
class _Cells:
    counts: Ints
    """Problems × categories × groups, with the categories that occur first."""
    sizes: Ints
    """The rows above and below each cut: 2 × problems × cuts × groups."""
    traits: NDArray[Any]
    """Of those rows, in that order."""

    def take(self, chosen: Bools) -> "_Cells":
        if chosen.all():
            return self
        rows = np.repeat(np.tile(chosen, 2), self.sizes.sum(axis=(2, 3)).ravel())
        return _Cells(self.counts[chosen], self.sizes[:, chosen], self.traits[rows])

    def at(self, point: Floats) -> _State:
        _, count, cuts, groups = self.sizes.shape
        level, slope, products = _layout(cuts, groups)
        signs = np.array([-1.0, 1.0])[:, None, None]
        sums = _sums(signs * (point @ level.T), signs * (point @ slope.T), self.sizes.ravel(), self.traits)
        sums = sums.reshape(6, 2, count, -1)
        totals = self.counts.sum(axis=2)
        value, width_gradient, width_hessian = widths(point[:, :cuts], totals)
        gradient = (sums[1, 0] - sums[1, 1]) @ level + (sums[2, 0] - sums[2, 1]) @ slope
        gradient[:, :cuts] += width_gradient
        information = (np.hstack(list(sums[3:].sum(axis=1))) @ products).reshape(count, point.shape[1], -1)
        information[:, :cuts, :cuts] -= width_hessian
        # The ridge keeps in place what the data say nothing about, such as an unused cut.
        information += 1e-9 * np.eye(point.shape[1])
        return _State(point, value - sums[0].sum(axis=(0, 2)), gradient, information)


def _sorted_cells(y: NDArray[Any], traits: NDArray[Any], group: Ints, categories: int) -> tuple[_Cells, Ints]:
    """The cells, and for each problem the original code of each of its categories."""
    (sets, items, people), groups = y.shape, int(group.max()) + 1
    width = (categories + 1) * groups
    small = np.min_scalar_type(width)
    keys = (y + 1).astype(small) * small.type(groups) + group.astype(small)
    ranks = np.argsort(keys, axis=2, kind="stable")
    ordered = np.concatenate([own.take(rows).ravel() for own, rows in zip(traits, ranks, strict=True)])
    places = keys.reshape(-1, people) + width * np.arange(sets * items)[:, None]
    found = np.bincount(places.ravel(), minlength=sets * items * width).reshape(-1, categories + 1, groups)
    occurs = found[:, 1:].any(axis=2)
    order = np.argsort(~occurs, axis=1, kind="stable")
    counts = np.take_along_axis(found[:, 1:], order[:, :, None], axis=1)
    used = counts[:, 1:].any(axis=2, keepdims=True)
    sizes = np.array([counts[:, 1:], counts[:, :-1] * used])
    # A problem's sorted rows are its missing ones, its lowest category, the inner ones and its highest.
    missing, lowest, (above, below) = found[:, 0].sum(axis=1), counts[:, 0].sum(axis=1), sizes.sum(axis=(2, 3))
    runs = [[missing + lowest, above, 0 * above], [missing, below, people - missing - below]]
    sides = [ordered[np.repeat(np.tile([False, True, False], len(found)), np.ravel(run, order="F"))] for run in runs]
    return _Cells(counts, sizes, np.concatenate(sides)), order


@cache
def _layout(cuts: int, groups: int) -> tuple[Floats, Floats, Floats]:
    """The a and the b of each cut and group as combinations of the parameters, and their products for the Hessian."""
    others = np.tile(np.eye(groups)[:, 1:], (cuts, 1))
    own, one = np.repeat(np.eye(cuts), groups, axis=0), np.ones((cuts * groups, 1))
    level, slope = np.hstack([-own, 0 * one, others, 0 * others]), np.hstack([0 * own, one, 0 * others, others])

    def outer(left: Floats, right: Floats) -> Floats:
        return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)

    mixed = outer(level, slope) + outer(slope, level)
    return level, slope, np.vstack([outer(level, level), mixed, outer(slope, slope)])


def _sums(a: Floats, b: Floats, sizes: Ints, traits: NDArray[Any]) -> Floats:
    """With u = a + b t, q = F(u) and w = q (1 − q): each cell's sums of log(1 + eᵘ), q, q t, w, w t and w t²."""
    full = np.flatnonzero(sizes)
    lengths, a, b = sizes[full], a.ravel()[full].astype(traits.dtype), b.ravel()[full].astype(traits.dtype)
    starts = np.concatenate([[0], np.cumsum(lengths)])
    edges = np.unique([*np.searchsorted(starts, np.arange(0, starts[-1], _ROWS)), len(full)])
    work = np.empty((6, np.diff(starts[edges]).max(initial=0)), dtype=traits.dtype)
    sums = np.zeros((6, len(sizes)))
    for first, last in pairwise(edges):
        t, own = traits[starts[first] : starts[last]], lengths[first:last]
        loss, q, qt, w, wt, wtt = rows = work[:, : len(t)]
        u = np.repeat(b[first:last], own)
        u *= t
        u += np.repeat(a[first:last], own)
        np.exp(u, out=q)
        np.add(q, 1, out=u)
        np.log(u, out=loss)
        q /= u
        np.divide(q, u, out=w)
        np.multiply(q, t, out=qt)
        np.multiply(w, t, out=wt)
        np.multiply(wt, t, out=wtt)
        sums[:, full[first:last]] = np.add.reduceat(rows, starts[first:last] - starts[first], axis=1)
    return sums


def _climb(cells: _Cells, state: _State, size: int, tolerance: float) -> Floats:
    """The largest log-likelihoods over the first `size` parameters, with `state` moved to where they are."""
    best, active = np.full(len(state.value), np.nan), np.flatnonzero(np.isfinite(state.value))
    cells = cells.take(np.isfinite(state.value))
    lengths = np.ones(len(best))
    for _ in range(200):
        gradient = state.gradient[active, :size]
        step = np.linalg.solve(state.information[active, :size, :size], gradient[:, :, None])[:, :, 0]
        gain = (gradient * step).sum(axis=1) / 2
        done = np.abs(gain) < tolerance
        best[active[done]] = state.value[active[done]] + gain[done]
        going = ~done & (lengths[active] > 1e-9)
        if not going.any():
            break
        cells, active, point = cells.take(going), active[going], state.point[active[going]]
        point[:, :size] += step[going] * lengths[active, None]
        tried = cells.at(point)
        better = tried.value >= state.value[active] - 1e-11 * np.abs(state.value[active])
        lengths[active] = np.where(better, 1.0, lengths[active] / 2)
        for name, values in vars(tried).items():
            getattr(state, name)[active[better]] = values[better]
    return best
