"""A likelihood on orthonormal columns, and its maximum without random effects."""

from dataclasses import dataclass

import numpy as np

from trialrun.stats.base import Floats
from trialrun.stats.generalised.densities import Density
from trialrun.stats.newton import Optimum, maximize

SETTLED = 1e-6
"""A row whose probability is this close to 1 at the maximum holds no coefficient in place."""


@dataclass(frozen=True)
class Basis:
    """Splits the directions of a matrix's coefficients into those that its rows determine, and the rest."""

    spanning: Floats
    """The matrix times this has orthogonal columns with mean square 1."""
    free: Floats
    """Rows spanning the directions that change no row."""

    @classmethod
    def of(cls, x: Floats, tolerance: float = 1e-9) -> "Basis":
        if not x.size:
            return cls(np.zeros((x.shape[1], 0)), np.eye(x.shape[1]))
        small = np.linalg.qr(x, mode="r")
        scale = np.linalg.norm(small, axis=0)
        scale = np.where(scale > 1e-13 * scale.max(), scale, np.inf)
        _, sizes, axes = np.linalg.svd(small / scale)
        rank = int((sizes > tolerance).sum())
        scale[np.isinf(scale)] = 1.0
        return cls((axes[:rank] / scale).T / sizes[:rank] * np.sqrt(len(x)), axes[rank:] / scale)


@dataclass(frozen=True)
class Problem:
    """Its parameters are the coefficients of `x`, log theta if `dispersed`, and the coefficients of `zero`."""

    density: Density
    x: Floats
    offset: Floats
    dispersed: bool = False
    zero: Floats | None = None

    @property
    def blocks(self) -> list[Floats]:
        """The columns of each argument of the density."""
        shape = [np.ones((len(self.x), 1))] if self.dispersed else []
        return [self.x, *shape, *([] if self.zero is None else [self.zero])]

    @property
    def zero_part(self) -> slice:
        first = self.x.shape[1] + self.dispersed
        return slice(first, first + (0 if self.zero is None else self.zero.shape[1]))

    @property
    def size(self) -> int:
        return int(self.zero_part.stop)

    def arguments(self, point: Floats) -> tuple[Floats, float | None, Floats | None]:
        width = self.x.shape[1]
        return (
            self.x @ point[:width] + self.offset,
            float(point[width]) if self.dispersed else None,
            None if self.zero is None else self.zero @ point[self.zero_part],
        )

    def objective(self, point: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = self.density.in_all(*self.arguments(point))
        blocks = self.blocks
        return (
            float(value.sum()),
            np.concatenate([slope @ block for slope, block in zip(gradient, blocks, strict=True)]),
            np.block([[(a.T * hessian[i, j]) @ b for j, b in enumerate(blocks)] for i, a in enumerate(blocks)]),
        )

    def scores(self, point: Floats) -> Floats:
        """Each row's gradient."""
        gradient = self.density.in_all(*self.arguments(point))[1]
        return np.hstack([slope[:, None] * block for slope, block in zip(gradient, self.blocks, strict=True)])

    def climb(self, start: Floats) -> Optimum:
        return maximize(self.objective, start, tolerance=1e-8, longest=5.0)

    def rough_start(self) -> Floats:
        """Coefficients of `x` from the responses, moved inside their range."""
        y = self.density.y
        level = (y.sum() + 0.5) / (len(y) + 1)
        linked = np.full(len(y), np.log(level / (1 - level))) if self.density.binary else np.log((y + level) / 2)
        return (linked - self.offset) @ self.x / len(y)
