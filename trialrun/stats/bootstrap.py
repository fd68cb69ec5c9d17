"""Bootstrap resamples as weights, least squares under many of them at once, and intervals."""

import numpy as np
from scipy import special

from trialrun.stats.algebra import sums_by
from trialrun.stats.base import Floats, Ints


def resample(rng: np.random.Generator, draws: int, units: int) -> Floats:
    """How often each unit is in each resample."""
    picks = rng.integers(units, size=(draws, units)) + units * np.arange(draws)[:, None]
    return np.bincount(picks.ravel(), minlength=draws * units).reshape(draws, units).astype(np.float64)


class Reweighted:
    """Least squares for any weights of the units, from each unit's cross-products. `x` has independent columns."""

    def __init__(self, x: Floats, y: Floats, units: Ints) -> None:
        q, r = np.linalg.qr(x)
        self.back = np.linalg.inv(r)
        both = np.column_stack([q, y])
        self.products = np.hstack([sums_by(units, both[:, i:] * both[:, i, None]) for i in range(x.shape[1])])

    def fit(self, weights: Floats, combinations: Floats) -> tuple[Floats, Floats]:
        """For each row of `weights`: coefficients, and combinations of them, NaN where those are not estimable.

        A resample that lacks a rare level of a covariate still estimates everything else.
        """
        p = len(self.back)
        upper = np.zeros((len(weights), p, p + 1))
        upper[:, *np.triu_indices(p, 0, p + 1)] = weights @ self.products
        gram = upper[:, :, :p] + np.triu(upper[:, :, :p], 1).transpose(0, 2, 1) + 1e-11 * np.eye(p)
        rows = combinations @ self.back
        sides = np.concatenate([upper[:, :, p:], np.broadcast_to(rows.T, (len(weights), *rows.T.shape))], axis=2)
        solved = np.linalg.solve(gram, sides)
        variances = np.einsum("kp,bpk->bk", rows, solved[:, :, 1:])
        estimable = np.abs(variances) <= 1e5 * (rows**2).sum(axis=1)
        return solved[:, :, 0] @ self.back.T, np.where(estimable, solved[:, :, 0] @ rows.T, np.nan)


def summarise(estimate: float, draws: Floats, confidence: float, jackknife: Floats | None = None) -> dict[str, float]:
    """The percentile interval, or with leave-one-out estimates the BCa interval (Efron 1987).

    `p` is the level at which the interval would just reach zero, and `beyond` the fewer draws outside either limit.
    """
    if not np.ptp(draws):
        return {"estimate": estimate, "se": 0.0, "lower": float(draws[0]), "upper": float(draws[0])}
    n, bias, acceleration = len(draws), 0.0, 0.0

    def rank(value: float) -> float:
        below = (draws < value).sum() + (draws == value).sum() / 2
        return float(special.ndtri(np.clip((below + 0.5) / (n + 1), 1 / (n + 1), n / (n + 1))))

    if jackknife is not None:
        influence = np.nanmean(jackknife) - jackknife[~np.isnan(jackknife)]
        spread = float(influence @ influence)
        bias, acceleration = rank(estimate), float((influence**3).sum()) / (6 * spread**1.5) if spread else 0.0
    z = bias + special.ndtri([(1 - confidence) / 2, (1 + confidence) / 2])
    levels = special.ndtr(bias + z / np.maximum(1 - acceleration * z, 1e-9))
    lower, upper = np.quantile(draws, levels, method="weibull")
    zero = rank(0.0) - bias
    p = 2 * special.ndtr(-abs(zero / max(1 + acceleration * zero, 1e-9) - bias))
    return {
        "estimate": estimate,
        "se": float(draws.std(ddof=1)),
        "lower": float(lower),
        "upper": float(upper),
        "p": float(p),
        "beyond": float(np.floor((n + 1) * min(levels[0], 1 - levels[1]) + 1e-9)),
    }
