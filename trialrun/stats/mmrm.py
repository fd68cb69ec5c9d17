"""The mixed model for repeated measures, by REML.

Participants who attended the same visits share one block of V, so each such pattern is reduced to
cross-products once, and nothing afterwards depends on the number of participants.
"""

from dataclasses import dataclass

import numpy as np

from trialrun.stats.base import FitError, Floats, Ints
from trialrun.stats.inference import Inference
from trialrun.stats.least_squares import least_squares
from trialrun.stats.newton import maximize
from trialrun.stats.reml import Moments, Reml, is_identified


@dataclass(frozen=True)
class RepeatedFit:
    inference: Inference
    covariance: Floats
    parameters: int
    loglik: float
    residuals: Floats


class Structure:
    """The covariance over visits at planned `positions`, as a sum of fixed 0/1 matrices with free weights.

    AR(1) is the Toeplitz structure with the weights tied to a variance and a correlation.
    """

    def __init__(self, name: str, positions: Ints) -> None:
        lag, size = np.abs(positions[:, None] - positions), len(positions)
        cell = np.minimum.outer(np.arange(size), np.arange(size)) * size + np.maximum.outer(
            np.arange(size), np.arange(size)
        )
        labels = {"unstructured": cell, "compound_symmetry": np.minimum(lag, 1)}.get(name, lag)
        self.name, self.labels = name, np.unique(labels)
        self.units = (labels == self.labels[:, None, None]).astype(np.float64)

    def start(self, guess: Floats) -> Floats:
        """Parameters near a covariance matrix, moved towards independence until they are valid."""
        variance = float(np.diag(guess).mean())
        if self.name == "ar1":
            nearest = float(np.sum(guess * self.units[1]) / self.units[1].sum() / variance)
            return np.array(
                [variance, np.sign(nearest or 1.0) * np.clip(abs(nearest), 0.1, 0.9) ** (1 / self.labels[1])]
            )
        for share in (1.0, 0.9, 0.7, 0.4, 0.0):
            mixed = share * guess + (1 - share) * np.diag(np.diag(guess))
            weights = np.einsum("kab,ab->k", self.units, mixed) / self.units.sum(axis=(1, 2))
            matrix = np.tensordot(weights, self.units, 1)
            if np.linalg.eigvalsh(matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))))[0] > 0.01:
                break
        return weights

    def weights(self, point: Floats) -> tuple[Floats, Floats, Floats | None]:
        """The weights, their Jacobian, and their second derivatives where there are any."""
        if self.name != "ar1":
            return point, np.eye(len(point)), None
        (variance, rho), lag = point, self.labels
        power, slope, bend = (
            rho**lag,
            lag * rho ** np.maximum(lag - 1, 0),
            lag * (lag - 1) * rho ** np.maximum(lag - 2, 0),
        )
        second = np.array([[np.zeros(len(lag)), slope], [slope, variance * bend]]).transpose(2, 0, 1)
        return variance * power, np.column_stack([power, variance * slope]), second


class _Patterns:
    def __init__(self, data: Floats, person: Ints, visit: Ints, visits: int) -> None:
        person = np.unique(person, return_inverse=True)[1]
        wide, seen = (
            np.zeros((person.max() + 1, visits, data.shape[1])),
            np.zeros((person.max() + 1, visits), dtype=bool),
        )
        wide[person, visit], seen[person, visit] = data, True
        patterns, which, self.counts = np.unique(seen, axis=0, return_inverse=True, return_counts=True)
        self.rows, self.size = len(data), data.shape[1]
        self.both = patterns[:, :, None] & patterns[:, None, :]
        parts = (wide[which.ravel() == p].reshape(count, -1) for p, count in enumerate(self.counts))
        self.cross = np.array(
            [(u.T @ u).reshape(visits, self.size, visits, self.size).transpose(0, 2, 1, 3) for u in parts]
        )
        pairs = seen.T.astype(np.float64) @ seen
        self.pairwise = wide[:, :, -1].T @ wide[:, :, -1] / np.maximum(pairs, 1)

    def inverse(self, covariance: Floats) -> tuple[Floats, float]:
        """Each pattern's inverse block, padded with zeros, and log |V|."""
        padded = np.where(self.both, covariance, np.eye(len(covariance)))
        log_det = 2 * self.counts @ np.log(np.einsum("paa->pa", np.linalg.cholesky(padded))).sum(axis=1)
        return np.linalg.inv(padded) * self.both, float(log_det)

    def moments(self, covariance: Floats, units: Floats, *, whole: bool) -> Moments:
        """Unless `whole`, `second` is only good for the likelihood's derivatives, which is far cheaper."""
        inverse, log_det = self.inverse(covariance)
        count, visits, size = len(units), len(covariance), self.size
        flat = self.cross.reshape(-1, size * size)
        steps = inverse[:, None] @ units
        sandwiched = steps @ inverse[:, None]
        cross = (inverse.ravel() @ flat).reshape(size, size)
        first = (sandwiched.transpose(1, 0, 2, 3).reshape(count, -1) @ flat).reshape(count, size, size)
        trace_first = self.counts @ np.einsum("pkaa->pk", steps)
        trace_second = np.einsum("p,piab,pjba->ij", self.counts, steps, steps, optimize=True)
        if whole:
            # A'W D_i W D_j WA is linear in each D, so it is formed once per pair of cells of the covariance.
            turned = np.einsum("pac,pcdxy,pdb->pabxy", inverse, self.cross, inverse, optimize=True)
            cells = (inverse.reshape(len(inverse), -1).T @ turned.reshape(len(inverse), -1)).reshape(
                (visits,) * 4 + (size, size)
            )
            second = np.einsum("iab,jcd,bcadxy->ijxy", units, units, cells, optimize=True)
            return Moments(self.rows, log_det, cross, first, second, trace_first, trace_second)
        return Moments(
            self.rows, log_det, cross, first, _Contracted(self.cross, steps, sandwiched), trace_first, trace_second
        )


@dataclass(frozen=True)
class _Contracted:
    cross: Floats
    steps: Floats
    sandwiched: Floats

    def __call__(self, weights: Floats) -> Floats:
        inner = np.tensordot(self.cross, weights, 2)
        return np.asarray(
            np.einsum("piab,pjba->ij", inner[:, None].swapaxes(2, 3) @ self.steps, self.sandwiched, optimize=True)
        )


def fit_repeated(
    x: Floats, y: Floats, person: Ints, visit: Ints, structure: str, *, kenward_roger: bool = True
) -> RepeatedFit:
    """`visit` is each row's planned position, so that a visit nobody attended keeps its place in the spacing."""
    positions, index = np.unique(visit, return_inverse=True)
    if len(positions) < 2:
        raise FitError("a repeated-measures model needs at least two visits")
    ols = least_squares(x, y)
    sd = np.sqrt(ols.variance)
    q, r = np.linalg.qr(x)
    patterns, shape = (
        _Patterns(np.column_stack([q, ols.residuals / sd]), person, index, len(positions)),
        Structure(structure, positions),
    )

    def at(point: Floats, *, whole: bool = False) -> tuple[Reml, Floats]:
        """The likelihood by this structure's own parameters, and its Hessian."""
        weights, jacobian, second = shape.weights(point)
        covariance = np.tensordot(weights, shape.units, 1)
        np.linalg.cholesky(covariance)
        reml = Reml(patterns.moments(covariance, np.tensordot(jacobian.T, shape.units, 1), whole=whole))
        if second is None:
            return reml, -reml.observed
        return reml, np.tensordot(
            Reml(patterns.moments(covariance, shape.units, whole=False)).score, second, 1
        ) - reml.observed

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        reml, hessian = at(point)
        # Far from the optimum, where the surface is not concave, Fisher scoring takes the better step.
        return reml.loglik, reml.score, hessian if np.linalg.eigvalsh(hessian)[-1] < 0 else -reml.expected

    start = shape.start(patterns.pairwise + 1e-6 * np.eye(len(positions)))
    first = at(start)[0]
    if not is_identified(first.expected, first.moments.trace_second):
        raise FitError(
            "the data cannot determine every covariance: some pair of visits was never seen together, or a visit has too few values"
        )
    optimum = maximize(objective, start, iterations=100)
    covariance = np.tensordot(shape.weights(optimum.point)[0], shape.units, 1)
    scale = np.sqrt(np.diag(covariance))
    if np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < 1e-6 or scale.min() < 1e-5:
        raise FitError("the estimated covariance matrix is singular")
    reml, hessian = at(optimum.point, whole=kenward_roger)
    if not optimum.converged or np.linalg.eigvalsh(hessian)[-1] >= 0:
        raise FitError("the REML fit did not converge")
    rule = reml.kenward_roger if kenward_roger else reml.satterthwaite
    inference = rule(np.linalg.inv(-hessian).astype(np.float64), sd * np.linalg.inv(r), ols.inference.coefficients)
    loglik = reml.loglik - (len(y) - len(r)) * np.log(sd) - np.log(np.abs(np.diag(r))).sum()
    return RepeatedFit(inference, sd**2 * covariance, len(start), float(loglik), y - x @ inference.coefficients)
