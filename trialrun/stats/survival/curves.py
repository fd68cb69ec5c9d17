"""The Kaplan-Meier estimate, its quantiles, and the log-rank test."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.stats.algebra import independent_columns
from trialrun.stats.base import Bools, Floats, Ints
from trialrun.stats.inference import JointTest
from trialrun.stats.survival.risk_sets import TIE, RiskSets


@dataclass(frozen=True)
class Curve:
    times: Floats
    """Those with an event."""
    values: Floats
    """Three rows: the estimate and its lower and upper limit, from each of `times` on."""
    se: Floats
    end: float
    """The last follow-up."""

    def passed(self, times: Floats) -> Ints:
        """How many event times there are up to and including each of `times`."""
        return np.searchsorted(self.times, times * (1 + TIE), side="right")

    def at(self, time: float) -> dict[str, float]:
        """Past the last follow-up nothing is known, unless the curve has reached zero."""
        k = int(self.passed(np.array([time]))[0])
        found = [*self.values[:, k - 1], self.se[k - 1]] if k else [1.0, 1.0, 1.0, 0.0]
        known = time <= self.end * (1 + TIE) or found[0] == 0
        return dict(zip(("estimate", "lower", "upper", "se"), found if known else [np.nan] * 4, strict=True))

    def quantile(self, share: float) -> dict[str, float]:
        """When this share has had the event, with Brookmeyer and Crowley's limits."""
        crossings = (self._crossing(row, 1 - share) for row in self.values)
        return dict(zip(("estimate", "lower", "upper"), crossings, strict=True))

    def _crossing(self, row: Floats, level: float) -> float:
        """The first time at or below `level`; the middle of the stretch where the curve lies exactly on it."""
        reached, below = self.times[row <= level + 1e-9], self.times[row < level - 1e-9]
        return float(reached[0] + (below[0] if len(below) else self.end)) / 2 if len(reached) else np.nan


def kaplan_meier(
    stop: Floats, event: Bools, start: Floats | None = None, confidence: float = 0.95, interval: str = "log-log"
) -> Curve:
    """With Greenwood's variance, and limits formed on the `log-log`, `log` or `plain` scale."""
    sets = RiskSets(stop, event, start)
    n, deaths = sets.at_risk(np.ones(len(stop))), sets.deaths
    survival = np.cumprod(1 - deaths / n)
    with np.errstate(all="ignore"):
        se_log = np.where(survival > 0, np.sqrt(np.cumsum(deaths / (n * (n - deaths)))), np.nan)
        half = special.ndtri((1 + confidence) / 2) * se_log * np.array([[-1], [1]])
        if interval == "log-log":
            limits = survival ** np.exp(half / np.log(survival))
        else:
            limits = survival * (np.exp(half) if interval == "log" else 1 + half)
    return Curve(sets.times, np.vstack([survival, np.clip(limits, 0, 1)]), survival * se_log, float(stop.max()))


def number_at_risk(times: Floats, stop: Floats, start: Floats | None = None) -> Ints:
    """Just before each time; at time zero, those followed from the outset."""
    left = np.searchsorted(np.sort(stop), times * (1 - TIE))
    entered = len(stop) if start is None else np.searchsorted(np.sort(start), np.maximum(times * (1 - TIE), 1e-300))
    return np.asarray(entered - left)


def log_rank(
    stop: Floats, event: Bools, groups: Ints, start: Floats | None = None, strata: Ints | None = None
) -> tuple[Floats, JointTest | None]:
    """The events expected in each group under equal hazards, and the test; None if no event compares two groups."""
    member = np.eye(groups.max() + 1)[groups]
    if not event.any():
        return np.zeros(member.shape[1]), None
    sets = RiskSets(stop, event, start, strata)
    at_risk = sets.at_risk(member)
    n = at_risk.sum(axis=1)
    share, spread = at_risk / n[:, None], sets.deaths * (n - sets.deaths) / np.maximum(n - 1, 1)
    expected = sets.deaths @ share
    variance = np.diag(spread @ share) - (share.T * spread) @ share
    variance[np.abs(variance) < 1e-9] = 0
    if not variance.any():
        return expected, None
    kept = independent_columns(variance)[0]
    excess = (member[event].sum(axis=0) - expected)[kept]
    chi2 = float(excess @ np.linalg.solve(variance[np.ix_(kept, kept)], excess))
    return expected, JointTest(chi2 / len(kept), len(kept))
