"""Proportional odds as an analysis needs it: its limits under separation, and the wider models that test it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.stats.algebra import independent_columns
from trialrun.stats.base import FitError, Floats, Ints
from trialrun.stats.generalised.fit import SeparationError
from trialrun.stats.generalised.problem import SETTLED, Basis
from trialrun.stats.inference import JointTest
from trialrun.stats.newton import maximize
from trialrun.stats.ordinal import fit_ordinal
from trialrun.stats.robust import sandwich

_MOST_PARAMETERS = 400


@dataclass(frozen=True)
class CumulativeFit:
    cuts: int
    parameters: Floats
    """Thresholds, then slopes."""
    covariance: Floats
    model_based: Floats
    """The same, but never the sandwich."""
    loglik: float
    unbounded: Floats
    """Rows spanning the directions in which the parameters run off."""

    def probabilities(self, x: Floats) -> tuple[Floats, Floats]:
        """Each level's probability averaged over the rows of `x`, and its gradient by the parameters."""
        below = special.expit(self.parameters[: self.cuts] - (x @ self.parameters[self.cuts :])[:, None])
        slope = below * (1 - below) / len(x)
        gradient = np.hstack([np.diag(slope.sum(axis=0)), -slope.T @ x])
        return np.diff(below.mean(axis=0), prepend=0.0, append=1.0), np.diff(gradient, axis=0, prepend=0.0, append=0.0)


class _Edges:
    """A row's probability is F(upper) − F(lower). Both edges are linear in the parameters, then divided by a scale.

    The thresholds are linear in the columns of `moving`, and the log of the scale in those of `scale`.
    """

    def __init__(self, x: Floats, y: Ints, moving: Floats | None = None, scale: Floats | None = None) -> None:
        cuts = int(y.max())
        moving = np.ones((len(y), 1)) if moving is None else moving
        self.scale = np.zeros((len(y), 0)) if scale is None else scale
        self.finite = np.array([y < cuts, y > 0])
        picked = np.array([y, y - 1])[:, :, None] == np.arange(cuts)
        thresholds = (moving[:, :, None] * picked[:, :, None, :]).reshape(2, len(y), -1)
        self.rows = np.concatenate([thresholds, np.broadcast_to(-x, (2, *x.shape))], axis=2) * self.finite[:, :, None]

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        """The edges, 0 where they are infinite, and their gradients."""
        width = self.rows.shape[2]
        if not self.scale.size:
            return self.rows @ point, self.rows
        shrink = np.exp(-self.scale @ point[width:])
        edges = self.rows @ point[:width] * shrink
        return edges, np.concatenate([self.rows * shrink[:, None], -edges[:, :, None] * self.scale], axis=2)

    def terms(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's probability, the derivatives of its log by the edges, and F at the edges."""
        upper, lower = np.where(self.finite, edges, [[np.inf], [-np.inf]])
        below, above = special.expit([upper, lower]), special.expit([-upper, -lower])
        probability = below[0] * above[1] * -np.expm1(lower - upper)
        return probability, below * above / probability * [[1], [-1]], below

    def objective(self, point: Floats) -> tuple[float, Floats, Floats]:
        edges, slopes = self.at(point)
        probability, pull, below = self.terms(edges)
        scores = np.einsum("en,ena->na", pull, slopes)
        flat, width = slopes.reshape(-1, len(point)), self.rows.shape[2]
        hessian = (flat.T * (pull * (1 - 2 * below)).ravel()) @ flat - scores.T @ scores
        hessian[:, width:] -= (bent := scores.T @ self.scale)
        hessian[width:, :width] -= bent[:width].T
        return float(np.log(probability).sum()), scores.sum(axis=0), hessian


def fit_cumulative(x: Floats, y: Ints, clusters: Ints | None = None) -> CumulativeFit:
    """`y` are codes from 0 that all occur, and `x` has no intercept column."""
    fit, model = fit_ordinal(x, y), _Edges(x, y)
    point, loglik, unbounded = fit.parameters, fit.loglik, np.zeros((0, len(fit.parameters)))
    if fit.converged:
        covariance = fit.covariance
    else:
        to_columns = Basis.of(model.rows[model.finite]).spanning
        level = _Edges(x, y)
        level.rows = model.rows @ to_columns
        start = np.append(special.logit(np.bincount(y).cumsum()[:-1] / len(y)), np.zeros(x.shape[1]))
        top = maximize(level.objective, np.linalg.pinv(to_columns) @ start, tolerance=1e-8, longest=5.0)
        point, loglik = to_columns @ top.point, top.value
        holding = model.finite & (model.at(point)[0] * [[1], [-1]] < -special.logit(SETTLED))
        if not holding.any():
            raise SeparationError("the response is predicted perfectly (complete separation), so no estimate is finite")
        if not top.converged:
            raise FitError("the fit did not converge")
        held = Basis.of(level.rows[holding])
        unbounded, back = held.free @ to_columns.T, to_columns @ held.spanning
        covariance = back @ np.linalg.inv(held.spanning.T @ -top.hessian @ held.spanning) @ back.T
    model_based = covariance
    if clusters is not None:
        pull = model.terms(model.at(point)[0])[1]
        covariance = sandwich(covariance, np.einsum("en,ena->na", pull, model.rows), clusters)
    return CumulativeFit(int(y.max()), point, covariance, model_based, loglik, unbounded)


def nominal_test(fit: CumulativeFit, x: Floats, y: Ints, term: Floats) -> JointTest | None:
    """The likelihood-ratio test against thresholds that each depend on the columns of `term`.

    None if the wider model has no proper maximum, as when an empty cell makes its thresholds cross.
    """
    moving = np.column_stack([np.ones(len(y)), _standard(term)])
    if fit.cuts < 2 or moving.shape[1] * fit.cuts > _MOST_PARAMETERS:
        return None
    kept = independent_columns(np.hstack([moving, x]))[0]
    others = _standard(x[:, kept[moving.shape[1] :] - moving.shape[1]])
    # The fitted model, on the wider one's columns.
    linear = np.linalg.lstsq(np.hstack([moving, others]), x @ fit.parameters[fit.cuts :])[0]
    thresholds = np.tile(-linear[: moving.shape[1], None], fit.cuts)
    thresholds[0] += fit.parameters[: fit.cuts]
    start = np.append(thresholds, linear[moving.shape[1] :])
    top = maximize(_Edges(others, y, moving).objective, start, tolerance=1e-8, iterations=60, longest=5.0)
    fitted = special.expit(moving @ top.point[: thresholds.size].reshape(thresholds.shape))
    if not top.converged or np.diff(fitted, axis=1).min() < -SETTLED:
        return None
    return _ratio_test(top.value - fit.loglik, len(start) - len(fit.parameters))


def scale_test(fit: CumulativeFit, x: Floats, y: Ints, term: Floats) -> JointTest | None:
    """The likelihood-ratio test against a latent scale whose log is linear in the columns of `term`."""
    if fit.cuts < 2 or len(fit.parameters) + term.shape[1] > _MOST_PARAMETERS:
        return None
    slopes = fit.parameters[fit.cuts :]
    start = np.r_[fit.parameters[: fit.cuts] - x.mean(axis=0) @ slopes, slopes * x.std(axis=0), [0.0] * term.shape[1]]
    model = _Edges(_standard(x), y, scale=_standard(term))
    top = maximize(model.objective, start, tolerance=1e-8, iterations=60, longest=2.0)
    return _ratio_test(top.value - fit.loglik, term.shape[1]) if top.converged else None


def _standard(x: Floats) -> Floats:
    return (x - x.mean(axis=0)) / x.std(axis=0)


def _ratio_test(gain: float, df: int) -> JointTest | None:
    return JointTest(2 * max(gain, 0.0) / df, df) if df else None
