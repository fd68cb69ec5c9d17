"""Maximise the marginal likelihood of a logistic or count mixed model."""

from collections.abc import Sequence

import numpy as np

from trialrun.stats.base import Bools, FitError, Floats
from trialrun.stats.generalised.fit import Refiner
from trialrun.stats.generalised.marginal import Marginal, triangles
from trialrun.stats.generalised.problem import Basis, Problem
from trialrun.stats.mixed_moments import RandomEffects
from trialrun.stats.newton import Optimum

_LARGEST_SD = 50.0
"""On the scale of the linear predictor. Past it, the groups separate the responses."""


class Mixed:
    """The random part of a model: pass `on_rows` to `fit_generalised` as `mixed`."""

    def __init__(self, effects: Sequence[RandomEffects], nodes: int = 1) -> None:
        self.effects, self.nodes = effects, nodes
        self.bases = [Basis.of(term.z).spanning for term in effects]
        """Each term is fitted on orthonormal columns, so that the units and origin of a slope do not matter."""

    def factors(self, further: Floats) -> list[Floats]:
        """For each term, a matrix whose product with its own transpose is the covariance."""
        found = triangles(further, [term.width for term in self.effects])
        return [basis @ factor for basis, factor in zip(self.bases, found, strict=True)]

    def singular(self, further: Floats) -> list[bool]:
        found = triangles(further, [term.width for term in self.effects])
        return [bool(np.linalg.svd(factor, compute_uv=False)[-1] < 1e-3) for factor in found]

    def on_rows(self, rows: Bools) -> Refiner:
        effects = [
            RandomEffects(np.unique(term.groups[rows], return_inverse=True)[1], term.z[rows] @ basis)
            for term, basis in zip(self.effects, self.bases, strict=True)
        ]
        triangle = np.concatenate([0.6 * np.eye(term.width)[np.tril_indices(term.width)] for term in effects])

        def refine(problem: Problem, start: Floats) -> Optimum:
            with np.errstate(all="ignore"):
                return _maximum(Marginal(problem, effects, self.nodes), np.append(start, triangle))

        return refine


def _maximum(marginal: Marginal, point: Floats) -> Optimum:
    """Quasi-Newton steps from a cheap curvature. The full Hessian is taken at the end, and restarts them if need be."""
    problem = marginal.problem
    width = problem.x.shape[1]
    steps = np.concatenate([1e-4 / np.abs(block).max(axis=0) for block in problem.blocks])
    steps = np.append(steps, np.full(len(point) - problem.size, 1e-5))
    if (current := _evaluate(marginal, point)) is None:
        raise FitError("the likelihood is not finite at the starting values")
    hessian = np.zeros((len(point), len(point)))
    for _ in range(6):
        # Far from the maximum the curvature changes faster than BFGS can learn it, so it is taken afresh.
        hessian[:width, :width] = -marginal.fixed_information()
        hessian[:, width:] = _differences(marginal, point, current[1], steps, width)
        hessian[width:, :width] = hessian[:width, width:].T
        if current[1] @ (inverse := _positive_inverse(hessian)) @ current[1] < 1e-3 * len(problem.x):
            break
        point, current = _quasi_newton(marginal, point, current, inverse, 2)
    for attempt in range(5):
        point, current = _quasi_newton(marginal, point, current, _positive_inverse(hessian), 300)
        hessian = _differences(marginal, point, current[1], steps, 0)
        hessian = (hessian + hessian.T) / 2
        bends, axes = np.linalg.eigh(hessian)
        # A variance of zero is always stationary; leave it if the likelihood curves upwards there.
        ways = [point + size * axes[:, -1] for size in (0.3, 0.1, 0.03) if bends[-1] > 1e-3]
        for way in ways:
            if (found := _evaluate(marginal, way)) is not None and found[0] > current[0] + 1e-7:
                point, current = way, found
                break
        else:
            if current[1] @ _positive_inverse(hessian) @ current[1] < 1e-6:
                return Optimum(point, *current, hessian, True, attempt)
    return Optimum(point, *current, hessian, False, attempt)


def _quasi_newton(
    marginal: Marginal, point: Floats, current: tuple[float, Floats], inverse: Floats, iterations: int
) -> tuple[Floats, tuple[float, Floats]]:
    """BFGS, where `inverse` is that of minus the Hessian."""
    for _ in range(iterations):
        value, gradient = current
        step = inverse @ gradient
        if gradient @ step < 1e-9:
            break
        # The likelihood is far from quadratic in a standard deviation, which a full step would send through zero.
        reach = np.ones(len(point))
        reach[marginal.problem.size :] = np.maximum(0.6 * np.abs(point[marginal.problem.size :]), 0.1)
        clipped = np.clip(step, -reach, reach)
        step = clipped if gradient @ clipped > 0.1 * (gradient @ step) else step / max(1.0, np.abs(step / reach).max())
        for _ in range(20):
            found = _evaluate(marginal, point + step)
            if found is not None and found[0] >= value + 1e-4 * (gradient @ step) - 1e-12 * abs(value):
                break
            step = step / 3
        else:
            break
        point, current, change = point + step, found, gradient - found[1]
        if np.abs(point[marginal.problem.size :]).max() > _LARGEST_SD:
            raise FitError(
                "the variance of the random effects runs off to infinity: responses hardly vary within groups"
            )
        if (bend := step @ change) > 0:
            keep = np.eye(len(point)) - np.outer(step, change) / bend
            inverse = keep @ inverse @ keep.T + np.outer(step, step) / bend
        else:
            inverse = 2 * inverse
    return point, current


def _differences(marginal: Marginal, point: Floats, gradient: Floats, steps: Floats, first: int) -> Floats:
    """The Hessian's columns from `first` on, by forward differences of the exact gradient."""
    columns = []
    for step, unit in zip(steps[first:], np.eye(len(point))[first:], strict=True):
        if (found := _evaluate(marginal, point + step * unit)) is None:
            raise FitError("the likelihood is not smooth where the fit stopped")
        columns.append((found[1] - gradient) / step)
    return np.array(columns).T


def _positive_inverse(hessian: Floats) -> Floats:
    sizes, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return (axes / np.maximum(np.abs(sizes), 1e-4)) @ axes.T


def _evaluate(marginal: Marginal, point: Floats) -> tuple[float, Floats] | None:
    try:
        value, gradient = marginal(point)
    except np.linalg.LinAlgError:
        return None
    return (value, gradient) if np.isfinite(value) and np.isfinite(gradient).all() else None
