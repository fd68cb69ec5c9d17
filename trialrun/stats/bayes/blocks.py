"""Draw coefficients and random effects together, using that the effects fall into independent blocks.

Once the patients are integrated out, two team-by-quarter effects are linked only if they share a
patient. The precision matrix is then an arrow: a block per team, bordered by the coefficients.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import connected_components

from trialrun.stats.base import FitError, Floats, Ints
from trialrun.stats.bayes.problem import Problem

_LARGEST_SYSTEM = 40_000_000
"""Entries of the arrow matrix, past which a single draw takes many seconds."""


def summing(groups: Ints, count: int) -> sparse.csr_array:
    """The matrix that adds up the rows of each group."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))


@dataclass(frozen=True)
class Blocks:
    """The levels of the groupings other than the unit, laid out in `count` blocks of `size` slots."""

    count: int
    size: int
    term: Ints
    """The grouping of each slot; -1 pads a block."""
    slots: Ints
    """Groupings by rows: the slot of each row's level."""

    @classmethod
    def of(cls, problem: Problem) -> "Blocks":
        if not problem.groups:
            return cls(1, 1, np.array([-1]), np.empty((0, len(problem.unit)), dtype=np.intp))
        sizes = [int(group.max()) + 1 for group in problem.groups]
        levels = np.array(problem.groups) + np.cumsum([0, *sizes[:-1]])[:, None]
        total, nodes = sum(sizes), sum(sizes) + int(problem.unit[-1]) + 1
        links = (np.ones(levels.size), (levels.ravel(), np.tile(problem.unit + total, len(sizes))))
        count, block = connected_components(sparse.coo_array(links, shape=(nodes, nodes)), directed=False)
        order = np.argsort(block[:total], kind="stable")
        ordered, size = block[order], int(np.bincount(block[:total]).max())
        width = size * problem.outcomes
        if count * width * (width + len(problem.column)) > _LARGEST_SYSTEM:
            raise FitError(
                f"the model has {total * problem.outcomes:,} random effects outside its largest grouping, too many to draw together"
            )
        slot = np.empty(total, dtype=np.intp)
        slot[order] = ordered * size + np.arange(total) - np.searchsorted(ordered, ordered)
        term = np.full(count * size, -1)
        term[slot] = np.repeat(np.arange(len(sizes)), sizes)
        return cls(count, size, term, slot[levels])

    def indicators(self) -> sparse.csr_array:
        """Rows by slots."""
        rows = self.slots.shape[1]
        where = (np.tile(np.arange(rows), len(self.slots)), self.slots.ravel())
        return sparse.csr_array((np.ones(self.slots.size), where), shape=(rows, len(self.term)))


def inverse_roots(blocks: Floats) -> Floats:
    """The inverse of the lower Cholesky factor of each symmetric matrix, in its place."""
    for block in blocks:
        root, failed = lapack.dpotrf(block.T, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the random effects have no positive definite precision")
        block[:] = lapack.dtrtri(root, overwrite_c=1)[0].T
    return blocks


def draw_normal(rng: np.random.Generator, precision: Floats, pull: Floats) -> Floats:
    """`pull` is the precision times the mean."""
    root, failed = lapack.dpotrf(precision.T)
    if failed:
        raise np.linalg.LinAlgError("the coefficients have no positive definite precision")
    return blas.dtrsv(root, blas.dtrsv(root, pull, trans=1) + rng.standard_normal(len(root)))


def draw_arrow(rng: np.random.Generator, blocks: Floats, border: Floats, corner: Floats) -> tuple[Floats, Floats]:
    """One draw of the coefficients and of the effects in each block, from their normal distribution.

    The last column of `border` and of `corner` is the precision times the mean.
    """
    inverse = inverse_roots(blocks)
    whitened = inverse @ border
    flat = whitened.reshape(-1, border.shape[-1])
    rest = corner - (flat.T @ flat)[:-1]
    coefficients = draw_normal(rng, rest[:, :-1], rest[:, -1])
    free = whitened @ np.append(-coefficients, 1.0) + rng.standard_normal(blocks.shape[:2])
    return coefficients, (free[:, None, :] @ inverse)[:, 0]
