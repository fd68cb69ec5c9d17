"""Oblique geomin rotation (Browne 2001), and how the rotation moves with the loadings."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trialrun.stats.base import FitError, Floats

Array = NDArray[Any]
"""Real, or complex while a derivative is taken."""


def _transposed(matrices: Array) -> Array:
    return np.swapaxes(matrices, -1, -2)


def rotated(loadings: Array, turn: Array) -> Array:
    """The loadings on the factors `turn' f`, whose correlations are `turn' turn`."""
    return loadings @ _transposed(np.linalg.inv(turn))


def _geomin(loadings: Array, turn: Array, epsilon: float) -> tuple[Array, Array]:
    """The criterion, and its gradient in `turn` along the matrices with columns of length 1."""
    pattern = rotated(loadings, turn)
    squares = pattern**2 + epsilon
    rows = np.exp(np.log(squares).mean(axis=-1, keepdims=True))
    slope = 2 * pattern * rows / (squares * pattern.shape[-1])
    gradient = -_transposed(_transposed(pattern) @ slope @ np.linalg.inv(turn))
    return rows.sum(axis=(-1, -2)), gradient - turn * (turn * gradient).sum(axis=-2, keepdims=True)


def geomin(loadings: Floats, epsilon: float, starts: int, rng: np.random.Generator) -> tuple[Floats, int]:
    """The best rotation, and how many starts reached it, by gradient projection (Jennrich 2002) on all starts at once.

    Factors are ordered by falling variance explained, each with its largest loading positive.
    """
    size = loadings.shape[1]
    turns = np.linalg.qr(rng.standard_normal((starts, size, size)))[0]
    turns[0] = np.linalg.svd(loadings, full_matrices=False)[2].T
    values, gradients = _geomin(loadings, turns, epsilon)
    steps = np.ones(starts)
    for _ in range(10_000):
        lengths = (gradients**2).sum(axis=(1, 2))
        active = np.flatnonzero((lengths > 1e-12) & (steps > 1e-12))
        if not len(active):
            break
        trials = turns[active] - steps[active, None, None] * gradients[active]
        trials /= np.linalg.norm(trials, axis=1, keepdims=True)
        value, gradient = _geomin(loadings, trials, epsilon)
        better = values[active] - value > 0.5 * steps[active] * lengths[active]
        moved = active[better]
        turns[moved], values[moved], gradients[moved] = trials[better], value[better], gradient[better]
        steps[active] *= np.where(better, 2, 0.5)
    best = int(values.argmin())
    if (gradients[best] ** 2).sum() > 1e-8:
        raise FitError("the geomin rotation did not converge")
    turn = turns[best]
    pattern = rotated(loadings, turn)
    turn = turn * np.sign(pattern[np.abs(pattern).argmax(axis=0), np.arange(size)])
    return turn[:, np.argsort(-explained(loadings, turn))], int((values < values[best] + 1e-6).sum())


def explained(loadings: Floats, turn: Floats) -> Floats:
    """The variance that each factor explains; these add up to the communalities."""
    pattern = rotated(loadings, turn)
    return np.diag(turn.T @ turn @ pattern.T @ pattern)


def derivative(function: Callable[[Array], Array], at: Floats) -> Floats:
    """The Jacobian of an analytic function by complex steps, which is exact to rounding."""
    steps = 1e-30j * np.eye(at.size).reshape(-1, *at.shape)
    return np.array([function(at + step).imag.ravel() * 1e30 for step in steps]).T


def turn_derivative(loadings: Floats, turn: Floats, epsilon: float) -> Floats:
    """Of the best rotation in the unrotated loadings, from the conditions that hold at it (Jennrich 1973)."""

    def conditions(a: Array, t: Array) -> Array:
        return _geomin(a, t, epsilon)[1] + t * ((t * t).sum(axis=0) - 1)

    in_turn = derivative(lambda t: conditions(loadings, t), turn)
    return np.asarray(-np.linalg.solve(in_turn, derivative(lambda a: conditions(a, turn), loadings)), dtype=np.float64)
