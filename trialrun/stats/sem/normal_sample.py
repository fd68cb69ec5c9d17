"""The normal likelihood of responses given covariates, from sums within each pattern of missing values."""

import numpy as np

from trialrun.stats.base import FitError, Floats
from trialrun.stats.sem.layout import Discrepancy, Layout

_SINGULAR = "the covariance matrix of the variables is not positive definite: there are too few people, or one variable is a combination of others"


class NormalSample:
    """`moments` and `saturated` are the estimates and the log-likelihood of the unrestricted model."""

    def __init__(self, y: Floats, x: Floats, layout: Layout) -> None:
        self.layout, self.n, self.x = layout, len(y), x
        present = ~np.isnan(y)
        # Sums are taken about the means, so that a large offset costs no digits.
        self._centre, self._x_centre = np.nanmean(y, axis=0), x.mean(axis=0)
        joint = np.column_stack([np.ones(len(y)), x - self._x_centre, np.nan_to_num(y - self._centre)])
        patterns, member = (
            (present[:1], np.zeros(len(y))) if present.all() else np.unique(present, axis=0, return_inverse=True)
        )
        sums = np.array([joint[member == k].T @ joint[member == k] for k in range(len(patterns))])
        q = layout.covariates + 1
        self._zz, self._yz, self._yy, self._counts = sums[:, :q, :q], sums[:, q:, :q], sums[:, q:, q:], sums[:, 0, 0]
        self._seen = patterns[:, :, None] & patterns[:, None, :]
        self._constant = present.sum() * np.log(2 * np.pi)
        variances = np.nanvar(y, axis=0)
        self.independent = float(-(present.sum(axis=0) * (np.log(2 * np.pi * variances) + 1)).sum() / 2)
        """The log-likelihood when the responses are unrelated to each other and to the covariates."""
        try:
            coefficients, covariance = self._unrestricted(variances)
        except np.linalg.LinAlgError:
            raise FitError(_SINGULAR) from None
        slopes = coefficients[:, 1:]
        self.moments = layout.pack(coefficients[:, 0] + self._centre - slopes @ self._x_centre, slopes, covariance)
        self.saturated = self._parts(coefficients, covariance)[0]

    def _parts(self, coefficients: Floats, covariance: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The log-likelihood; each pattern's precision; and its precision-weighted residual sums, first and second."""
        filled = np.where(self._seen, covariance, np.eye(len(covariance)))
        log_det = 2 * np.log(np.diagonal(np.linalg.cholesky(filled), axis1=1, axis2=2)).sum(axis=1)
        precision = np.linalg.inv(filled) * self._seen
        first = self._yz - coefficients @ self._zz
        second = self._yy - first @ coefficients.T - coefficients @ np.swapaxes(self._yz, 1, 2)
        loglik = -(self._constant + self._counts @ log_det + (precision * second).sum()) / 2
        spread = precision @ second @ precision - self._counts[:, None, None] * precision
        return float(loglik), precision, (precision @ first).sum(axis=0), spread.sum(axis=0)

    def _unrestricted(self, variances: Floats) -> tuple[Floats, Floats]:
        """By EM, whose step is a multiple of the score. Complete data need one step."""
        zz, units = self._zz.sum(axis=0), np.sqrt(np.outer(variances, variances))
        coefficients, covariance = np.zeros(self._yz.shape[1:]), np.diag(variances)
        for _ in range(20_000):
            _, _, first, second = self._parts(coefficients, covariance)
            step = np.linalg.solve(zz, (covariance @ first).T).T
            change = (covariance @ second @ covariance - step @ zz @ step.T) / self.n
            coefficients, covariance = coefficients + step, covariance + (change + change.T) / 2
            if np.linalg.eigvalsh(covariance / units)[0] < 1e-7:
                raise FitError(_SINGULAR)
            if self._seen.all() or np.abs(change / units).max() < 1e-9:
                return coefficients, covariance
        raise FitError("the unrestricted model did not converge: too many values are missing")

    def discrepancy(self, implied: Floats) -> Discrepancy:
        layout = self.layout
        intercepts, slopes, covariance = layout.unpack(implied)
        centred = np.column_stack([intercepts - self._centre + slopes @ self._x_centre, slopes])
        loglik, precision, first, second = self._parts(centred, covariance)
        back = np.eye(layout.covariates + 1)
        back[1:, 0] = self._x_centre
        first, zz = first @ back.T, back @ self._zz @ back.T
        a, b = layout.pairs
        half = np.where(a == b, 0.5, 1.0)
        pull = np.concatenate([first[:, 0], first[:, 1:].ravel(), second[a, b] * half])
        cells = np.arange(layout.split).reshape(layout.size, -1)
        order = np.concatenate([cells[:, 0], cells[:, 1:].ravel()])
        located = np.tensordot(precision, zz, (0, 0)).transpose(0, 2, 1, 3).reshape(layout.split, -1)
        flat, at = precision[:, a, b], np.zeros(covariance.shape, dtype=np.intp)
        at[a, b] = at[b, a] = np.arange(len(a))
        products = (flat.T * self._counts) @ flat
        spread = products[at[a][:, a], at[b][:, b]] + products[at[a][:, b], at[b][:, a]]
        weights = located[order][:, order], spread * half * half[:, None]
        return Discrepancy(2 * (self.saturated - loglik), pull, weights)
