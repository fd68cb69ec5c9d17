"""A Hamiltonian move of every parameter of the logit model at once, on the Bernoulli likelihood itself.

Pólya-Gamma weights hold a chain near where they were drawn, the more so the rarer the events, and
variances then need dozens of sweeps per effective draw. This move does not condition on them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from trialrun.stats.algebra import matrix_power
from trialrun.stats.base import Floats
from trialrun.stats.bayes.blocks import Blocks, summing
from trialrun.stats.bayes.covariance import LEAST_SD, Structure
from trialrun.stats.bayes.hamiltonian import accepted
from trialrun.stats.bayes.problem import Problem, Scaling

_MOST_STEPS = 40
_STRIDE = 3.0
"""How much faster the covariances move than their curvature suggests. Given the effects they are far more certain than
they are overall, and they are too few to add much error to the path."""


@dataclass
class Tuning:
    root: Floats
    """Turns a step of unit length into one of the coefficients."""
    scales: Floats
    """The same for each other parameter."""
    step: float


class Glide:
    """A point holds the coefficients, the parameters of each term's covariance, and each term's standardised effects."""

    def __init__(self, problem: Problem, scaling: Scaling, blocks: Blocks, structure: Structure) -> None:
        self.problem, self.scaling, self.structure = problem, scaling, structure
        self.levels = [problem.unit] * problem.unit_effects + [
            np.unique(s, return_inverse=True)[1] for s in blocks.slots
        ]
        self.sums = [summing(level, int(level.max()) + 1).astype(np.float32) for level in self.levels]
        # The path needs only an approximate gradient, so it is traced in single precision; its end is judged in double.
        self.x, self.offset = problem.x.astype(np.float32), problem.offset.astype(np.float32)
        self.halves = (problem.observed / 2).astype(np.float32)
        self.excess = np.nan_to_num(problem.y - 0.5).astype(np.float32)
        k, count = problem.outcomes, len(problem.column)
        self.edges = np.cumsum([count, *[structure.size] * len(self.sums), *(s.shape[0] * k for s in self.sums)])
        self.parts = [slice(*ends) for ends in zip([0, *self.edges[:-1]], self.edges, strict=True)]
        self.sds = (count + structure.size * np.arange(len(self.sums))[:, None] + np.arange(k)).ravel()

    def pack(self, coefficients: Floats, covariances: list[Floats], effects: list[Floats]) -> Floats:
        pairs = zip(covariances, effects, strict=True)
        standard = [np.linalg.solve(self.structure.factor(own), effect.T).T.ravel() for own, effect in pairs]
        return np.concatenate([coefficients, *covariances, *standard])

    def _parts(self, point: Floats) -> tuple[Floats, list[Floats], list[Floats]]:
        terms, (coefficients, *rest) = len(self.sums), (point[part] for part in self.parts)
        return coefficients, rest[:terms], [flat.reshape(-1, self.problem.outcomes) for flat in rest[terms:]]

    def unpack(self, point: Floats) -> tuple[Floats, list[Floats], list[Floats], Floats]:
        """The coefficients, covariances, effects and linear predictor."""
        coefficients, covariances, standard = self._parts(point)
        effects = [z @ self.structure.factor(own).T for own, z in zip(covariances, standard, strict=True)]
        linear = self.problem.x @ self.problem.spread_out(coefficients) + self.problem.offset
        for effect, level in zip(effects, self.levels, strict=True):
            linear += effect.take(level, axis=0)
        return coefficients, covariances, effects, linear

    def density(self, point: Floats) -> float:
        coefficients, covariances, _, linear = self.unpack(point)
        standard, size = point[self.edges[len(self.sums)] :], np.abs(linear)
        value = np.vdot(self.excess, linear) - np.vdot(self.halves, size + 2 * np.log1p(np.exp(-size)))
        value += coefficients @ (self.scaling.shift - self.scaling.precision @ coefficients / 2)
        return float(
            value - standard @ standard / 2 + sum(self.structure.differentiable(own)[1] for own in covariances)
        )

    def gradient(self, point: Floats) -> Floats:
        problem, (coefficients, covariances, standard) = self.problem, self._parts(point)
        factors = [self.structure.differentiable(own) for own in covariances]
        linear = self.x @ problem.spread_out(coefficients).astype(np.float32) + self.offset
        for (factor, _, _), z, level in zip(factors, standard, self.levels, strict=True):
            linear += (z @ factor.T).astype(np.float32).take(level, axis=0)
        linear *= 0.5
        residuals = self.excess - self.halves * np.tanh(linear, out=linear)
        fixed = (residuals.T @ self.x)[problem.outcome, problem.column] + self.scaling.shift
        by_covariance, by_effect = [], []
        for (factor, _, pull_back), z, sums in zip(factors, standard, self.sums, strict=True):
            pull = (sums @ residuals).astype(np.float64)
            by_covariance.append(pull_back(pull.T @ z))
            by_effect.append((pull @ factor - z).ravel())
        return np.concatenate([fixed - self.scaling.precision @ coefficients, *by_covariance, *by_effect])

    def tuned(self, point: Floats, step: float | None) -> Tuning:
        """Scales from the curvature in each parameter given the others, at this point."""
        problem, structure = self.problem, self.structure
        _, covariances, _, linear = self.unpack(point)
        chance = special.expit(linear)
        weights = chance * (1 - chance) * problem.observed
        roots = []
        for k in range(problem.outcomes):
            own = np.flatnonzero(problem.outcome == k)
            x = problem.x[:, problem.column[own]] * np.sqrt(weights[:, [k]])
            roots.append(
                matrix_power(x.T @ x + self.scaling.precision[np.ix_(own, own)] + 0.01 * np.eye(len(own)), -0.5)
            )
        by_covariance, by_effect, stride = [], [], min(_STRIDE, 1 + len(point) / 2000)
        for held, sums in zip(covariances, self.sums, strict=True):
            factor, totals = structure.factor(held), sums @ weights
            moves = np.array([structure.factor(held + 1e-5 * e) - factor for e in np.eye(structure.size)]) / 1e-5
            by_covariance.append(2 + (moves**2).sum(axis=2) @ totals.sum(axis=0) / stride**2)
            by_effect.append((1 + totals @ factor**2).ravel())
        scales = np.concatenate([np.empty(0), *by_covariance, *by_effect]) ** -0.5
        return Tuning(math.sqrt(stride) * block_diag(*roots), scales, step or len(point) ** -0.25)

    def move(self, rng: np.random.Generator, point: Floats, tuning: Tuning, *, tune: bool) -> Floats:
        count, step = len(tuning.root), tuning.step * rng.uniform(0.8, 1.2)

        def scaled(values: Floats) -> Floats:
            return np.concatenate([tuning.root @ values[:count], tuning.scales * values[count:]])

        position, momentum = point.copy(), rng.standard_normal(len(point))
        before = self.density(point) - momentum @ momentum / 2
        with np.errstate(all="ignore"):
            momentum += step / 2 * scaled(self.gradient(position))
            for left in range(min(math.ceil(rng.uniform(1.5, 3.0) / step), _MOST_STEPS), 0, -1):
                position += step * scaled(momentum)
                bounced = self.sds[position[self.sds] < LEAST_SD]
                position[bounced], momentum[bounced] = 2 * LEAST_SD - position[bounced], -momentum[bounced]
                momentum += (step if left > 1 else step / 2) * scaled(self.gradient(position))
            gain = float(self.density(position) - momentum @ momentum / 2 - before)
        taken, tuning.step = accepted(rng, gain, tuning.step, target=0.78 if tune else None)
        return position if taken else point
