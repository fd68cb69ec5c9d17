"""The posterior of the residual and unit covariances and the autocorrelation, with the units' effects integrated out.

It is computed in the basis of outcomes that makes the residual covariance the identity and the units'
diagonal. A unit variance of zero is an ordinary point of it, which is why the sampler does not stick there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trialrun.stats.base import Bools, Floats, Ints
from trialrun.stats.bayes.covariance import Structure
from trialrun.stats.bayes.moments import combinations


@dataclass(frozen=True)
class Basis:
    axes: Floats
    ratios: Floats
    """The units' variance along each axis, where the residual variance is 1."""
    rho: float

    @classmethod
    def of(cls, residual: Floats, unit: Floats, rho: float) -> "Basis":
        """From square roots of the two covariances."""
        inverse = np.linalg.inv(residual)
        relative = inverse @ unit
        ratios, turn = np.linalg.eigh(relative @ relative.T)
        return cls(inverse.T @ turn, np.maximum(ratios, 0), rho)


@dataclass(frozen=True)
class Shear:
    """Directions in which the coefficients move together with the covariances, each within one outcome.

    The coefficient of a prior score trades off against the patient variance and the autocorrelation, so
    updating them in turn would crawl.
    """

    directions: Floats
    """Coefficients by directions."""
    outcome: Ints


@dataclass(frozen=True)
class Collapsed:
    """Its parameters are the residual covariance, the units' if they have effects, and atanh of any autocorrelation."""

    structure: Structure
    sizes: Ints
    counts: Ints
    unit_effects: bool
    autoregressive: bool

    def start(self) -> Floats:
        return np.concatenate(
            [self.structure.start(0.7)] * (1 + self.unit_effects) + [np.zeros(int(self.autoregressive))]
        )

    def positive(self, extra: int) -> Bools:
        """Which parameters are standard deviations, with `extra` more at the end."""
        own = np.arange(self.structure.size) < self.structure.outcomes
        return np.concatenate([own] * (1 + self.unit_effects) + [np.zeros(self.autoregressive + extra, dtype=bool)])

    def parts(self, point: Floats) -> tuple[Floats, Floats, float]:
        """Square roots of the residual and unit covariances, and the autocorrelation."""
        size = self.structure.size
        residual = self.structure.factor(point[:size])
        unit = self.structure.factor(point[size : 2 * size]) if self.unit_effects else 0 * residual
        return residual, unit, float(np.tanh(point[-1])) if self.autoregressive else 0.0

    def weights(self, ratios: Floats, rho: Any) -> Floats:
        """Statistics by axes: the precision along each axis is this combination of the statistics."""
        within, between, totals = combinations(self.sizes, rho, autoregressive=self.autoregressive)
        shrunk = ratios / (1 + totals[:, None] * ratios)
        return np.concatenate([within[:, None] + 0 * ratios, *(-weight * shrunk for weight in between)])

    def density(
        self, scatter: Floats, shear: Shear, prior: tuple[Floats, Floats], point: Floats
    ) -> tuple[float, Floats]:
        """The log posterior and its gradient at the parameters, followed by a distance along each direction of `shear`.

        `scatter` is of the residuals and the directions, and `prior` is the slope and curvature of the coefficients' prior.
        """
        structure, counts, moved = self.structure, self.counts, len(shear.outcome)
        k, size, rows = structure.outcomes, structure.size, int(counts @ self.sizes)
        distances, later = point[len(point) - moved :], rows - int(counts.sum())
        residual, value, by_residual = structure.differentiable(point[:size])
        unit = 0 * residual
        if self.unit_effects:
            unit, unit_prior, by_unit = structure.differentiable(point[size : 2 * size])
            value += unit_prior
        rho = np.tanh(point[-1 - moved]) if self.autoregressive else 0.0
        basis = Basis.of(residual, unit, rho)
        axes, ratios = basis.axes, basis.ratios
        mixing = np.concatenate([axes, -distances[:, None] * axes[shear.outcome]])
        half = scatter @ mixing
        turned = mixing.T @ half

        # A complex step in rho gives the value and its exact derivative at once.
        stepped = rho + 1e-20j if self.autoregressive else rho
        within, between, totals = combinations(self.sizes, stepped, autoregressive=self.autoregressive)
        weights, growth = self.weights(ratios, stepped), 1 + totals[:, None] * ratios
        deviance = (weights * turned.diagonal(0, 1, 2)).sum() + (counts @ np.log(growth)).sum()
        rest = (1 - k * later / 2) * np.log(1 - stepped * stepped) - deviance / 2
        value += rest.real - rows * np.linalg.slogdet(residual)[1] + distances @ (prior[0] - prior[1] @ distances / 2)

        flat, totals, kept = turned.reshape(len(turned), -1), totals.real, 1 / growth.real
        total = (within.real @ flat[: len(within)]).reshape(k, k)
        sums = (between.real @ flat[len(within) :].reshape(len(between), -1)).reshape(-1, k, k)
        shrunk = sums * kept[:, :, None] * kept[:, None, :]
        slope = total + ((shrunk - sums) / totals[:, None, None]).sum(axis=0) - np.diag(later + counts @ kept)
        gradient = [by_residual(axes @ slope @ axes.T @ residual)]
        if self.unit_effects:
            gradient.append(by_unit(axes @ (shrunk.sum(axis=0) - np.diag(counts * totals @ kept)) @ axes.T @ unit))
        if self.autoregressive:
            gradient.append(np.array([rest.imag * 1e20 * (1 - rho * rho)]))
        along = ((half[:, k:] * weights.real[:, None, :]).sum(axis=0) * axes[shear.outcome]).sum(axis=1)
        return float(value), np.concatenate([*gradient, along + prior[0] - prior[1] @ distances])
