"""Polychoric correlations by Olsson's (1979) two steps, for all pairs and many data sets at once.

Responses are codes from 0 with no empty category, and NaN where missing.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from trialrun.stats.base import Floats, Ints
from trialrun.stats.sem.bivariate import FAR, TINY, density, density2, excess, solve_correlations


def thresholds_of(codes: Floats) -> Floats:
    counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp))
    return special.ndtri(np.cumsum(counts)[:-1] / counts.sum())


def padded(thresholds: Floats) -> Floats:
    """With the outer bounds of the first and last category, along the last axis."""
    edge = np.full((*thresholds.shape[:-1], 1), FAR)
    return np.concatenate([-edge, thresholds, edge], axis=-1)


def polychoric(data: Floats, tolerance: float = 1e-8) -> Floats:
    """The correlation matrix of each data set (the first axis). All must have the same category counts."""
    sets, _, items = data.shape
    thresholds = [thresholds_of(column) for column in data[0].T]
    sizes = np.array([len(own) + 1 for own in thresholds])
    starts = np.cumsum(sizes) - sizes
    chosen = data[:, :, np.repeat(np.arange(items), sizes)] == np.concatenate([np.arange(size) for size in sizes])
    indicators = chosen.astype(np.float32 if data.shape[1] < 2**24 else np.float64)
    counts = np.swapaxes(indicators, 1, 2) @ indicators
    found = np.tile(np.eye(items), (sets, 1, 1))
    for first, second in pairs_by_shape(sizes):
        rows, columns = (starts[side, None] + np.arange(sizes[side[0]]) for side in (first, second))
        tables = counts[:, rows[:, :, None], columns[:, None, :]].astype(np.float64)
        h, k = (np.tile([thresholds[i] for i in side], (sets, 1)) for side in (first, second))
        rho = _fit_tables(tables.reshape(-1, *tables.shape[2:]), h, k, tolerance).reshape(sets, -1)
        found[:, first, second] = found[:, second, first] = rho
    return found


def pairs_by_shape(sizes: Ints) -> Iterator[tuple[Ints, Ints]]:
    """All pairs of items, in batches whose tables have one shape."""
    first, second = np.triu_indices(len(sizes), 1)
    shapes = sizes[first] * (sizes.max() + 1) + sizes[second]
    for shape in np.unique(shapes):
        yield first[shapes == shape], second[shapes == shape]


def _fit_tables(tables: Floats, h: Floats, k: Floats, tolerance: float) -> Floats:
    """Sums over cells are moved onto the inner corners, where alone the correlation acts."""
    count, rows, columns = tables.shape
    if (rows, columns) == (2, 2):
        tables = _without_lone_zero(tables)
    shares = [np.diff(special.ndtr(padded(side))) for side in (h, k)]
    independent = shares[0][:, :, None] * shares[1][:, None, :]
    corners = np.diff(np.eye(rows + 1), axis=0)[:, 1:-1], np.diff(np.eye(columns + 1), axis=0)[:, 1:-1]
    to_cells = np.kron(*corners).T
    grid_h, grid_k = np.repeat(h, columns - 1, axis=1), np.tile(k, rows - 1)
    means = [-np.diff(density(padded(side))) / share for side, share in zip((h, k), shares, strict=True)]
    total = np.maximum(tables.sum(axis=(1, 2)), 1)
    spread = (shares[0] * means[0] ** 2).sum(1) * (shares[1] * means[1] ** 2).sum(1)
    start = np.einsum("nij,ni,nj->n", tables, *means) / (total * spread)
    tables, independent = tables.reshape(count, -1), independent.reshape(count, -1)

    def score(rho: Floats, which: Ints) -> tuple[Floats, Floats]:
        a, b = grid_h[which], grid_k[which]
        p = np.maximum(independent[which] + excess(a, b, rho) @ to_cells, TINY)
        slope = density2(a, b, rho[:, None]) @ to_cells
        ratio = slope / p
        return np.einsum("ij,ij->i", tables[which], ratio), total[which] * np.einsum("ij,ij->i", slope, ratio)

    return solve_correlations(score, start, tolerance)


def _without_lone_zero(tables: Floats) -> Floats:
    """One empty cell of a 2 × 2 table would put the correlation at ±1: move half a person there, keeping the margins."""
    empty = tables == 0
    checker = np.array([[0.5, -0.5], [-0.5, 0.5]])
    direction = np.sign((empty * checker).sum(axis=(1, 2))) * (empty.sum(axis=(1, 2)) == 1)
    return tables + direction[:, None, None] * checker


def null_eigenvalues(data: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Falling eigenvalues of data sets with independent items, for parallel analysis (Lubbe 2019).

    Each item is shuffled among those who answered it, which keeps its category proportions and its gaps.
    """
    sets = np.tile(data.T, (draws, 1, 1))
    for item, column in enumerate(data.T):
        answered = ~np.isnan(column)
        sets[:, item, answered] = rng.permuted(np.tile(column[answered], (draws, 1)), axis=1)
    return np.asarray(np.linalg.eigvalsh(polychoric(np.swapaxes(sets, 1, 2), 1e-4)), dtype=np.float64)[:, ::-1]


def merged_categories(counts: Ints, least: int) -> Ints:
    """The new category of each old one, such that every row of `counts` has `least` responses in each.

    The sparsest category joins its smaller neighbour, until none is sparse or only one is left.
    """
    merged = np.arange(counts.shape[1])
    while merged[-1]:
        pooled = counts @ (merged[:, None] == np.arange(merged[-1] + 1))
        sparsest = int(pooled.min(axis=0).argmin())
        if pooled[:, sparsest].min() >= least:
            break
        totals = np.concatenate([[np.inf], pooled.sum(axis=0), [np.inf]])
        merged -= merged >= sparsest + (totals[sparsest + 2] < totals[sparsest])
    return merged
