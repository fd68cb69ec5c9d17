"""Hamiltonian Monte Carlo for a few parameters, some of which must stay positive."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trialrun.stats.base import Bools, Floats

Density = Callable[[Floats], tuple[float, Floats]]
"""A log density and its gradient."""

_ACCEPTANCE = 0.88
_MOST_STEPS = 40


def curvature(density: Density, point: Floats) -> Floats:
    """Minus the Hessian, by forward differences, which never cross zero from above."""
    slope = density(point)[1]
    found = np.array([slope - density(point + step)[1] for step in 1e-6 * np.eye(len(point))]) / 1e-6
    return (found + found.T) / 2


def accepted(rng: np.random.Generator, gain: float, step: float, target: float | None) -> tuple[bool, float]:
    """Whether to take a move, and the step size: nudged towards a `target` rate of acceptance, if there is one."""
    chance = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
    return rng.random() < chance, step if target is None else min(step * math.exp(0.25 * (chance - target)), 1.0)


@dataclass
class Hamiltonian:
    positive: Bools
    root: Floats
    """A square root of the mass matrix."""
    inverse: Floats
    step: float = 0.4

    @classmethod
    def shaped(cls, positive: Bools, information: Floats, step: float = 0.4) -> "Hamiltonian":
        """With a mass that makes a density of this curvature round. Parameters are of order 1, which bounds their spread."""
        values, axes = np.linalg.eigh(information)
        values = np.maximum(np.abs(values), 0.5)
        return cls(positive, axes * np.sqrt(values), axes / values @ axes.T, step)

    def move(self, rng: np.random.Generator, density: Density, point: Floats, *, tune: bool) -> Floats:
        # An occasional much shorter step gets through narrow places, as where one SD nears zero.
        step = self.step * (rng.uniform(0.7, 1.2) if rng.random() < 0.85 else 0.3)
        steps = min(math.ceil(rng.uniform(0.8, 1.9) / step), _MOST_STEPS)
        value, slope = density(point)
        position, momentum = point, self.root @ rng.standard_normal(len(point))
        before = value - momentum @ self.inverse @ momentum / 2
        try:
            with np.errstate(all="ignore"):
                for _ in range(steps):
                    position, momentum = self._drift(position, momentum + step / 2 * slope, step)
                    value, slope = density(position)
                    momentum = momentum + step / 2 * slope
                gain = float(value - momentum @ self.inverse @ momentum / 2 - before)
        except (np.linalg.LinAlgError, OverflowError):
            gain = -math.inf
        taken, self.step = accepted(rng, gain, self.step, target=_ACCEPTANCE if tune else None)
        return position if taken else point

    def _drift(self, position: Floats, momentum: Floats, time: float) -> tuple[Floats, Floats]:
        """Move in a straight line, bouncing off zero."""
        for _ in range(100):
            velocity = self.inverse @ momentum
            end = position + time * velocity
            crossing = np.flatnonzero(self.positive & (end < 0))
            if not len(crossing):
                return end, momentum
            times = -position[crossing] / velocity[crossing]
            wall, first = crossing[times.argmin()], times.min()
            position, momentum, time = position + first * velocity, momentum.copy(), time - first
            momentum[wall] -= 2 * velocity[wall] / self.inverse[wall, wall]
        raise OverflowError
