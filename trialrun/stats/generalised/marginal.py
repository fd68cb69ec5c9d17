"""The likelihood with the random effects integrated out, and its exact gradient.

Effects are Λu with u standard normal and Λ lower triangular, so a variance of zero is an ordinary point. The
integral is taken about the mode of u: by Laplace's approximation, or by adaptive Gauss-Hermite quadrature.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from trialrun.stats.base import Floats
from trialrun.stats.generalised.curvature import Curvature, Pattern
from trialrun.stats.generalised.problem import Problem
from trialrun.stats.mixed_moments import RandomEffects

_STEP = 1e-5
"""For the derivatives of a row's terms by log theta and by the logit of a structural zero."""


def triangles(entries: Floats, widths: Sequence[int]) -> list[Floats]:
    """Each term's Λ, from their lower triangles in turn."""
    found = [np.zeros((width, width)) for width in widths]
    ends = np.cumsum([width * (width + 1) // 2 for width in widths])
    for matrix, own in zip(found, np.split(entries, ends[:-1]), strict=True):
        matrix[np.tril_indices(len(matrix))] = own
    return found


@dataclass(frozen=True)
class _Integral:
    """The log integral without its determinant, and its derivatives while the nodes stay in place."""

    value: float
    by_eta: Floats
    by_z: Floats
    by_extras: list[Floats]
    by_mode: Floats | float = 0.0
    stiffness: Floats | float = 1.0
    """Per row, how much of the determinant's derivative is left once the nodes spread with it."""


class Marginal:
    """Parameters are those of the problem, then the triangles. The last mode is kept as the next start."""

    def __init__(self, problem: Problem, effects: Sequence[RandomEffects], nodes: int = 1) -> None:
        self.problem, self.effects, self.nodes = problem, effects, nodes
        self.pattern = Pattern(effects)
        self.mode = np.zeros(self.pattern.size)
        self._curvature: Curvature | None = None

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        problem, pattern = self.problem, self.pattern
        fixed, shape, zeta = problem.arguments(point)
        factors = triangles(point[problem.size :], [term.width for term in self.effects])
        z = np.vstack([factor.T @ term.z.T for factor, term in zip(factors, self.effects, strict=True)])
        terms = partial(problem.density.in_mean, shape=shape, zeta=zeta)
        mode = self._find_mode(terms, fixed, z)
        eta = fixed + pattern.spread(z, mode)
        value, first, second, third = terms(eta)
        curvature = Curvature(pattern, z, -second)
        self.mode, self._curvature, self.weights = mode, curvature, np.maximum(-second, 0)
        on_rows, extras = mode[pattern.index], self._by_extras(eta, shape, zeta, 3)
        if self.nodes == 1:
            integral = _Integral(float(value.sum() - mode @ mode / 2), first, first * on_rows, [e[0] for e in extras])
        else:
            integral = self._quadrature(fixed, z, shape, zeta, curvature)
        # The determinant moves with the weights, and so with the mode; `shift` carries that back to the parameters.
        solved = curvature.solved_rows() * integral.stiffness
        leverage = np.einsum("an,an->n", z, solved) / 2
        shift = curvature.solve(pattern.gather(z, leverage * third) + integral.by_mode)
        moved = pattern.spread(z, shift)
        indirect = leverage * third + second * moved
        by_rows = [integral.by_eta + indirect]
        by_rows += [own + moved * e[1] + leverage * e[2] for own, e in zip(integral.by_extras, extras, strict=True)]
        by_z = integral.by_z + indirect * on_rows + first * shift[pattern.index] + second * solved
        gradient = [rows @ block for rows, block in zip(by_rows, problem.blocks, strict=True)]
        gradient += [
            (by_z[lines] @ term.z).T[np.tril_indices(term.width)]
            for lines, term in zip(pattern.lines, self.effects, strict=True)
        ]
        return integral.value - curvature.log_determinant / 2, np.concatenate(gradient)

    def fixed_information(self) -> Floats:
        """X′V⁻¹X at the last point: the information of the coefficients but for the determinant's share."""
        pattern, x = self.pattern, self.problem.x
        assert self._curvature is not None
        curvature, weighted = Curvature(pattern, self._curvature.z, self.weights), x.T * self.weights
        gathered = np.array([pattern.gather(curvature.z, line) for line in weighted])
        return weighted @ x - gathered @ np.array([curvature.solve(line) for line in gathered]).T

    def _find_mode(self, terms: Callable[..., list[Floats]], fixed: Floats, z: Floats) -> Floats:
        """Newton's method, which keeps an old factorisation for as long as the steps shrink quickly."""
        pattern, mode, curvature, last = self.pattern, self.mode, self._curvature, np.inf

        def at(effects: Floats) -> tuple[float, Floats, Floats]:
            eta = fixed + pattern.spread(z, effects)
            value, first = terms(eta, order=1)
            return float(value.sum() - effects @ effects / 2), first, eta

        value, first, eta = at(mode)
        for _ in range(200):
            slope = pattern.gather(z, first) - mode
            step = None if curvature is None else curvature.solve(slope)
            if step is None or np.abs(step).max() > min(0.15 * last, 0.5):
                weights = -terms(eta)[2]
                try:
                    curvature = Curvature(pattern, z, weights)
                except np.linalg.LinAlgError:
                    curvature = Curvature(pattern, z, np.maximum(weights, 0))
                step = curvature.solve(slope)
            if (last := np.abs(step).max()) < 1e-9:
                return mode + step
            for _ in range(30):
                if (found := at(mode + step))[0] >= value - 1e-12 * (1 + abs(value)) or last < 1e-6:
                    break
                step = step / 2
            else:
                break
            mode, (value, first, eta) = mode + step, found
        raise np.linalg.LinAlgError("the random effects have no mode")

    def _by_extras(self, eta: Floats, shape: float | None, zeta: Floats | None, order: int) -> list[Floats]:
        """The derivatives of a row's terms by each further argument of its density."""
        terms, pairs = partial(self.problem.density.in_mean, eta, order=order), []
        if shape is not None:
            pairs.append((terms(shape + _STEP, zeta), terms(shape - _STEP, zeta)))
        if zeta is not None:
            pairs.append((terms(shape, zeta + _STEP), terms(shape, zeta - _STEP)))
        return [np.subtract(high[:3], low[:3]) / (2 * _STEP) for high, low in pairs]

    def _quadrature(
        self, fixed: Floats, z: Floats, shape: float | None, zeta: Floats | None, curvature: Curvature
    ) -> _Integral:
        """For one effect per level. Sums over the nodes are kept relative to each level's value at its mode."""
        groups, density, line = self.pattern.groups, self.problem.density, z[0]
        width = np.sqrt(curvature.inverse[:, 0, 0])
        at_mode = density.in_mean(fixed + line * self.mode[groups], shape, zeta, 1)[0]
        peak = np.bincount(groups, at_mode) - self.mode**2 / 2
        levels = np.zeros((3, len(width)))
        rows = np.zeros((len(self.problem.blocks) + 1, len(line)))
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(self.nodes), strict=True):
            effect = self.mode + width * node
            eta = fixed + line * (on_rows := effect[groups])
            value, first = density.in_mean(eta, shape, zeta, 1)
            mass = weight * np.exp(np.bincount(groups, value) + (node**2 - effect**2) / 2 - peak)
            slope = mass * (np.bincount(groups, line * first) - effect)
            levels += [mass, slope, slope * node]
            share = mass[groups]
            for total, part in zip(
                rows, (first, first * on_rows, *(e[0] for e in self._by_extras(eta, shape, zeta, 1))), strict=True
            ):
                total += share * part
        rows /= levels[0][groups]
        return _Integral(
            float((peak + np.log(levels[0] / np.sqrt(2 * np.pi))).sum()),
            rows[0],
            rows[1:2],
            list(rows[2:]),
            levels[1] / levels[0],
            (1 + width * levels[2] / levels[0])[groups],
        )
