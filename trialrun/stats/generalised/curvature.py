"""The curvature I + Z′WZ of the random effects' posterior, factored through its structure.

The effects of the largest grouping factor form a block per level. They are eliminated first, which leaves one dense
matrix over the effects of all other factors, nested or crossed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from trialrun.stats.algebra import sums_by
from trialrun.stats.base import Floats, Ints
from trialrun.stats.mixed_moments import RandomEffects, split_effects

_CHUNK = 250_000
_MOST_PAIRS = 10_000_000


class Pattern:
    """Which effects each row has. Arrays of rows have one line per column of z, in the order of the terms."""

    def __init__(self, effects: Sequence[RandomEffects]) -> None:
        inner, outer = split_effects(effects)
        edges = np.cumsum([0, *(term.width for term in effects)])
        self.lines = [slice(edges[i], edges[i + 1]) for i in range(len(effects))]
        self.inner, self.outer = ([j for i in part for j in range(edges[i], edges[i + 1])] for part in (inner, outer))
        self.groups, self.levels = effects[inner[0]].groups, effects[inner[0]].levels
        owners = [term for term in effects for _ in range(term.width)]
        self.index: Ints = np.empty((len(owners), len(self.groups)), dtype=np.intp)
        self.size = 0
        for line in (*self.inner, *self.outer):
            self.index[line] = self.size + owners[line].groups
            self.size += owners[line].levels
        self.split = self.levels * len(self.inner)
        self.others = self.size - self.split
        self.columns = self.index[self.outer] - self.split
        # A cell is a level of the largest factor with one other effect that some row shares with it.
        cells, position = np.unique(self.groups * self.others + self.columns, return_inverse=True)
        self.cell_of = position.reshape(self.columns.shape)
        self.cell_group, self.cell_column = np.divmod(cells, max(self.others, 1))
        self.cell_starts = np.searchsorted(self.cell_group, np.arange(self.levels + 1))

    @cached_property
    def pairs(self) -> tuple[Ints, Ints, Ints] | None:
        """Every two cells of one level, as a sparse pattern: positions among the pairs of other effects, partners,
        and where each cell's pairs start. None if levels have so many cells that dense products are quicker."""
        sizes = np.diff(self.cell_starts)[self.cell_group]
        if sizes.sum() > min(self.levels * self.others, _MOST_PAIRS):
            return None
        starts, first = np.append(0, sizes.cumsum()), np.repeat(np.arange(len(sizes)), sizes)
        second = self.cell_starts[self.cell_group[first]] + np.arange(len(first)) - starts[first]
        return self.cell_column[first] * self.others + self.cell_column[second], second, starts

    def spread(self, z: Floats, effects: Floats) -> Floats:
        """Z times the effects."""
        return np.einsum("an,an->n", z, effects[self.index])

    def gather(self, z: Floats, rows: Floats) -> Floats:
        """Z′ times a value per row."""
        return np.asarray(np.bincount(self.index.ravel(), (z * rows).ravel(), self.size), dtype=np.float64)

    def on_cells(self, values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values, self.cell_column, self.cell_starts), shape=(self.levels, self.others))


class Curvature:
    """Raises `LinAlgError` unless it is positive definite."""

    def __init__(self, pattern: Pattern, z: Floats, weights: Floats) -> None:
        self.pattern, self.z = pattern, z
        inner, outer, others = z[pattern.inner], z[pattern.outer], pattern.others
        weighted = inner * weights
        blocks = sums_by(pattern.groups, (weighted * inner[:, None]).T, pattern.levels) + np.eye(len(inner))
        self.log_determinant, self.inverse = _inverted(blocks)
        if not others:
            return
        cells = pattern.cell_of.ravel()
        shared = np.array([np.bincount(cells, (outer * line).ravel()) for line in weighted])
        self.solved = np.einsum("cab,bc->ac", self.inverse[pattern.cell_group], shared)
        self.eliminated = [pattern.on_cells(line) for line in self.solved]
        pairs = pattern.columns * others + pattern.columns[:, None]
        rest = np.eye(others)
        rest += np.bincount(pairs.ravel(), (outer * weights * outer[:, None]).ravel(), others**2).reshape(rest.shape)
        for line, eliminated in zip(shared, self.eliminated, strict=True):
            rest -= (pattern.on_cells(line).T @ eliminated).toarray()
        log_determinant, self.rest = _inverted(rest)
        self.log_determinant += log_determinant

    def solve(self, vector: Floats) -> Floats:
        pattern = self.pattern
        head = vector[: pattern.split].reshape(-1, pattern.levels)
        own = np.einsum("gab,bg->ag", self.inverse, head)
        if not pattern.others:
            return own.ravel()
        left = vector[pattern.split :] - sum(part.T @ line for part, line in zip(self.eliminated, head, strict=True))
        tail = self.rest @ left
        return np.concatenate([*(line - part @ tail for line, part in zip(own, self.eliminated, strict=True)), tail])

    def solved_rows(self) -> Floats:
        """For each row, the inverse times that row of Z, at the row's own effects."""
        pattern, blocks, found = self.pattern, self.inverse, np.zeros_like(self.z)
        inner, outer = self.z[pattern.inner], self.z[pattern.outer]
        if pattern.others:
            cross = np.array([self._times_rest(part) for part in self.eliminated])
            blocks = blocks + sums_by(pattern.cell_group, (cross * self.solved[:, None]).T, pattern.levels)
            on_rows = cross[:, pattern.cell_of]
            found[pattern.inner] = -np.einsum("abn,bn->an", on_rows, outer)
            found[pattern.outer] = np.einsum("abn,bn->an", self.rest[pattern.columns, pattern.columns[:, None]], outer)
            found[pattern.outer] -= np.einsum("abn,an->bn", on_rows, inner)
        found[pattern.inner] += np.einsum("nab,bn->an", blocks[pattern.groups], inner)
        return found

    def _times_rest(self, matrix: sparse.csr_array) -> Floats:
        """Its product with the dense inverse, at the cells only."""
        pattern, found = self.pattern, np.empty(matrix.nnz)
        if pattern.pairs is not None:
            positions, partners, starts = pattern.pairs
            return np.add.reduceat(self.rest.ravel().take(positions) * matrix.data.take(partners), starts[:-1])
        step = max(1, _CHUNK // pattern.others)
        for first in range(0, pattern.levels, step):
            last = min(first + step, pattern.levels)
            cells = slice(pattern.cell_starts[first], pattern.cell_starts[last])
            found[cells] = (matrix[first:last] @ self.rest)[
                pattern.cell_group[cells] - first, pattern.cell_column[cells]
            ]
        return found


def _inverted(matrices: Floats) -> tuple[float, Floats]:
    """The summed log determinants and the inverses of positive definite matrices."""
    if matrices.shape[-1] == 1:
        if not (matrices > 0).all():
            raise np.linalg.LinAlgError("not positive definite")
        return float(np.log(matrices).sum()), 1 / matrices
    roots = np.diagonal(np.linalg.cholesky(matrices), axis1=-2, axis2=-1)
    return 2 * float(np.log(roots).sum()), np.asarray(np.linalg.inv(matrices), dtype=np.float64)
