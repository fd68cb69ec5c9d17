"""Adjust the p-values of one family of comparisons."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from trialrun.stats.algebra import independent_rows
from trialrun.stats.base import FitError, Floats
from trialrun.stats.inference import Estimate

_MOST_INTERSECTIONS = 5000


def bonferroni(p: Sequence[float]) -> list[float]:
    return [min(1.0, value * len(p)) for value in p]


def holm(p: Sequence[float]) -> list[float]:
    order = np.argsort(p, kind="stable")
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(np.array(p)[order] * np.arange(len(p), 0, -1)), 1.0)
    return [float(value) for value in adjusted]


def tukey(estimates: Sequence[Estimate], means: int) -> list[float]:
    """The Tukey-Kramer p-values of all pairs among `means` groups."""
    from scipy.stats import studentized_range

    found = [float(studentized_range.sf(math.sqrt(2) * abs(e.estimate / e.se), means, e.df)) for e in estimates]
    return [_within_bounds(p, e.p(), len(estimates)) for p, e in zip(found, estimates, strict=True)]


def dunnett(estimates: Sequence[Estimate], covariance: Floats, alternative: str) -> list[float]:
    """The chance that the most extreme of the correlated t statistics is as extreme as each one."""
    from scipy.stats import multivariate_normal, multivariate_t

    count, sd = len(estimates), np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(sd, sd)
    adjusted = []
    for e in estimates:
        t = e.estimate / e.se
        upper = np.full(count, {"greater": t, "less": -t}.get(alternative, abs(t)))
        lower = -upper if alternative == "two-sided" else np.full(count, -np.inf)
        # The integration is quasi-random; its own fixed seed keeps p the same from run to run.
        if count == 1:
            inside = 1 - e.p(alternative)
        elif math.isinf(e.df):
            inside = multivariate_normal(cov=correlation, seed=1).cdf(upper, lower_limit=lower)
        else:
            inside = multivariate_t(shape=correlation, df=e.df).cdf(
                upper, lower_limit=lower, maxpts=100_000, random_state=1
            )
        adjusted.append(_within_bounds(1 - float(inside), e.p(alternative), count))
    return adjusted


def _within_bounds(adjusted: float, p: float, count: int) -> float:
    """Far in the tail, numerical integration is less exact than the bounds that always hold."""
    return min(max(adjusted, p), count * p, 1.0)


def closed(hypotheses: Floats, p: Sequence[float], joint: Callable[[Floats], float]) -> list[float]:
    """Closed testing (Marcus, Peritz and Gabriel 1976): the largest p among the intersections that hold each row.

    `joint` gives the p-value of independent rows. Intersections that imply each other are tested once.
    """

    def implied(members: frozenset[int]) -> frozenset[int]:
        rows = hypotheses[sorted(members)]
        rest = hypotheses - hypotheses @ np.linalg.pinv(rows, rcond=1e-10) @ rows
        return frozenset(np.flatnonzero(np.abs(rest).max(axis=1) < 1e-8).tolist())

    adjusted = list(p)
    layer = {implied(frozenset([i])) for i in range(len(p))}
    tested = 0
    while layer := {implied(members | {i}) for members in layer for i in range(len(p)) if i not in members}:
        tested += len(layer)
        if tested > _MOST_INTERSECTIONS:
            raise FitError(f"the closed test has more than {_MOST_INTERSECTIONS:,} intersections; use `adjust: holm`")
        for members in layer:
            value = joint(independent_rows(hypotheses[sorted(members)]))
            adjusted = [max(old, value) if i in members else old for i, old in enumerate(adjusted)]
    return adjusted
