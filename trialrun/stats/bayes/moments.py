"""Sufficient statistics of the Gaussian model with the units' effects integrated out.

For a unit of m rows with AR(1) correlation R, the likelihood needs w'R⁻¹w and (1'R⁻¹w)² of its columns
w. Both are fixed combinations of a few cross-products that do not depend on the parameters: three over all
rows, and three for each m. Without autoregression one of each is left.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from trialrun.stats.base import Floats, Ints
from trialrun.stats.bayes.blocks import Blocks, summing

_CHUNK = 32
"""Columns multiplied at a time, to bound the memory."""


@dataclass(frozen=True)
class Side:
    """Columns, dense or sparse, with their totals over each unit and, under autoregression, over its two ends."""

    values: Any
    totals: list[Any]


class Series:
    """The rows of some units, and the cross-products over them. `sizes` lists every number of rows that a unit may have."""

    def __init__(self, unit: Ints, sizes: Ints, *, autoregressive: bool) -> None:
        self.autoregressive, self.sizes = autoregressive, sizes
        self.unit = np.unique(unit, return_inverse=True)[1]
        self.lengths = np.bincount(self.unit)
        self.counts = (self.lengths[:, None] == sizes).sum(axis=0)
        linked = (np.diff(self.unit) == 0) * 1.0
        shape = (len(unit), len(unit))
        self.neighbours = sparse.diags_array([linked, linked], offsets=[-1, 1], shape=shape).tocsr()
        self.ends = 2.0 - self.neighbours.sum(axis=1)
        """How many ends of its unit a row is: 2 if it is the only one."""
        self.sums = summing(self.unit, len(self.lengths))
        self._totals = [self.sums, *[self.sums.multiply(self.ends).tocsr()] * autoregressive]
        self._size = np.searchsorted(sizes, self.lengths)
        self._by_size = summing(self._size, len(sizes))

    def side(self, values: Floats) -> Side:
        return Side(values, [np.hstack([matrix @ values for matrix in self._totals])])

    def transposed(self, values: Any) -> Side:
        """Its totals are spread over one set of rows per size, so that one product serves every size."""
        width, totals = values.shape[1], []
        for matrix in self._totals:
            total = sparse.csr_array(matrix @ values)
            rows = total.indices + np.repeat(self._size * width, np.diff(total.indptr))
            totals.append(
                sparse.csc_array((total.data, rows, total.indptr), (len(self.sizes) * width, len(self._size)))
            )
        return Side(values.T, totals)

    def squares(self, side: Side) -> Floats:
        """Each statistic of a few dense columns with themselves; as `products`, without building a `transposed` side."""
        values, totals, k = side.values, side.totals[0], side.values.shape[1]
        spread = self._by_size @ (totals[:, :, None] * totals[:, None, :]).reshape(len(totals), -1)
        spread = spread.reshape(len(self.sizes), totals.shape[1], -1)
        if not self.autoregressive:
            return np.concatenate([(values.T @ values)[None], spread])
        rows = [values.T @ other for other in (values, self.neighbours @ values, (1 - self.ends)[:, None] * values)]
        return np.concatenate([rows, spread[:, :k, :k], spread[:, :k, k:] + spread[:, k:, :k], spread[:, k:, k:]])

    def products(self, left: Side, right: Side) -> Floats:
        """Each statistic of a `transposed` side with a dense one."""
        values, shape = right.values, (len(self.sizes), left.values.shape[0], -1)
        totals = [(total @ right.totals[0]).reshape(shape) for total in left.totals]
        if not self.autoregressive:
            return np.concatenate([(left.values @ values)[None], totals[0]])
        k, (sums, ends) = values.shape[1], totals
        rows = left.values @ np.hstack([values, self.neighbours @ values, (1 - self.ends)[:, None] * values])
        rows = rows.reshape(-1, 3, k).transpose(1, 0, 2)
        return np.concatenate([rows, sums[..., :k], sums[..., k:] + ends[..., :k], ends[..., k:]])


def combinations(sizes: Ints, rho: Any, *, autoregressive: bool) -> tuple[Floats, Floats, Floats]:
    """The weights of the statistics in w'R⁻¹w, their weights in (1'R⁻¹w)², and 1'R⁻¹1 for each size."""
    if not autoregressive:
        return np.ones(1), np.ones(1), sizes.astype(np.float64)
    whole, ends = (1 - rho) / (1 + rho), rho / (1 + rho)
    return (
        np.array([1, -rho, rho * rho]) / (1 - rho * rho),
        np.array([whole * whole, whole * ends, ends * ends]),
        sizes * whole + 2 * ends,
    )


@dataclass
class Moments:
    """Every statistic (first axis) of the fixed columns, which end with the outcomes, and of the slots of `Blocks`."""

    fixed: Floats
    mixed: Floats
    """Slots by fixed columns."""
    random: Floats
    """Each slot with the slots of its own block."""

    @classmethod
    def of(cls, series: Series, columns: Floats, blocks: Blocks) -> "Moments":
        indicators = blocks.indicators()
        dense, slots = series.transposed(columns), series.transposed(indicators)
        fixed, mixed, random = [], [], []
        for start in range(0, columns.shape[1], _CHUNK):
            right = series.side(np.ascontiguousarray(columns[:, start : start + _CHUNK]))
            fixed.append(series.products(dense, right))
            mixed.append(series.products(slots, right))
        # Blocks share no unit, so one column can stand for the same position in all of them.
        positions = (indicators @ summing(np.arange(len(blocks.term)) % blocks.size, blocks.size).T).tocsc()
        for start in range(0, blocks.size, _CHUNK):
            random.append(series.products(slots, series.side(positions[:, start : start + _CHUNK].toarray())))
        return cls(*(np.concatenate(parts, axis=2) for parts in (fixed, mixed, random)))

    def combined(self, weights: Floats) -> "Moments":
        """One weighted sum of the statistics for each column of `weights`."""
        return Moments(*(np.tensordot(weights.T, part, 1) for part in (self.fixed, self.mixed, self.random)))

    def scatter(self, fixed: Floats, effects: Floats, others: Floats) -> Floats:
        """Each statistic of the residuals `columns @ fixed - indicators @ effects`, followed by `columns @ others`."""
        count, slots, size = self.random.shape
        k, both = fixed.shape[1], np.hstack([fixed, others])
        scatter = both.T @ (self.fixed.reshape(-1, len(both)) @ both).reshape(count, len(both), -1)
        cross = effects.T @ self.mixed @ both
        scatter[:, :k] -= cross
        scatter[:, :, :k] -= cross.transpose(0, 2, 1)
        spread = self.random.reshape(count, -1, size, size) @ effects.reshape(-1, size, k)
        scatter[:, :k, :k] += effects.T @ spread.reshape(count, slots, k)
        return scatter
