"""Covariances between outcomes: their parameters, their prior, and updates that mix near zero.

A covariance is a vector of standard deviations, then unbounded correlation parameters. Each SD has a
half-t prior with 3 degrees of freedom, and the correlation matrix is uniform over those of its structure.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack

from trialrun.stats.base import Floats
from trialrun.stats.bayes.problem import Correlation

LEAST_SD = 1e-5
"""In residual SDs or log odds. Below it a variance is zero to every purpose, and its inverse would cost digits."""
_MANY_LEVELS = 10
"""Levels per outcome from which an inverse Wishart is close to a covariance's conditional distribution."""


class Structure:
    def __init__(self, kind: Correlation, scale: Floats) -> None:
        self.scale, self.outcomes = scale, len(scale)
        self.exchangeable = kind == "exchangeable" and self.outcomes > 1
        self._below = np.tril_indices(self.outcomes, -1)
        self._eye = np.eye(self.outcomes)
        self.size = self.outcomes + (1 if self.exchangeable else len(self._below[0]))

    def start(self, sd: Floats | float) -> Floats:
        """These SDs, and no correlation."""
        parameters = np.full(self.size, -math.log(self.outcomes - 1) if self.exchangeable else 0.0)
        parameters[: self.outcomes] = sd
        return parameters

    def dispersed(self, rng: np.random.Generator) -> Floats:
        """A random starting point, so that chains which agree have forgotten it."""
        return self.start(rng.uniform(0.1, 1.5, self.outcomes)) + np.append(
            np.zeros(self.outcomes), rng.uniform(-0.5, 0.5, self.size - self.outcomes)
        )

    def root(self, free: Floats) -> tuple[Floats, float]:
        """A square root of the correlation matrix, and the log prior of its parameters."""
        k = self.outcomes
        if self.exchangeable:
            share = 1 / (1 + np.exp(-free[0]))  # Of the variance, along the sum of the outcomes.
            along, across = math.sqrt(k * share), math.sqrt(k * (1 - share) / (k - 1))
            return across * self._eye + (along - across) / k, float(np.log(share * (1 - share)))
        rows = self._eye.copy()
        rows[self._below] = np.sinh(free)
        squares = (rows * rows).sum(axis=1)
        return rows / np.sqrt(squares)[:, None], np.log(np.cosh(free)).sum() - (k + 1) / 2 * np.log(squares).sum()

    def factor(self, parameters: Floats) -> Floats:
        return parameters[: self.outcomes, None] * self.root(parameters[self.outcomes :])[0]

    def matrix(self, parameters: Floats) -> Floats:
        factor = self.factor(parameters)
        return factor @ factor.T

    def parameters(self, factor: Floats) -> Floats:
        """Of an unstructured covariance, from its Cholesky factor."""
        free = np.arcsinh((factor / factor.diagonal()[:, None])[self._below])
        return np.append(np.sqrt((factor * factor).sum(axis=1)), free)

    def precision(self, parameters: Floats) -> Floats:
        inverse = np.linalg.inv(self.root(parameters[self.outcomes :])[0]) / parameters[: self.outcomes]
        return inverse.T @ inverse

    def differentiable(self, parameters: Floats) -> tuple[Floats, float, Callable[[Floats], Floats]]:
        """The factor, the log prior, and the gradient of the log posterior given the likelihood's in the factor."""
        k = self.outcomes
        sd, free = parameters[:k], parameters[k:]
        root, prior = self.root(free)
        tails = 3 * self.scale**2 + sd**2

        def gradient(slope: Floats) -> Floats:
            by_sd, by_root = (slope * root).sum(axis=1) - 4 * sd / tails, slope * sd[:, None]
            if self.exchangeable:
                share = 1 / (1 + np.exp(-free[0]))
                along, across = math.sqrt(k * share) * (1 - share), -math.sqrt(k * (1 - share) / (k - 1)) * share
                by_share = (across * by_root.trace() + (along - across) / k * by_root.sum()) / 2
                return np.append(by_sd, by_share + 1 - 2 * share)
            by_rows = (by_root - ((by_root * root).sum(axis=1)[:, None] + k + 1) * root) * root.diagonal()[:, None]
            return np.append(by_sd, by_rows[self._below] * np.cosh(free) + np.tanh(free))

        return sd[:, None] * root, prior - 2 * np.log(tails).sum(), gradient


def slice_step(rng: np.random.Generator, density: Callable[[float], float], start: float, width: float) -> float:
    """Neal's (2003) slice sampler for a log density, stepping out at most 20 widths."""
    height = density(start) - rng.standard_exponential()
    left = start - width * rng.random()
    right, leftwards = left + width, int(20 * rng.random())
    for _ in range(leftwards):
        if not density(left) > height:
            break
        left -= width
    for _ in range(19 - leftwards):
        if not density(right) > height:
            break
        right += width
    for _ in range(100):
        point = left + (right - left) * rng.random()
        if density(point) > height:
            return point
        left, right = (point, right) if point < start else (left, point)
    return start


def log_half_t(sd: float, scale: float) -> float:
    return -2 * math.log(3 * scale * scale + sd * sd) if sd > LEAST_SD else -math.inf


def _update_correlations(
    rng: np.random.Generator, structure: Structure, free: Floats, likelihood: Callable[[Floats], float], width: float
) -> Floats:
    """Update `free` in place, and return its root."""

    def density(j: int, value: float) -> float:
        if abs(value) > 15:
            return -math.inf
        free[j] = value
        root, prior = structure.root(free)
        return likelihood(root) + prior

    for j in range(len(free)):
        free[j] = slice_step(rng, partial(density, j), free[j], width)
    return structure.root(free)[0]


def _update_rows(
    rng: np.random.Generator, structure: Structure, parameters: Floats, curvature: Floats, slope: Floats
) -> Floats:
    """As `_update_correlations` for a quadratic in the Cholesky factor, where each parameter has a scalar density."""
    k = structure.outcomes
    sd, free = parameters[:k], parameters[k:]
    factor, curvature, slope = structure.factor(parameters), curvature.reshape(k, k, k * k), slope.reshape(k, k)

    def density(terms: list[float], value: float) -> float:
        if abs(value) > 15:
            return -math.inf
        (h0, h1, q0, q1, q2, rest), entry = terms, math.sinh(value)
        square = rest + entry * entry
        likelihood = (h0 + h1 * entry) / math.sqrt(square) - (q0 + entry * (2 * q1 + q2 * entry)) / (2 * square)
        return likelihood + math.log(math.cosh(value)) - (k + 1) / 2 * math.log(square)

    for i in range(1, k):
        row, factor[i] = factor[i] / factor[i, i], 0
        own, pull = (
            curvature[i, :, i * k : (i + 1) * k] * sd[i] ** 2,
            (slope[i] - curvature[i] @ factor.ravel()) * sd[i],
        )
        for j in range(i):
            row[j], position = 0, i * (i - 1) // 2 + j
            bent = own @ row
            terms = [float(term) for term in (pull @ row, pull[j], bent @ row, bent[j], own[j, j], row @ row)]
            free[position] = slice_step(
                rng, partial(density, terms), float(free[position]), 4 / math.sqrt(2 + terms[4])
            )
            row[j] = math.sinh(free[position])
        factor[i] = row * (sd[i] / math.sqrt(row @ row))
    return factor / sd[:, None]


def _update_by_wishart(
    rng: np.random.Generator, structure: Structure, parameters: Floats, scatter: Floats, levels: int
) -> Floats:
    """Independence Metropolis steps. The posterior is the proposal times the SDs' priors and a power of |correlation|."""
    k, tries = structure.outcomes, 4
    bartlett = np.tril(rng.standard_normal((tries, k, k)), -1)
    bartlett += np.eye(k) * np.sqrt(rng.chisquare(levels - 1 - np.arange(k), (tries, 1, k)))
    half = np.linalg.solve(bartlett, np.linalg.cholesky(scatter).T[None])
    factors = np.concatenate([structure.factor(parameters)[None], np.linalg.cholesky(half.transpose(0, 2, 1) @ half)])
    sd = np.sqrt((factors * factors).sum(axis=2))
    weights = (k * np.log(factors.diagonal(0, 1, 2) / sd) - 2 * np.log(3 * structure.scale**2 + sd**2)).sum(axis=1)
    held = 0
    for i in range(1, tries + 1):
        if weights[i] - weights[held] > -rng.standard_exponential() and sd[i].min() > LEAST_SD:
            held = i
    return structure.parameters(factors[held])


def update_centred(rng: np.random.Generator, structure: Structure, parameters: Floats, effects: Floats) -> Floats:
    """The covariance given the effects: efficient when the data determine each effect well."""
    parameters, levels, scatter = parameters.copy(), len(effects), effects.T @ effects
    if not structure.exchangeable and levels >= _MANY_LEVELS * structure.outcomes:
        return _update_by_wishart(rng, structure, parameters, scatter, levels)
    sd, free = parameters[: structure.outcomes], parameters[structure.outcomes :]
    scaled, width, identity = scatter / sd / sd[:, None], 3 / math.sqrt(levels), np.eye(len(sd))

    def likelihood(root: Floats) -> float:
        factors, _, inverse, _ = lapack.dgesv(root, identity)
        return float(-levels * np.log(np.abs(factors.diagonal())).sum() - np.vdot(inverse @ scaled, inverse) / 2)

    inverse = np.linalg.inv(_update_correlations(rng, structure, free, likelihood, 2 * width))
    weighted = inverse.T @ inverse * scatter

    def density(own: float, cross: float, scale: float, log_sd: float) -> float:
        value = math.exp(log_sd)
        return (1 - levels) * log_sd - (own / 2 / value + cross) / value + log_half_t(value, scale)

    for k, scale in enumerate(structure.scale):
        cross = weighted[k] @ (1 / sd) - weighted[k, k] / sd[k]
        sd[k] = math.exp(slice_step(rng, partial(density, weighted[k, k], cross, scale), math.log(sd[k]), width))
    return parameters


def interweave(
    rng: np.random.Generator,
    structure: Structure,
    parameters: Floats,
    effects: Floats,
    quadratic: Callable[[Floats], tuple[Floats, Floats]],
) -> tuple[Floats, Floats]:
    """Update a covariance given its effects, then given the standardised effects (Yu and Meng 2011).

    The second step moves freely where the first sticks, at a variance near zero. For standardised effects
    z, the effects are z L', and `quadratic(z)` gives Q and h of the log-likelihood h'l - l'Ql / 2 in l = L.ravel().
    Returns the new parameters and effects.
    """
    parameters, k = update_centred(rng, structure, parameters, effects), structure.outcomes
    sd, free = parameters[:k], parameters[k:]
    standard = (effects / sd) @ np.linalg.inv(structure.root(free)[0]).T
    curvature, slope = quadratic(standard)

    def likelihood(root: Floats) -> float:
        flat = (sd[:, None] * root).ravel()
        return float(flat @ (slope - curvature @ flat / 2))

    if structure.exchangeable:
        information = curvature.diagonal().reshape(k, k).mean(axis=1) @ sd**2 / k
        root = _update_correlations(rng, structure, free, likelihood, 4 / math.sqrt(2 + information))
    else:
        root = _update_rows(rng, structure, parameters, curvature, slope)
    by_sd = np.einsum("ka,kalb,lb->kl", root, curvature.reshape(k, k, k, k), root)
    pull = (slope.reshape(k, k) * root).sum(axis=1)

    def density(own: float, linear: float, scale: float, value: float) -> float:
        return value * (linear - own * value / 2) + log_half_t(value, scale)

    for j, scale in enumerate(structure.scale):
        own = by_sd[j, j]
        linear = pull[j] - by_sd[j] @ sd + own * sd[j]
        sd[j] = slice_step(rng, partial(density, own, linear, scale), sd[j], 3 / math.sqrt(own + scale**-2))
    return parameters, standard @ (sd[:, None] * root).T
