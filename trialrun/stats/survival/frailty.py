"""An event and dropout, joined by a normal random effect that each participant's two hazards share.

With z standard normal, the log hazards gain |s| z and s z. The sign of the dependence s says whether those
prone to the event leave sooner or later, and s = 0 is independent censoring. Baseline hazards are piecewise constant.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.stats.base import Bools, FitError, Floats
from trialrun.stats.newton import Optimum, maximize
from trialrun.stats.survival.information import split_information, whitening

WIDEST = 3.0
"""The largest size of dependence that is searched."""
_GRID = np.linspace(-WIDEST, WIDEST, 25)
# The trapezoid rule, which unlike Gauss-Hermite stays accurate when a large s makes the integrand steep.
_NODES = np.linspace(-7, 7, 71)
_LOG_WEIGHTS = -(_NODES**2) / 2 - special.logsumexp(-(_NODES**2) / 2)
_EVENTS_A_PIECE, _MOST_PIECES = 10, 10


class Process:
    """One time to event. Its parameters are the log baseline hazards, then the whitened coefficients."""

    def __init__(self, x: Floats, time: Floats, event: Bools, pieces: int | None = None) -> None:
        """`x` has no intercept. The pieces hold about equally many events."""
        times = np.sort(time[event])
        pieces = pieces or min(max(len(times) // _EVENTS_A_PIECE, 1), _MOST_PIECES)
        inner = np.unique(times[(len(times) * np.arange(1, pieces) - 1) // pieces])
        edges = np.r_[0, inner[(inner > 0) & (inner < times[-1])], np.inf]
        self.exposure = np.clip(time[:, None] - edges[:-1], 0, np.diff(edges))
        centred = x - x.mean(axis=0)
        self.white = whitening(centred)
        self.x, self.event, self.pieces = centred @ self.white, event, len(edges) - 1
        counts = np.bincount(np.searchsorted(edges[1:], times), minlength=self.pieces)
        self.counts = np.r_[counts, self.x[event].sum(axis=0)]
        with np.errstate(divide="ignore"):
            self.start = np.r_[np.log(counts / self.exposure.sum(axis=0)), np.zeros(x.shape[1])]

    def cumulative(self, point: Floats) -> tuple[Floats, Floats]:
        """Each participant's cumulative hazard at z = 0, and its gradient."""
        parts = self.exposure * np.exp(point[: self.pieces]) * np.exp(self.x @ point[self.pieces :])[:, None]
        total = parts.sum(axis=1)
        return total, np.column_stack([parts, self.x * total[:, None]])

    def curvature(self, slopes: Floats) -> Floats:
        """The summed Hessian of the cumulative hazards whose gradients are `slopes`."""
        right = slopes.T @ self.x
        return np.hstack([np.vstack([np.diag(slopes[:, : self.pieces].sum(axis=0)), right[: self.pieces].T]), right])


@dataclass(frozen=True)
class Effects:
    coefficients: Floats
    covariance: Floats
    unbounded: Floats


@dataclass(frozen=True)
class Joint:
    """The fit at one dependence."""

    dependence: float
    loglik: float
    event: Effects
    dropout: Effects


@dataclass(frozen=True)
class FrailtyFit:
    best: Joint
    independent: Joint
    profile: list[Joint]
    """With the dependence held at each value of a grid."""
    limits: tuple[float, float]
    """The profile likelihood interval of the dependence; NaN where it passes `WIDEST`."""
    parameters: int


class _Likelihood:
    def __init__(self, event: Process, dropout: Process) -> None:
        self.processes = (event, dropout)
        self.parts = (slice(0, len(event.start)), slice(len(event.start), len(event.start) + len(dropout.start)))

    def __call__(self, point: Floats, size: float, sign: float) -> tuple[float, Floats, Floats]:
        """With derivatives in the processes' parameters and last in `size`, by Louis's identity."""
        loads = np.array([_NODES, sign * _NODES])
        factors = np.exp(size * loads)
        totals, slopes = zip(
            *(p.cumulative(point[own]) for p, own in zip(self.processes, self.parts, strict=True)), strict=True
        )
        hazards, events = np.column_stack(totals), np.column_stack([p.event for p in self.processes]) * 1.0
        logs = _LOG_WEIGHTS + size * events @ loads - hazards @ factors
        top = logs.max(axis=1, keepdims=True)
        posterior = np.exp(logs - top)
        mass = posterior.sum(axis=1, keepdims=True)
        posterior /= mass
        means, score = posterior @ factors.T, events @ loads - hazards @ (factors * loads)
        mean_score = np.sum(posterior * score, axis=1)
        tilted = posterior * (score - mean_score[:, None])
        counts = np.concatenate([p.counts for p in self.processes])
        gradient, hessian = np.append(counts, mean_score.sum()), np.zeros((len(point) + 1,) * 2)
        hessian[-1, -1] = np.sum(tilted * score) - np.sum(hazards * (posterior @ (factors * loads**2).T))
        for j, (process, own) in enumerate(zip(self.processes, self.parts, strict=True)):
            gradient[own] -= means[:, j] @ slopes[j]
            hessian[own, own] -= process.curvature(slopes[j] * means[:, [j]])
            hessian[own, -1] = hessian[-1, own] = (
                -(posterior @ (factors[j] * loads[j]) + tilted @ factors[j]) @ slopes[j]
            )
            for k, other in enumerate(self.parts):
                spread = posterior @ (factors[j] * factors[k]) - means[:, j] * means[:, k]
                hessian[own, other] += (slopes[j].T * spread) @ slopes[k]
        return float(counts @ point + np.sum(top + np.log(mass))), gradient, hessian

    def held(self, dependence: float, start: Floats) -> Optimum:
        def objective(point: Floats) -> tuple[float, Floats, Floats]:
            value, gradient, hessian = self(point, abs(dependence), np.copysign(1, dependence))
            return value, gradient[:-1], hessian[:-1, :-1]

        return _converged(maximize(objective, start, tolerance=1e-9, longest=3.0))

    def joint(self, dependence: float, optimum: Optimum) -> Joint:
        covariance, flat = split_information(-optimum.hessian)
        effects = []
        for process, part in zip(self.processes, self.parts, strict=True):
            own, white = slice(part.start + process.pieces, part.stop), process.white
            _, sizes, axes = np.linalg.svd(flat[:, own], full_matrices=False)
            effects.append(
                Effects(
                    white @ optimum.point[own], white @ covariance[own, own] @ white.T, axes[sizes > 1e-3] @ white.T
                )
            )
        return Joint(dependence, optimum.value, *effects)


def _converged(optimum: Optimum) -> Optimum:
    if not optimum.converged:
        raise FitError("the shared-frailty model did not converge")
    return optimum


def fit_frailty(
    event: Process, dropout: Process, confidence: float = 0.95, dependence: float | None = None
) -> FrailtyFit:
    """Maximum likelihood, with the dependence estimated unless it is given."""
    likelihood, middle = _Likelihood(event, dropout), len(_GRID) // 2
    optima = {middle: likelihood.held(0.0, np.append(event.start, dropout.start))}
    for i in (*range(middle + 1, len(_GRID)), *range(middle - 1, -1, -1)):
        optima[i] = likelihood.held(_GRID[i], optima[i - 1 if i > middle else i + 1].point)
    profile = [likelihood.joint(float(value), optima[i]) for i, value in enumerate(_GRID)]
    size = len(optima[middle].point)
    if dependence is not None:
        found = likelihood.held(dependence, optima[int(np.abs(_GRID - dependence).argmin())].point)
        return FrailtyFit(likelihood.joint(dependence, found), profile[middle], profile, (np.nan, np.nan), size)
    top = max(optima, key=lambda i: optima[i].value)
    if top in (0, len(_GRID) - 1):
        raise FitError(
            f"the data do not determine the dependence between the event and dropout, whose likelihood still rises at {_GRID[top]:g}; hold it at chosen values with `dependence`"
        )
    starts = (middle - 1, middle + 1) if top == middle else (top,)
    best = max((_free(likelihood, float(_GRID[i]), optima[i].point) for i in starts), key=lambda joint: joint.loglik)
    floor = best.loglik - special.chdtri(1, 1 - confidence) / 2
    lower, upper = (_limit(likelihood, optima, best, floor, side) for side in (-1, 1))
    return FrailtyFit(best, profile[middle], profile, (lower, upper), size + 1)


def _free(likelihood: _Likelihood, dependence: float, start: Floats) -> Joint:
    sign = float(np.copysign(1, dependence))
    optimum = maximize(
        lambda point: likelihood(point[:-1], point[-1], sign),
        np.append(start, abs(dependence)),
        tolerance=1e-9,
        longest=1.0,
    )
    size = abs(float(_converged(optimum).point[-1]))
    return likelihood.joint(sign * size if size > 1e-3 else 0.0, optimum)


def _limit(likelihood: _Likelihood, optima: dict[int, Optimum], best: Joint, floor: float, side: int) -> float:
    """The outermost dependence on one side at which the profile likelihood is `floor`, by bisection."""
    inner = side * max([side * best.dependence, *(side * _GRID[i] for i, o in optima.items() if o.value >= floor)])
    beyond = [i for i in optima if side * _GRID[i] > side * inner]
    if not beyond:
        return np.nan
    nearest = min(beyond, key=lambda i: side * _GRID[i])
    outer, optimum = _GRID[nearest], optima[nearest]
    for _ in range(9):
        optimum = likelihood.held(half := (inner + outer) / 2, optimum.point)
        inner, outer = (half, outer) if optimum.value >= floor else (inner, half)
    return float(inner + outer) / 2
