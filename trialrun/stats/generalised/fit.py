"""Maximum likelihood for the logistic and count families, with each boundary of the parameter space recognised."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from trialrun.stats.base import Bools, FitError, Floats, Ints
from trialrun.stats.generalised.densities import Density
from trialrun.stats.generalised.problem import SETTLED, Basis, Problem
from trialrun.stats.newton import Optimum
from trialrun.stats.robust import sandwich

Refiner = Callable[[Problem, Floats], Optimum]
"""Takes a maximum without random effects to that of the mixed model, whose further parameters come last."""


@dataclass(frozen=True)
class GeneralisedFit:
    family: str
    coefficients: Floats
    zero: Floats
    """Coefficients of the logit of a structural zero; none if the family has no such zeros, or the data show none."""
    further: Floats
    """The parameters that a `Refiner` added."""
    covariance: Floats
    """Of those three in turn; zero in the directions that are unbounded."""
    model_based: Floats
    """The same, but never the sandwich."""
    theta: float
    """Infinite where there is no overdispersion."""
    loglik: float
    parameters: int
    """How many AIC counts."""
    informative: Bools
    """False for the rows that are predicted perfectly."""
    unbounded: Floats
    """Rows spanning the directions in which the coefficients run off. They stop where the likelihood has levelled."""
    zero_unbounded: Floats

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.loglik)


def fit_generalised(
    family: str,
    x: Floats,
    y: Floats,
    *,
    offset: Floats | None = None,
    zero: Floats | None = None,
    censored: Bools | None = None,
    clusters: Ints | None = None,
    mixed: Callable[[Bools], Refiner] | None = None,
) -> GeneralisedFit:
    """`family` is `logistic` or a count family, and `zero` the columns of its model of structural zeros.

    With `clusters` the covariance is the sandwich. `mixed` gives the refiner for the rows that are informative.
    """
    density = Density(y, censored, binary=family == "logistic")
    plain, start, informative, to_columns, drift, unbounded = _informative(
        density, x, np.zeros(len(y)) if offset is None else offset
    )
    dispersed, inflated = family.endswith("negative_binomial"), family.startswith("zero_inflated")
    zero = (np.ones((len(y), 1)) if zero is None else zero)[informative] if inflated else np.zeros((0, 0))
    to_zero = Basis.of(zero).spanning
    problem = replace(plain, dispersed=dispersed, zero=zero @ to_zero if inflated else None)
    problem, top = _highest(problem, start, mixed(informative) if mixed else None)

    width, further = plain.x.shape[1], len(top.point) - problem.size
    held, zero_unbounded = np.eye(len(top.point)), np.zeros((0, 0))
    if problem.zero is None:
        to_zero = to_zero[:0, :0]
    else:
        moving = _undecided(problem, top.point)
        zero_unbounded, part = Basis.of(zero[moving]).free, problem.zero_part
        held = _diagonal([np.eye(part.start), Basis.of(problem.zero[moving]).spanning, np.eye(further)])
    information = -top.hessian
    if dispersed and not inflated and not mixed and not density.censored.any():
        # The expected information, in which theta is orthogonal to the coefficients and so is as if fixed.
        eta, shape, _ = problem.arguments(top.point)
        weights = np.exp(eta) if shape is None else np.exp(shape) * special.expit(eta - shape)
        information[:width, :width], held = (plain.x.T * weights) @ plain.x, held[:, :width]
    covariance = model_based = held @ _inverse(held.T @ information @ held, further) @ held.T
    if clusters is not None:
        scores = np.zeros((len(y), problem.size))
        scores[informative] = problem.scores(top.point)
        covariance = sandwich(covariance, scores, clusters)
    back = _diagonal([to_columns, np.zeros((0, int(problem.dispersed))), to_zero, np.eye(further)])
    return GeneralisedFit(
        family,
        to_columns @ top.point[:width] + drift,
        to_zero @ top.point[problem.zero_part],
        top.point[problem.size :],
        back @ covariance @ back.T,
        back @ model_based @ back.T,
        math.exp(top.point[width]) if problem.dispersed else math.inf,
        top.value,
        x.shape[1] + dispersed + zero.shape[1] + further,
        informative,
        unbounded,
        zero_unbounded,
    )


class SeparationError(FitError):
    """Every row is predicted perfectly, so nothing is left to estimate."""


def _informative(density: Density, x: Floats, offset: Floats) -> tuple[Problem, Floats, Bools, Floats, Floats, Floats]:
    """Fit the plain logistic or Poisson model, and set aside the rows that it can predict perfectly.

    Those rows add nothing to the likelihood at its supremum, in any of the families, so the limit of the estimates
    is the fit to the others. Returns that problem, its maximum, its rows, the map from its coefficients to those of
    `x`, how far those have run off, and the directions in which they do.
    """
    basis = Basis.of(x)
    whole = Problem(density, x @ basis.spanning, offset)
    top = whole.climb(whole.rough_start())
    settled = density.in_mean(whole.arguments(top.point)[0], order=1)[0] > -SETTLED
    rest = Basis.of(whole.x[~settled]) if settled.any() else None
    if rest is None or not len(rest.free):
        return whole, top.point, np.ones(len(x), dtype=bool), basis.spanning, np.zeros(x.shape[1]), basis.free
    if settled.all():
        raise SeparationError("the response is predicted perfectly (complete separation), so no estimate is finite")
    free = np.linalg.qr(rest.free.T)[0]
    rows = np.abs(whole.x @ free).max(axis=1) < 1e-6
    spanning = rest.spanning - free @ (free.T @ rest.spanning)
    spanning = spanning @ Basis.of(whole.x[rows] @ spanning).spanning
    part = Problem(density.take(rows), whole.x[rows] @ spanning, offset[rows])
    start = part.x.T @ (whole.x[rows] @ top.point) / rows.sum()
    drift = basis.spanning @ free @ (free.T @ top.point)
    return part, start, rows, basis.spanning @ spanning, drift, (basis.spanning @ free).T


def _highest(problem: Problem, coefficients: Floats, refine: Refiner | None) -> tuple[Problem, Optimum]:
    """The maximum, and the problem it belongs to: a simpler one if overdispersion or structural zeros vanish there."""
    y = problem.density.y
    largest_shape = math.log(1e5 * max(float(y.mean()), 1.0))
    first = np.append(coefficients, [0.0] * problem.dispersed)
    starts = [first]
    if problem.zero is not None:
        # The mixture can have several maxima: start from few structural zeros, and from many where zeros are common.
        logits = (np.full(len(y), -2.0), np.where(y == 0, 1.5, -2.0))
        starts = [np.append(first, logit @ problem.zero / len(y)) for logit in logits]
    top = max(map(problem.climb, starts), key=lambda found: found.value)
    if refine:
        start = top.point.copy()
        if problem.dispersed:
            start[len(coefficients)] = min(start[len(coefficients)] + 0.5, 3.0)
        if problem.zero is not None and not _undecided(problem, start).all():
            start[problem.zero_part] = starts[0][problem.zero_part]
        top = refine(problem, start)
    _, shape, zeta = problem.arguments(top.point)
    if shape is not None and shape > largest_shape:
        return _highest(replace(problem, dispersed=False), coefficients, refine)
    if zeta is not None and zeta.max() < special.logit(SETTLED):
        return _highest(replace(problem, zero=None), coefficients, refine)
    if not top.converged:
        raise FitError("the fit did not converge")
    return problem, top


def _undecided(problem: Problem, point: Floats) -> Bools:
    """The rows whose chance of a structural zero is neither 0 nor 1."""
    assert problem.zero is not None
    return np.abs(problem.zero @ point[problem.zero_part]) < -special.logit(SETTLED)


def _inverse(information: Floats, further: int) -> Floats:
    """The last `further` parameters may be undetermined, as a correlation is when a variance is zero."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-8))
    scaled, own = information * scale * scale[:, None], len(information) - further
    sizes, axes = np.linalg.eigh(scaled[own:, own:])
    flat = (np.abs(sizes) < 1e-3) | (np.abs(sizes) < 1e-3 * np.linalg.norm(axes.T * scale[own:], axis=1) ** 2)
    kept = _diagonal([np.eye(own), axes[:, ~flat]])
    scaled = kept.T @ scaled @ kept
    if np.linalg.eigvalsh(scaled)[0] < 1e-11:
        raise FitError("the data do not determine all parameters of the model (its information matrix is singular)")
    return kept @ np.linalg.inv(scaled) @ kept.T * scale * scale[:, None]


def _diagonal(blocks: Sequence[Floats]) -> Floats:
    return np.block(
        [[a if i == j else np.zeros((len(a), b.shape[1])) for j, b in enumerate(blocks)] for i, a in enumerate(blocks)]
    )
