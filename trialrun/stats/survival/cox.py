"""Cox's proportional hazards model, its robust covariance, and the test of proportionality."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trialrun.stats.algebra import sums_by
from trialrun.stats.base import Bools, FitError, Floats, Ints
from trialrun.stats.inference import JointTest
from trialrun.stats.newton import maximize
from trialrun.stats.survival.curves import kaplan_meier
from trialrun.stats.survival.information import split_information, whitening
from trialrun.stats.survival.risk_sets import RiskSets


class _Partial:
    """The partial likelihood at one point. Each event has its own denominator, from which Efron's
    method removes a growing `fraction` of the events tied with it, and Breslow's none."""

    def __init__(self, sets: RiskSets, x: Floats, eta: Floats, fraction: Floats) -> None:
        self.sets, self.x, self.fraction = sets, x, fraction
        highest = np.full(sets.strata.max() + 1, -np.inf)
        np.maximum.at(highest, sets.strata, eta)
        eta = eta - highest[sets.strata]
        self.risk = np.exp(eta)
        weighted = np.column_stack([self.risk, x * self.risk[:, None]])
        sums = sets.at_risk(weighted)[sets.own] - fraction[:, None] * sets.failing(weighted[sets.events])[sets.own]
        self.hazard, self.means = 1 / sums[:, 0], sums[:, 1:] / sums[:, :1]
        self.loglik = float(np.sum(eta[sets.events] - np.log(sums[:, 0])))

    def _exposure(self, values: Floats) -> Floats:
        """For each row, its risk times the sum of `values` (a row per event) over the denominators it is in."""
        sets = self.sets
        total = sets.accumulated(sets.failing(values))
        total[sets.events] -= sets.failing(values * self.fraction[:, None])[sets.own]
        return total * self.risk[:, None]

    def information(self, weights: Floats | float = 1.0) -> Floats:
        """The sum over events of the covariates' variance among those at risk, times `weights`."""
        expected = self._exposure((self.hazard * weights)[:, None])
        return np.asarray(self.x.T @ (self.x * expected) - (self.means.T * weights) @ self.means)

    def schoenfeld(self) -> Floats:
        sets = self.sets
        return np.asarray(self.x[sets.events] - (sets.failing(self.means) / sets.deaths[:, None])[sets.own])

    def scores(self) -> Floats:
        """Each row's share of the score."""
        hazard = self.hazard[:, None]
        residuals = self._exposure(self.means * hazard) - self.x * self._exposure(hazard)
        residuals[self.sets.events] += self.schoenfeld()
        return residuals


@dataclass(frozen=True)
class HazardsCheck:
    """What Grambsch and Therneau's test needs, with `g` the centred time scale."""

    times: Floats
    scale: Floats
    """Of each event: one minus the pooled Kaplan-Meier curve just before it."""
    residuals: Floats
    """Schoenfeld's."""
    informations: Floats
    """Weighted by 1, g and g²."""
    whitening: Floats

    def test(self, columns: Ints) -> JointTest | None:
        """The score test that these coefficients do not change with the time scale."""
        plain, once, twice = self.informations
        basis = np.linalg.qr(np.linalg.inv(self.whitening)[:, columns])[0]
        score = (self.scale - self.scale.mean()) @ self.residuals @ basis
        inverse, flat = split_information(basis.T @ (twice - once @ split_information(plain)[0] @ once) @ basis)
        df = len(columns) - len(flat)
        return JointTest(float(score @ inverse @ score) / df, df) if df else None

    def scaled(self, coefficients: Floats, terms: Sequence[Ints]) -> tuple[Floats, Floats]:
        """Scaled residuals, a column per term, and the constant that each scatters about under proportionality.

        A term of several columns counts as one covariate, its part of the linear predictor, with coefficient 1.
        """
        merge: Floats = np.zeros((len(coefficients), len(terms)))
        for j, columns in enumerate(terms):
            merge[columns, j] = coefficients[columns] if len(columns) > 1 else 1
        merge = np.asarray(np.linalg.solve(self.whitening, merge), dtype=np.float64)
        sizes = np.maximum(np.linalg.norm(merge, axis=0), 1e-300)
        merge = merge / sizes
        inverse = split_information(merge.T @ self.informations[0] @ merge)[0]
        centres = np.array([coefficients[columns[0]] if len(columns) == 1 else 1.0 for columns in terms])
        return centres + len(self.times) * self.residuals @ merge @ inverse / sizes, centres


@dataclass(frozen=True)
class Baseline:
    """The fitted hazards: a row's is its `risk` times the steps of its stratum."""

    times: Floats
    steps: Floats
    step_strata: Ints
    """These three have a value per event."""
    risk: Floats
    strata: Ints

    def average_survival(self, shift: Floats) -> tuple[Floats, Floats]:
        """The distinct event times, and the rows' mean curve there when `shift` is added to their log hazards."""
        times, position = np.unique(self.times, return_inverse=True)
        total, risk = np.zeros(len(times)), self.risk * np.exp(shift)
        for stratum in np.unique(self.strata):
            hazard = np.cumsum(np.bincount(position, self.steps * (self.step_strata == stratum)))
            levels, which = np.unique(hazard, return_inverse=True)
            distinct, counts = np.unique(risk[self.strata == stratum], return_counts=True)
            total += np.array([counts @ np.exp(-level * distinct) for level in levels])[which]
        return times, total / len(risk)


@dataclass(frozen=True)
class CoxFit:
    coefficients: Floats
    covariance: Floats
    unbounded: Floats
    """Rows spanning the directions that the data do not determine."""
    loglik: float
    null_loglik: float
    check: HazardsCheck
    baseline: Baseline


def fit_cox(
    x: Floats,
    stop: Floats,
    event: Bools,
    *,
    start: Floats | None = None,
    strata: Ints | None = None,
    offset: Floats | float = 0.0,
    efron: bool = True,
    clusters: Ints | None = None,
) -> CoxFit:
    """`x` has no intercept and full rank within strata. With `clusters`, the covariance is Lin and Wei's sandwich."""
    if not event.any():
        raise FitError("nobody analysed had the event, so no hazard ratio can be estimated")
    sets = RiskSets(stop, event, start, strata)
    centred = x - (sums_by(sets.strata, x) / np.bincount(sets.strata)[:, None])[sets.strata]
    white = whitening(centred)
    z = np.asfortranarray(centred @ white)
    place = np.arange(len(sets.own)) - np.searchsorted(sets.own, sets.own)
    fraction = efron * place / sets.deaths[sets.own]

    def at(point: Floats) -> _Partial:
        return _Partial(sets, z, z @ point + offset, fraction)

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        partial = at(point)
        # The ridge keeps rounding error from steering the step along a direction without information.
        curvature = partial.information() + 1e-9 * np.eye(len(point))
        return partial.loglik, (z[sets.events] - partial.means).sum(axis=0), -curvature

    origin = np.zeros(x.shape[1])
    optimum = maximize(objective, origin, iterations=100, longest=3.0)
    if not optimum.converged:
        raise FitError("the Cox model did not converge; a covariate may order the events perfectly")
    partial = at(optimum.point)
    times = sets.times[sets.own]
    pooled = kaplan_meier(stop, event, start)
    scale = 1 - np.append(1.0, pooled.values[0])[np.searchsorted(pooled.times, times)]
    informations = np.array([partial.information((scale - scale.mean()) ** power) for power in range(3)])
    covariance, flat = split_information(informations[0])
    if clusters is not None:
        influence = sums_by(clusters, partial.scores()) @ covariance
        covariance = influence.T @ influence
    return CoxFit(
        white @ optimum.point,
        white @ covariance @ white.T,
        flat @ white.T,
        optimum.value,
        at(origin).loglik,
        HazardsCheck(times, scale, partial.schoenfeld(), informations, white),
        Baseline(times, partial.hazard, sets.strata[sets.events], partial.risk, sets.strata),
    )
