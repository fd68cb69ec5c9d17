"""Pearson's and Spearman's correlations, with intervals on Fisher's scale."""

import math

import numpy as np

from trialrun.stats.base import Floats
from trialrun.stats.inference import t_cdf, t_quantile

_ROUNDING = 1e-13


def midranks(values: Floats) -> Floats:
    """Ranks from 1, with ties sharing their mean. Values a rounding error apart, as computed means are, tie."""
    distinct, which = np.unique(values, return_inverse=True)
    apart = np.diff(distinct) > _ROUNDING * np.abs(distinct[1:])
    which = np.r_[0, np.cumsum(apart)][which]
    counts = np.bincount(which)
    return (np.cumsum(counts) - (counts - 1) / 2)[which]


def correlate(x: Floats, y: Floats, confidence: float, *, ranks: bool) -> dict[str, float]:
    """The estimate, its limits and the p-value of the t test; only what the number of rows allows."""
    n = len(x)
    if n < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return {}
    r = float(np.corrcoef(midranks(x), midranks(y))[0, 1] if ranks else np.corrcoef(x, y)[0, 1])
    if abs(r) > 1 - 1e-14:
        return {"estimate": round(r)}
    found = {"estimate": r, "p": 2 * t_cdf(-abs(r) * math.sqrt((n - 2) / (1 - r**2)), n - 2)}
    if n > 3:
        # Bonett and Wright (2000) widen the interval of a rank correlation by 1 + r²/2.
        half = t_quantile((1 + confidence) / 2, math.inf) * math.sqrt((1 + ranks * r**2 / 2) / (n - 3))
        found |= {"lower": math.tanh(math.atanh(r) - half), "upper": math.tanh(math.atanh(r) + half)}
    return found
