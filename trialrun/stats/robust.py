"""CR2 cluster-robust inference for least squares (Bell and McCaffrey 2002; Pustejovsky and Tipton 2018).

With orthonormal columns Q, each cluster's adjustment acts only on the span of its own rows of Q,
so everything follows from one p × p matrix per cluster.
"""

from dataclasses import dataclass, field

import numpy as np

from trialrun.stats.algebra import matrix_power, sums_by
from trialrun.stats.base import FitError, Floats, Ints
from trialrun.stats.inference import Inference, JointTest


@dataclass(frozen=True)
class ClusterRobust(Inference):
    to_basis: Floats = field(kw_only=True)
    own: Floats = field(kw_only=True)
    """Per cluster, Q'A'AQ."""
    shared: Floats = field(kw_only=True)
    """Per cluster, Q'AQ."""

    def df(self, weights: Floats) -> float:
        return self._wishart_df(weights[None, :])

    def test(self, rows: Floats) -> JointTest:
        """The approximate Hotelling T² test."""
        count, df = len(rows), self._wishart_df(rows)
        if not df > count - 1:
            return JointTest(np.nan, count, np.nan)
        return JointTest(self.wald(rows) * (df - count + 1) / df, count, df - count + 1)

    def _wishart_df(self, rows: Floats) -> float:
        """Match the total variance of the estimated covariance of `rows`, under an identity working model."""
        contrast = rows @ self.to_basis
        contrast = matrix_power(contrast @ contrast.T, -0.5, 0.0) @ contrast
        own, shared = contrast @ self.own @ contrast.T, contrast @ self.shared
        diagonal = own - shared @ shared.transpose(0, 2, 1)
        if np.linalg.eigvalsh(diagonal.sum(axis=0))[0] < 1e-10:
            return np.nan
        whiten = matrix_power(diagonal.sum(axis=0), -0.5)
        diagonal, shared = whiten @ diagonal @ whiten, whiten @ shared
        within = shared @ shared.transpose(0, 2, 1)

        def spread(blocks: Floats) -> float:
            return float(np.einsum("cst,cts->", blocks, blocks) + np.sum(np.einsum("css->c", blocks) ** 2))

        flat = shared.reshape(len(shared), -1)
        cross = (flat.T @ flat).reshape(*shared.shape[1:], *shared.shape[1:])
        between = float(np.einsum("satb,tasb->", cross, cross) + np.sum(cross**2))
        return len(rows) * (len(rows) + 1) / (between - spread(within) + spread(diagonal))


def cr2(x: Floats, coefficients: Floats, residuals: Floats, clusters: Ints) -> ClusterRobust:
    count = int(clusters.max()) + 1
    if count < 3:
        raise FitError(f"cluster-robust errors need at least three clusters, and there are {count}")
    q, r = np.linalg.qr(x)
    to_basis = np.linalg.inv(r)
    order = np.argsort(clusters, kind="stable")
    leverage = np.array([part.T @ part for part in np.split(q[order], np.cumsum(np.bincount(clusters))[:-1])])
    adjustment = matrix_power(np.eye(x.shape[1]) - leverage, -0.5, 1e-10)
    scores = np.einsum("cab,cb->ca", adjustment, sums_by(clusters, q * residuals[:, None])) @ to_basis.T
    shared = adjustment @ leverage
    return ClusterRobust(coefficients, scores.T @ scores, to_basis=to_basis, own=shared @ adjustment, shared=shared)


@dataclass(frozen=True)
class Sandwich(Inference):
    model_based: Floats = field(kw_only=True)

    def df(self, weights: Floats) -> float:
        """NaN where the scores cancel within every cluster, as for a group that is one cluster: nothing estimates its error."""
        informed = weights @ self.covariance @ weights > 1e-8 * (weights @ self.model_based @ weights)
        return self.residual_df if informed else np.nan

    def test(self, rows: Floats) -> JointTest:
        whiten = np.linalg.inv(np.linalg.cholesky(rows @ self.model_based @ rows.T)) @ rows
        informed = np.linalg.eigvalsh(whiten @ self.covariance @ whiten.T)[0] > 1e-8
        return super().test(rows) if informed else JointTest(np.nan, len(rows), np.nan)


def sandwich(covariance: Floats, scores: Floats, clusters: Ints) -> Floats:
    """The cluster-robust covariance of any maximum-likelihood fit, times G / (G − 1) for G clusters."""
    count = int(clusters.max()) + 1
    if count < 3:
        raise FitError(f"cluster-robust errors need at least three clusters, and there are {count}")
    influence = sums_by(clusters, scores) @ covariance
    return influence.T @ influence * count / (count - 1)
