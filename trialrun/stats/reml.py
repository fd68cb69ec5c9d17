"""REML likelihood and small-sample inference for any covariance V that is linear in its parameters.

A model supplies `Moments`, which are all of size p or of the number of parameters. From them come
the likelihood with its derivatives, Satterthwaite's degrees of freedom, and the adjustment of
Kenward and Roger (1997).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from trialrun.stats.base import Floats
from trialrun.stats.inference import Inference, JointTest


@dataclass(frozen=True)
class Moments:
    """With A = [X y], W the inverse of V, and D_i the derivative of V by parameter i."""

    rows: int
    log_det: float
    cross: Floats
    """A'WA"""
    first: Floats
    """A'W D_i WA"""
    second: Floats | Callable[[Floats], Floats]
    """A'W D_i W D_j WA; or, enough for all but Kenward-Roger, a function that sums it against a matrix of weights."""
    trace_first: Floats
    """tr(W D_i)"""
    trace_second: Floats
    """tr(W D_i W D_j)"""


class Reml:
    """The restricted likelihood at one point, with derivatives by the linear parameters."""

    def __init__(self, moments: Moments) -> None:
        self.moments = m = moments
        root = np.linalg.cholesky(m.cross[:-1, :-1])
        self.covariance = np.linalg.inv(m.cross[:-1, :-1])
        self.coefficients = self.covariance @ m.cross[:-1, -1]
        self._residual = np.append(-self.coefficients, 1.0)
        self._spread = self.covariance @ m.first[:, :-1, :-1]
        constant = (m.rows - len(root)) * np.log(2 * np.pi) + 2 * np.log(np.diag(root)).sum()
        self.loglik = float(-(constant + m.log_det + self._residual @ m.cross @ self._residual) / 2)

    def _second(self, weights: Floats) -> Floats:
        second = self.moments.second
        return second(weights) if callable(second) else np.tensordot(second, weights, 2)

    @cached_property
    def score(self) -> Floats:
        m, r = self.moments, self._residual
        return np.asarray((m.first @ r @ r - m.trace_first + np.einsum("iaa->i", self._spread)) / 2)

    @cached_property
    def expected(self) -> Floats:
        m = self.moments
        mixed = self._second(np.pad(self.covariance, (0, 1)))
        return np.asarray((m.trace_second - mixed - mixed.T + np.einsum("iab,jba->ij", self._spread, self._spread)) / 2)

    @cached_property
    def observed(self) -> Floats:
        m, r = self.moments, self._residual
        moved = (m.first @ r)[:, :-1]
        return np.asarray(self._second(np.outer(r, r)) - moved @ self.covariance @ moved.T - self.expected)

    def satterthwaite(self, uncertainty: Floats, basis: Floats, shift: Floats) -> "Satterthwaite":
        """`uncertainty` is the covariance of the linear parameters; the coefficients are `shift + basis @` ours."""
        slopes = basis @ self._spread @ self.covariance @ basis.T
        return Satterthwaite(
            shift + basis @ self.coefficients, basis @ self.covariance @ basis.T, slopes=slopes, uncertainty=uncertainty
        )

    def kenward_roger(self, uncertainty: Floats, basis: Floats, shift: Floats) -> "KenwardRoger":
        """As `satterthwaite`, with the covariance of the coefficients inflated."""
        plain, first = self.satterthwaite(uncertainty, basis, shift), self.moments.first[:, :-1, :-1]
        assert not callable(self.moments.second)
        excess = np.einsum("ij,ijab->ab", uncertainty, self.moments.second[:, :, :-1, :-1])
        excess -= (first @ np.einsum("ij,jab->iab", uncertainty, self._spread)).sum(axis=0)
        adjusted = basis @ (self.covariance + self.covariance @ (excess + excess.T) @ self.covariance) @ basis.T
        return KenwardRoger(plain.coefficients, adjusted, plain=plain)


@dataclass(frozen=True)
class Satterthwaite(Inference):
    slopes: Floats = field(kw_only=True)
    """The derivative of the covariance by each parameter."""
    uncertainty: Floats = field(kw_only=True)

    def df(self, weights: Floats) -> float:
        gradient = self.slopes @ weights @ weights
        return float(2 * (weights @ self.covariance @ weights) ** 2 / (gradient @ self.uncertainty @ gradient))

    def test(self, rows: Floats) -> JointTest:
        """Fai and Cornelius (1996): combine the degrees of freedom of uncorrelated contrasts."""
        dfs = np.array([self.df(weights) for weights in np.linalg.eigh(rows @ self.covariance @ rows.T)[1].T @ rows])
        if np.ptp(dfs) < 1e-8 or dfs.min() <= 2:
            return JointTest(self.wald(rows), len(rows), float(dfs.mean()) if np.ptp(dfs) < 1e-8 else 2.0)
        mean = float(np.sum(dfs / (dfs - 2)))
        return JointTest(self.wald(rows), len(rows), 2 * mean / (mean - len(rows)))


@dataclass(frozen=True)
class KenwardRoger(Inference):
    plain: Satterthwaite = field(kw_only=True)
    """The unadjusted covariance and its derivatives, on which the degrees of freedom rest."""

    def df(self, weights: Floats) -> float:
        return self.plain.df(weights)

    def test(self, rows: Floats) -> JointTest:
        q, plain = len(rows), self.plain
        if q == 1:
            return JointTest(self.wald(rows), 1, self.df(rows[0]))
        relative = np.linalg.solve(rows @ plain.covariance @ rows.T, rows @ plain.slopes @ rows.T)
        traces = np.einsum("iaa->i", relative)
        a1, a2 = (
            traces @ plain.uncertainty @ traces,
            np.sum(plain.uncertainty * np.einsum("iab,jba->ij", relative, relative)),
        )
        if abs(1 - a2 / q) < 1e-8:
            return JointTest(self.wald(rows), q, 2.0)
        b = (a1 + 6 * a2) / (2 * q)
        g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        rho = ((1 - a2 / q) / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b) / q
        df = float(4 + (q + 2) / (q * rho - 1))
        return JointTest(self.wald(rows) * float(df * (1 - a2 / q) / (df - 2)), q, df)


def is_identified(information: Floats, unrestricted: Floats) -> bool:
    """Whether the data say something about every parameter. `unrestricted` is `trace_second`, which sets the scale."""
    scale = 1 / np.sqrt(np.diag(unrestricted))
    return bool(np.isfinite(scale).all() and np.linalg.eigvalsh(information * scale * scale[:, None])[0] > 1e-9)
