"""A collapsed Gibbs sampler for the multivariate Gaussian mixed model.

A sweep draws all coefficients and the effects of the smaller groupings at once, interweaves the
covariances of those groupings, moves the remaining covariances by Hamiltonian Monte Carlo, and fills any gaps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from trialrun.stats.base import FitError, Floats
from trialrun.stats.bayes.blocks import Blocks
from trialrun.stats.bayes.collapsed import Basis, Collapsed, Shear
from trialrun.stats.bayes.covariance import Structure, interweave
from trialrun.stats.bayes.gaps import Gaps
from trialrun.stats.bayes.hamiltonian import Density, Hamiltonian, curvature
from trialrun.stats.bayes.means import Means
from trialrun.stats.bayes.moments import Moments, Series
from trialrun.stats.bayes.problem import Draws, Problem, standardized
from trialrun.stats.newton import maximize


@dataclass
class State:
    rng: np.random.Generator
    point: Floats
    """The parameters of `Collapsed`."""
    covariances: list[Floats]
    """The parameters of each grouping other than the unit."""
    completed: Floats
    """The outcomes of the units that have gaps."""
    coefficients: Floats = field(init=False)
    effects: Floats = field(init=False)
    shear: Shear = field(init=False)
    mover: Hamiltonian = field(init=False)


class GaussianSampler:
    def __init__(self, given: Problem) -> None:
        problem, self.scaling, self.units = standardized(given, response=True)
        if (self.units <= 1e-7 * np.nanstd(given.y - given.offset, axis=0)).any() or not self.units.all():
            raise FitError("the fixed terms determine an outcome exactly, which leaves no residual variance")
        self.blocks, sizes = Blocks.of(problem), np.unique(np.bincount(problem.unit))
        series = Series(problem.unit, sizes, autoregressive=problem.autoregressive)
        self.moments = Moments.of(series, np.hstack([problem.x, np.nan_to_num(problem.y)]), self.blocks)
        self.gaps = None if problem.observed.all() else Gaps(problem, self.blocks, sizes, self.moments)
        self.structure = Structure(problem.correlation, problem.sd_scale)
        self.collapsed = Collapsed(self.structure, sizes, series.counts, problem.unit_effects, problem.autoregressive)
        # No sweep needs the rows, so a chain in another process is not sent them.
        self.problem = replace(problem, x=problem.x[:0].copy(), y=problem.y[:0], offset=problem.offset[:0], groups=())
        self.terms = len(problem.groups)

    def start(self, rng: np.random.Generator, warmup: int) -> State:
        """A chain that has been tuned, from random covariances."""
        covariances = [self.structure.dispersed(rng) for _ in range(self.terms)]
        state = State(rng, self.collapsed.start(), covariances, self.gaps.start if self.gaps else np.empty(0))
        moments = self._moments(state)
        for _ in range(2):
            self._draw_means(state, moments)
            state.shear = self._shear(state, moments)
            density, point = self._conditional(state, moments)
            point = self._near_mode(density, point)
            self._settle(state, moments, point)
        positive = self.collapsed.positive(len(state.shear.outcome))
        state.mover = Hamiltonian.shaped(positive, curvature(density, point))
        # Three posterior SDs away, so that chains which agree have forgotten where they began.
        point = point + np.clip(3 * state.mover.inverse @ state.mover.root @ rng.standard_normal(len(point)), -0.5, 0.5)
        self._settle(state, moments, np.where(positive, np.abs(point), point))
        seen: list[Floats] = []
        for sweep in range(warmup):
            self._sweep(state, moments, tune=True)
            if sweep == warmup // 10:
                state.shear = self._shear(state, moments)
            if warmup // 10 <= sweep < 0.7 * warmup and sweep % max(warmup // 10, 1) == 0:
                seen.append(curvature(*self._conditional(state, moments)))
                state.mover = Hamiltonian.shaped(positive, np.mean(seen[len(seen) // 4 :], axis=0), state.mover.step)
        return state

    def draws(self, state: State, count: int) -> Iterator[Draws]:
        moments = self._moments(state)
        for _ in range(count):
            self._sweep(state, moments, tune=False)
            residual, unit, rho = self.collapsed.parts(state.point)
            matrices = [unit @ unit.T] * self.collapsed.unit_effects
            matrices += [*map(self.structure.matrix, state.covariances), residual @ residual.T]
            coefficients = self.scaling.origin + self.scaling.matrix @ state.coefficients
            yield Draws(coefficients, np.array(matrices) * self.units * self.units[:, None], np.array(rho))

    def _moments(self, state: State) -> Moments:
        if self.gaps is None:
            return self.moments
        moments = Moments(self.moments.fixed.copy(), self.moments.mixed.copy(), self.moments.random)
        self.gaps.refresh(moments, state.completed)
        return moments

    def _sweep(self, state: State, moments: Moments, *, tune: bool) -> None:
        self._draw_means(state, moments)
        self._settle(state, moments, state.mover.move(state.rng, *self._conditional(state, moments), tune=tune))

    def _settle(self, state: State, moments: Moments, point: Floats) -> None:
        """Take a new point of the conditional, and fill the gaps afresh."""
        state.point, distances = np.split(point, [len(state.point)])
        state.coefficients = state.coefficients + state.shear.directions @ distances
        if self.gaps:
            basis, spread = Basis.of(*self.collapsed.parts(state.point)), self.problem.spread_out(state.coefficients)
            state.completed = self.gaps.draw(state.rng, state.completed, spread, state.effects, basis)
            self.gaps.refresh(moments, state.completed)

    def _means(self, moments: Moments, basis: Basis) -> Means:
        along = moments.combined(self.collapsed.weights(basis.ratios, basis.rho))
        return Means(self.problem, self.scaling, along, basis.axes)

    def _draw_means(self, state: State, moments: Moments) -> None:
        means, structure = self._means(moments, Basis.of(*self.collapsed.parts(state.point))), self.structure
        priors = np.array([*map(structure.precision, state.covariances), np.eye(structure.outcomes)])
        state.coefficients, state.effects = means.draw(state.rng, priors[self.blocks.term])
        for term, parameters in enumerate(state.covariances):
            slots = self.blocks.term == term
            quadratic = partial(means.quadratic, state.coefficients, state.effects, slots)
            state.covariances[term], state.effects[slots] = interweave(
                state.rng, structure, parameters, state.effects[slots], quadratic
            )

    def _conditional(self, state: State, moments: Moments) -> tuple[Density, Floats]:
        """The density of the collapsed parameters and of distances along the shear, and where the chain stands in it."""
        problem, directions, k = self.problem, state.shear.directions, self.structure.outcomes
        residuals = np.vstack([-problem.spread_out(state.coefficients), np.eye(k)])
        others = np.zeros((len(residuals), directions.shape[1]))
        np.add.at(others, problem.column, directions)
        pulled = directions.T @ self.scaling.precision
        prior = directions.T @ self.scaling.shift - pulled @ state.coefficients, pulled @ directions
        density = partial(self.collapsed.density, moments.scatter(residuals, state.effects, others), state.shear, prior)
        return density, np.append(state.point, np.zeros(directions.shape[1]))

    def _shear(self, state: State, moments: Moments) -> Shear:
        """How each outcome's coefficients respond to a larger unit variance, and to a larger autocorrelation."""
        basis, k = Basis.of(*self.collapsed.parts(state.point)), self.structure.outcomes

        def centre(basis: Basis) -> tuple[Floats, Floats]:
            return self._means(moments, basis).given(state.effects)

        nudged = [replace(basis, ratios=1.05 * basis.ratios + 0.005)] * self.collapsed.unit_effects
        nudged += [replace(basis, rho=basis.rho + 0.01 * (1 - basis.rho))] * self.collapsed.autoregressive
        (here, precision), own = centre(basis), self.problem.outcome[:, None] == np.arange(k)
        directions = np.hstack([own[:, :0] * 1.0, *((centre(other)[0] - here)[:, None] * own for other in nudged)])
        lengths = np.sqrt((directions * (precision @ directions)).sum(axis=0))
        return Shear(directions / np.maximum(lengths, 1e-300), np.tile(np.arange(k), len(nudged)))

    def _near_mode(self, density: Density, point: Floats) -> Floats:
        """A few Newton steps on the logarithms of the SDs, whose density has no mode at zero."""
        positive = self.collapsed.positive(len(point) - len(self.collapsed.start()))

        def logged(free: Floats) -> tuple[float, Floats]:
            natural = np.where(positive, np.exp(free * positive), free)
            value, slope = density(natural)
            return value + free[positive].sum(), np.where(positive, slope * natural + 1, slope)

        def objective(free: Floats) -> tuple[float, Floats, Floats]:
            value, slope = logged(free)
            return value, slope, -curvature(logged, free)

        start = np.where(positive, np.log(np.where(positive, point, 1)), point)
        free = maximize(objective, start, tolerance=10.0, iterations=12, longest=5.0).point
        return np.where(positive, np.exp(free * positive), free)
