"""A Gibbs sampler for the multivariate logistic mixed model, by Pólya-Gamma augmentation (Polson, Scott and Windle 2013).

Given the Pólya-Gamma weights the model is Gaussian. Each outcome's coefficients and random effects are
then drawn at once, given the other outcomes' effects, and each covariance is interwoven. Between such sweeps,
Hamiltonian moves (`glide`) carry the chain further than the weights allow.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from trialrun.stats.base import Bools, FitError, Floats, Ints
from trialrun.stats.bayes.blocks import Blocks, draw_arrow, summing
from trialrun.stats.bayes.covariance import Structure, interweave, log_half_t, slice_step
from trialrun.stats.bayes.exchangeable import draw_collapsed
from trialrun.stats.bayes.glide import Glide, Tuning
from trialrun.stats.bayes.polya_gamma import polya_gamma
from trialrun.stats.bayes.problem import Draws, Problem, standardized

_LARGEST_LOGIT = 500.0
"""Past this a chain has run away."""
_FIRST_SWEEPS = 12
_GLIDES = 3
"""Hamiltonian moves after each Gibbs sweep."""


@dataclass
class State:
    rng: np.random.Generator
    coefficients: Floats
    own: Floats
    """The units' effects, outcomes by units."""
    effects: Floats
    """Of the other groupings, outcomes by slots."""
    covariances: list[Floats]
    """The parameters of the units' covariance, then of each other grouping's."""
    linear: Floats
    """The linear predictor, outcomes by rows."""
    tuning: Tuning = field(init=False)
    moves: int = 0


class _Outcome:
    """One outcome's columns. Those that are constant within units are held once per unit, which saves most of the work."""

    def __init__(self, problem: Problem, k: int, constant: Bools, first: Ints) -> None:
        own = np.flatnonzero(problem.outcome == k)
        steady = constant[problem.column[own]]
        self.positions = np.concatenate([own[steady], own[~steady]])
        self.between = problem.x[first][:, problem.column[own[steady]]]
        self.within = np.ascontiguousarray(problem.x[:, problem.column[own[~steady]]])


class LogitSampler:
    def __init__(self, given: Problem) -> None:
        problem, self.scaling, _ = standardized(given, response=False)
        self.blocks, self.structure = Blocks.of(problem), Structure(problem.correlation, problem.sd_scale)
        self.glide = Glide(problem, self.scaling, self.blocks, self.structure)
        self.unit, self.unit_effects, self.terms = problem.unit, problem.unit_effects, len(problem.groups)
        self.observed, self.offset = problem.observed.T.copy(), problem.offset.T.copy()
        self.excess = np.nan_to_num(problem.y.T - 0.5).copy()
        self.first = np.flatnonzero(np.diff(self.unit, prepend=-1))
        constant = (problem.x == problem.x[self.first][self.unit]).all(axis=0)
        self.outcomes = [_Outcome(problem, k, constant, self.first) for k in range(problem.outcomes)]
        blocks, units = self.blocks, len(self.first)
        self.sums, self.slot_sums = summing(self.unit, units), blocks.indicators().T.tocsr()
        # A visit is a unit's stay in one slot. Two slots are linked through each pair of visits of one unit.
        keys, visit = np.unique(blocks.slots * units + self.unit, return_inverse=True)
        self.visit, self.visit_unit, slot = visit.reshape(blocks.slots.shape), keys % units, keys // units
        self.visit_sums = sparse.csr_array(
            (np.ones(len(keys)), (slot, self.visit_unit)), shape=(len(blocks.term), units)
        )
        by_unit = summing(self.visit_unit, units)
        self.pairs = (by_unit.T @ by_unit).nonzero()
        self.pair_cells = slot[self.pairs[0]] * blocks.size + slot[self.pairs[1]] % blocks.size
        self.row_cells = (blocks.slots[:, None] * blocks.size + blocks.slots % blocks.size).ravel()

    def start(self, rng: np.random.Generator, warmup: int) -> State:
        """A chain that has been run in, from random covariances."""
        k, count = len(self.outcomes), len(self.scaling.origin)
        covariances = [self.structure.dispersed(rng) for _ in range(1 + self.terms)]
        own, effects = np.zeros((k, len(self.first))), np.zeros((k, len(self.blocks.term)))
        state = State(rng, np.zeros(count), own, effects, covariances, self.offset.copy())
        for _ in range(_FIRST_SWEEPS):
            self._sweep(state)
        for move in range(warmup):
            if move in (0, warmup // 5, warmup // 2):
                state.tuning = self.glide.tuned(self._point(state), state.tuning.step if move else None)
            self._advance(state, tune=True)
        return state

    def draws(self, state: State, count: int) -> Iterator[Draws]:
        k = len(self.outcomes)
        for _ in range(count):
            self._advance(state, tune=False)
            matrices = [self.structure.matrix(own) for own in state.covariances[not self.unit_effects :]]
            yield Draws(self.scaling.matrix @ state.coefficients, np.reshape(matrices, (-1, k, k)), np.array(0.0))

    def _point(self, state: State) -> Floats:
        effects = [state.own.T, *(state.effects.T[self.blocks.term == term] for term in range(self.terms))]
        first = not self.unit_effects
        return self.glide.pack(state.coefficients, state.covariances[first:], effects[first:])

    def _advance(self, state: State, *, tune: bool) -> None:
        if state.moves % _GLIDES == 0:
            self._sweep(state)
        state.moves += 1
        point = self.glide.move(state.rng, self._point(state), state.tuning, tune=tune)
        state.coefficients, state.covariances[not self.unit_effects :], effects, linear = self.glide.unpack(point)
        state.linear = linear.T.copy()
        if self.unit_effects:
            state.own = effects.pop(0).T.copy()
        for term, own in enumerate(effects):
            state.effects[:, self.blocks.term == term] = own.T

    def _sweep(self, state: State) -> None:
        if not np.abs(state.linear[self.observed]).max() < _LARGEST_LOGIT:
            raise FitError("the log odds run off to infinity, as under separation; give the coefficients normal priors")
        weights = np.zeros(state.linear.shape)
        weights[self.observed] = polya_gamma(state.rng, state.linear[self.observed])
        for k in range(len(self.outcomes)):
            self._draw_outcome(state, k, weights[k])
        if self.unit_effects and self.structure.exchangeable:
            self._collapse(state, weights)
        if self.unit_effects:
            self._interweave(state, weights, 0, state.own, self.unit, np.ones(len(self.first), dtype=bool))
        for term, slots in enumerate(self.blocks.slots):
            self._interweave(state, weights, 1 + term, state.effects, slots, self.blocks.term == term)

    def _given_others(self, parameters: Floats, effects: Floats, k: int) -> tuple[Floats, float]:
        """The prior mean and variance of one outcome's effects, given those of the other outcomes."""
        row = self.structure.precision(parameters)[k]
        return effects[k] - row @ effects / row[k], 1 / row[k]

    def _draw_outcome(self, state: State, k: int, weight: Floats) -> None:
        rng, blocks, outcome, unit = state.rng, self.blocks, self.outcomes[k], self.unit
        between, within, positions = outcome.between, outcome.within, outcome.positions
        mean, variance = self._given_others(state.covariances[0], state.own, k)
        variance *= self.unit_effects
        # The columns are `between`, `within` and the working response; `shrink` integrates the unit's effect out.
        weighted = np.empty((len(unit), within.shape[1] + 1))
        np.multiply(within, weight[:, None], out=weighted[:, :-1])
        weighted[:, -1] = self.excess[k] - weight * (self.offset[k] + mean[unit])
        total, sums = self.sums @ weight, self.sums @ weighted
        kept = 1 / (1 + variance * total)
        shrink = variance * kept
        top = between.T @ (np.hstack([total[:, None] * between, sums]) * kept[:, None])
        shrunk, steady = sums * shrink[:, None], between.shape[1]
        bottom = np.hstack([top[:, steady:-1].T, within.T @ weighted - sums[:, :-1].T @ shrunk])
        prior = np.column_stack([self.scaling.precision[np.ix_(positions, positions)], self.scaling.shift[positions]])

        stays = np.bincount(self.visit.ravel(), np.tile(weight, self.terms), len(self.visit_unit))
        visits = self.visit_sums.copy()
        visits.data = stays * 1.0
        border = np.hstack([visits @ (between * kept[:, None]), self.slot_sums @ weighted - visits @ shrunk])
        cells, (a, b) = len(blocks.term) * blocks.size, self.pairs
        own: Floats = np.bincount(self.row_cells, np.tile(weight, self.terms**2), cells).astype(np.float64)
        own -= np.bincount(self.pair_cells, (stays * shrink[self.visit_unit])[a] * stays[b], cells)
        diagonal = np.ones(len(blocks.term))
        for term, parameters in enumerate(state.covariances[1:]):
            slots = blocks.term == term
            centre, spread = self._given_others(parameters, state.effects, k)
            diagonal[slots] = 1 / spread
            border[slots, -1] += centre[slots] / spread
        own = own.reshape(blocks.count, blocks.size, blocks.size)
        own += diagonal.reshape(blocks.count, -1, 1) * np.eye(blocks.size)
        border = border.reshape(blocks.count, blocks.size, -1)
        coefficients, effects = draw_arrow(rng, own, border, np.vstack([top, bottom]) + prior)
        state.coefficients[positions], state.effects[k] = coefficients, effects.ravel()

        linear = self.offset[k] + (between @ coefficients[:steady])[unit] + within @ coefficients[steady:]
        linear += state.effects[k][blocks.slots].sum(axis=0)
        if self.unit_effects:
            pull = self.sums @ (self.excess[k] - weight * linear)
            state.own[k] = self._draw_units(state, k, total, pull, mean, variance)
        state.linear[k] = linear + state.own[k][unit]

    def _draw_units(self, state: State, k: int, total: Floats, pull: Floats, mean: Floats, variance: float) -> Floats:
        """One outcome's SD between units, with their effects integrated out, and then those effects."""
        parameters, scale = state.covariances[0], self.structure.scale[k]
        mean, variance = mean / parameters[k], variance / parameters[k] ** 2
        linear, square = pull @ mean, total @ mean**2

        def density(sd: float) -> float:
            growth, rest = 1 + sd * sd * variance * total, pull - sd * total * mean
            spread = sd * sd * variance * (rest @ (rest / growth)) - np.log(growth).sum()
            return float(sd * linear + (spread - sd * sd * square) / 2 + log_half_t(sd, scale))

        sd = parameters[k] = slice_step(state.rng, density, parameters[k], 8 / math.sqrt(len(total)))
        spread = 1 / (1 / (sd * sd * variance) + total)
        return sd * mean + spread * (pull - sd * total * mean) + np.sqrt(spread) * state.rng.standard_normal(len(total))

    def _collapse(self, state: State, weights: Floats) -> None:
        state.linear -= state.own.take(self.unit, axis=1)
        total, pull = ((self.sums @ rows.T).T for rows in (weights, self.excess - weights * state.linear))
        state.covariances[0], state.own = draw_collapsed(state.rng, self.structure, state.covariances[0], total, pull)
        state.linear += state.own.take(self.unit, axis=1)

    def _interweave(self, state: State, weights: Floats, term: int, effects: Floats, level: Ints, used: Bools) -> None:
        def summed(values: Floats) -> Floats:
            return np.array([np.bincount(level, row, len(used))[used] for row in values])

        state.linear -= effects.take(level, axis=1)
        quadratic = partial(_quadratic, summed(weights), summed(self.excess - weights * state.linear))
        state.covariances[term], drawn = interweave(
            state.rng, self.structure, state.covariances[term], effects[:, used].T, quadratic
        )
        effects[:, used] = drawn.T
        state.linear += effects.take(level, axis=1)


def _quadratic(totals: Floats, pulls: Floats, standard: Floats) -> tuple[Floats, Floats]:
    return block_diag(*(standard.T * totals[:, None, :] @ standard)), (pulls @ standard).ravel()
