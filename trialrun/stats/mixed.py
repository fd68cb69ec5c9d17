"""Linear mixed models by REML."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trialrun.stats.base import FitError, Floats
from trialrun.stats.inference import Inference
from trialrun.stats.least_squares import least_squares
from trialrun.stats.mixed_moments import MixedMoments, RandomEffects
from trialrun.stats.newton import maximize
from trialrun.stats.reml import Reml, is_identified

_BOUNDARY = 1e-4
"""A standard deviation below this share of the residual one is at zero, as in lme4."""


@dataclass(frozen=True)
class MixedFit:
    inference: Inference
    covariances: list[Floats]
    """One per random term."""
    singular: list[bool]
    """Whether each term's covariance is on the boundary: a variance at zero or a correlation at ±1."""
    variance: float
    loglik: float
    residuals: Floats
    """After the fixed and the predicted random effects."""


class Factors:
    """Covariances as L L' with free lower-triangular L, and the residual variance by its log SD.

    The boundary is then an ordinary stationary point, which Newton's method reaches quickly.
    """

    def __init__(self, widths: Sequence[int]) -> None:
        self.widths = widths
        self.entries = [
            (t, int(a), int(b)) for t, width in enumerate(widths) for a, b in zip(*np.tril_indices(width), strict=True)
        ]
        position = {entry: i for i, entry in enumerate(self.entries)}
        self.products = np.zeros((len(self.entries) + 1,) * 3)
        for i, (t, a, b) in enumerate(self.entries):
            for c in range(b + 1):
                self.products[i, position[t, a, c], position[t, b, c]] += 1
        self.products += self.products.transpose(0, 2, 1)
        self.diagonal = np.array([a == b for _, a, b in self.entries] + [False])

    def linear(self, point: Floats) -> tuple[Floats, Floats]:
        """The linear parameters and their Jacobian."""
        jacobian = self.products @ point
        theta = jacobian @ point / 2
        theta[-1] = np.exp(2 * point[-1])
        jacobian[-1, -1] = 2 * theta[-1]
        return theta, jacobian

    def derivatives(self, point: Floats, reml: Reml) -> tuple[float, Floats, Floats]:
        theta, jacobian = self.linear(point)
        hessian = np.tensordot(reml.score, self.products, 1) - jacobian.T @ reml.observed @ jacobian
        hessian[-1, -1] += 4 * theta[-1] * reml.score[-1]
        return reml.loglik, jacobian.T @ reml.score, hessian

    def matrices(self, values: Floats) -> list[Floats]:
        found = [np.zeros((width, width)) for width in self.widths]
        for value, (t, a, b) in zip(values, self.entries, strict=False):
            found[t][a, b] = found[t][b, a] = value
        return found


def fit_mixed(x: Floats, y: Floats, effects: Sequence[RandomEffects], *, kenward_roger: bool = True) -> MixedFit:
    """`x` has independent columns."""
    ols = least_squares(x, y)
    sd = np.sqrt(ols.variance)
    # Orthonormal columns and unit scales keep the cross-products well conditioned, whatever the units.
    q, r = np.linalg.qr(x)
    scales = [np.linalg.inv(np.linalg.qr(term.z, mode="r")) * np.sqrt(len(y)) for term in effects]
    scaled = [RandomEffects(term.groups, term.z @ scale) for term, scale in zip(effects, scales, strict=True)]
    moments, factors = (
        MixedMoments(np.column_stack([q, ols.residuals / sd]), scaled),
        Factors([term.width for term in effects]),
    )

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        return factors.derivatives(point, Reml(moments(factors.linear(point)[0])))

    start = factors.diagonal * np.sqrt(0.4 / factors.diagonal.sum())
    start[-1] = np.log(0.6) / 2
    first = Reml(moments(factors.linear(start)[0]))
    if not is_identified(first.expected, first.moments.trace_second):
        raise FitError(
            "the variances cannot be told apart: a grouping factor has too few levels, one row per level, or is also a fixed term"
        )
    optimum = maximize(objective, start, longest=1.0)
    point = optimum.point.copy()
    if point[-1] < np.log(1e-5):
        raise FitError("the random effects fit the response exactly, so there is no residual variance")
    if not optimum.converged:
        raise FitError("the REML fit did not converge")
    point[:-1][np.abs(point[:-1]) < _BOUNDARY * np.exp(point[-1])] = 0.0
    theta, jacobian = factors.linear(point)
    reml = Reml(moments(theta))
    basis, shift = sd * np.linalg.inv(r), ols.inference.coefficients
    if kenward_roger:
        scale = np.sqrt(np.outer(np.diag(reml.expected), np.diag(reml.expected)))
        inference: Inference = reml.kenward_roger(np.linalg.inv(reml.expected / scale) / scale, basis, shift)
    else:
        spread = np.linalg.pinv(-factors.derivatives(point, reml)[2], rcond=1e-12, hermitian=True)
        inference = reml.satterthwaite(jacobian @ spread @ jacobian.T, basis, shift)
    covariances = [
        sd**2 * scale @ matrix @ scale.T for scale, matrix in zip(scales, factors.matrices(theta), strict=True)
    ]
    singular = [bool((np.diag(root) == 0).any()) for root in factors.matrices(point)]
    loglik = reml.loglik - (len(y) - len(r)) * np.log(sd) - np.log(np.abs(np.diag(r))).sum()
    return MixedFit(
        inference,
        covariances,
        singular,
        float(sd**2 * theta[-1]),
        float(loglik),
        sd * moments.residuals(theta, reml.coefficients),
    )
