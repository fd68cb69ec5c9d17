"""Newton's method with a line search, for any smooth log-likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trialrun.stats.base import FitError, Floats

Objective = Callable[[Floats], tuple[float, Floats, Floats]]
"""The value, gradient and Hessian at a point. Outside the domain: a value that is not finite, or `LinAlgError`."""


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    gradient: Floats
    hessian: Floats
    converged: bool
    iterations: int


def maximize(
    objective: Objective, start: Floats, *, tolerance: float = 1e-10, iterations: int = 200, longest: float = np.inf
) -> Optimum:
    """Climb until a full step would gain less than `tolerance`, moving no parameter by more than `longest` a step.

    Where the surface is not concave its curvatures are taken by size, and a saddle is left along
    the direction that curves upwards.
    """
    point = np.asarray(start, dtype=np.float64)
    current = _evaluate(objective, point)
    if current is None:
        raise FitError("the likelihood is not finite at the starting values")
    for iteration in range(iterations):
        value, gradient, hessian = current
        step, escape = _direction(gradient, hessian)
        gain = float(gradient @ step)
        noise = 1e-13 * (1 + abs(value))
        if gain < tolerance:
            moved = (
                None
                if escape is None
                else _search(objective, point, escape, value + max(1e3 * noise, tolerance), longest)
            )
            if moved is None:
                last = (
                    _evaluate(objective, point + step)
                    if gain > tolerance**2 and np.abs(step).max(initial=0) <= longest
                    else None
                )
                if last is not None and last[0] >= value - noise:
                    point, current = point + step, last
                return Optimum(point, *current, True, iteration)
        elif (moved := _search(objective, point, step, value - noise, longest)) is None:
            return Optimum(point, *current, gain < 1e-6, iteration)
        point, current = moved
    return Optimum(point, *current, False, iterations)


def _evaluate(objective: Objective, point: Floats) -> tuple[float, Floats, Floats] | None:
    try:
        with np.errstate(all="ignore"):
            found = objective(point)
    except np.linalg.LinAlgError:
        return None
    return found if np.isfinite(found[0]) and np.isfinite(found[1]).all() and np.isfinite(found[2]).all() else None


def _direction(gradient: Floats, hessian: Floats) -> tuple[Floats, Floats | None]:
    diagonal = np.abs(np.diag(hessian))
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    curvature, axes = np.linalg.eigh(-hessian * scale * scale[:, None])
    step = scale * (axes @ (axes.T @ (scale * gradient) / np.maximum(np.abs(curvature), 1e-10)))
    return step, scale * axes[:, 0] if len(curvature) and curvature[0] < -1e-6 else None


def _search(
    objective: Objective, point: Floats, step: Floats, floor: float, longest: float
) -> tuple[Floats, tuple[float, Floats, Floats]] | None:
    step = step * min(1.0, longest / np.abs(step).max())
    for _ in range(40):
        found = _evaluate(objective, point + step)
        if found is not None and found[0] >= floor:
            return point + step, found
        step = step / 2
    return None
