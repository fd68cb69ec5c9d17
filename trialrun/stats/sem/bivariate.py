"""The bivariate normal distribution, and a root finder for many correlations at once."""

from collections.abc import Callable

import numpy as np
from scipy import special

from trialrun.stats.base import Floats, Ints

FAR = 12.0
"""Stands for an infinite threshold."""
LARGEST = 0.999
"""The bound on a correlation."""
TINY = 1e-16
"""The floor of a probability, below which differences of the distribution function are noise."""

_RULES = [(reach, *np.polynomial.legendre.leggauss(n)) for reach, n in ((0.3, 4), (0.75, 8), (0.925, 16))]


def density(x: Floats) -> Floats:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def density2(h: Floats, k: Floats, rho: Floats) -> Floats:
    rest = 1 - rho * rho
    return np.exp((rho * h * k - (h * h + k * k) / 2) / rest) / (2 * np.pi * np.sqrt(rest))


def excess(h: Floats, k: Floats, rho: Floats) -> Floats:
    """P(X < h, Y < k) less its value under independence, with one row of `h` and `k` for each correlation.

    This is the integral of the density over the correlation (Drezner and Wesolowsky 1990); near 1, Owen's T.
    """
    found, left = np.empty(h.shape), np.ones(len(rho), dtype=bool)
    for reach, nodes, weights in _RULES:
        rows = left & (np.abs(rho) < reach)
        if rows.any():
            left &= ~rows
            angle, product, squares = np.arcsin(rho[rows, None]), h[rows] * k[rows], (h[rows] ** 2 + k[rows] ** 2) / 2
            total = np.zeros(product.shape)
            for node, weight in zip(nodes, weights, strict=True):
                sine = np.sin(angle * (1 + node) / 2)
                total += weight * np.exp((sine * product - squares) / (1 - sine * sine))
            found[rows] = total * angle / (4 * np.pi)
    if left.any():
        a, b = (np.where(np.abs(x[left]) < 1e-12, 1e-12, x[left]) for x in (h, k))
        r = rho[left, None]
        root, below_a, below_b = np.sqrt(1 - r * r), special.ndtr(a), special.ndtr(b)
        owen = special.owens_t(a, (b / a - r) / root) + special.owens_t(b, (a / b - r) / root)
        found[left] = (below_a + below_b - (a * b < 0)) / 2 - owen - below_a * below_b
    return found


class Rectangles:
    """Boxes in the plane, one row of them for each pair of variables. `bounds` is lower and upper, then again."""

    def __init__(self, *bounds: Floats) -> None:
        self.bounds = np.broadcast_arrays(*bounds)
        low, high, other_low, other_high = bounds
        self.independent = (special.ndtr(high) - special.ndtr(low)) * (
            special.ndtr(other_high) - special.ndtr(other_low)
        )
        low, high, other_low, other_high = self.bounds
        h, k = np.stack([high, low, high, low], -1), np.stack([other_high, other_low, other_low, other_high], -1)
        finite = (np.abs(h) < FAR) & (np.abs(k) < FAR)
        sign = finite * np.array([1.0, 1, -1, -1])
        if finite.sum(-1).max() <= 1:  # Binary variables: only one corner of each box counts.
            h, k, sign = ((x * finite).sum(-1, keepdims=True) for x in (h, k, sign))
        self.h, self.k, self.sign = h, k, sign

    def probability(self, rho: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Each box's probability, and the derivative of its logarithm in the correlation."""
        h, k, sign = self.h[rows], self.k[rows], self.sign[rows]
        added = excess(h.reshape(len(rows), -1), k.reshape(len(rows), -1), rho).reshape(h.shape)
        p = np.maximum(self.independent[rows] + np.einsum("ijk,ijk->ij", added, sign), TINY)
        return p, np.einsum("ijk,ijk->ij", density2(h, k, rho[:, None, None]), sign) / p

    def scores(self, rho: Floats) -> Floats:
        """Derivatives of each log probability in the correlation, and in the four bounds."""
        p, score = self.probability(rho, np.arange(len(rho)))
        r = rho[:, None]
        root = np.sqrt(1 - r * r)

        def edge(at: Floats, low: Floats, high: Floats) -> Floats:
            return density(at) * (special.ndtr((high - r * at) / root) - special.ndtr((low - r * at) / root)) / p

        a, b, c, d = self.bounds
        return np.stack([score, -edge(a, c, d), edge(b, c, d), -edge(c, a, b), edge(d, a, b)])


def solve_correlations(
    score: Callable[[Floats, Ints], tuple[Floats, Floats]], start: Floats, tolerance: float = 1e-8
) -> Floats:
    """The zero of each score, by secant steps kept inside a bracket.

    `score(rho, which)` gives the scores of those still moving, and a rough information for the first step.
    """
    rho = np.clip(start, -0.9, 0.9)
    low, high = np.full(len(rho), -LARGEST), np.full(len(rho), LARGEST)
    active, last_rho, last_score = np.arange(len(rho)), np.full(len(rho), np.nan), np.full(len(rho), np.nan)
    for _ in range(80):
        if not len(active):
            break
        now = rho[active]
        value, information = score(now, active)
        rising = np.where(value == 0, now > 0, value > 0)
        low[active], high[active] = np.where(rising, now, low[active]), np.where(rising, high[active], now)
        with np.errstate(all="ignore"):
            slope = (last_score[active] - value) / (now - last_rho[active])
            new = now + value / np.where(slope > 0, slope, information)
        inside = (new >= low[active]) & (new <= high[active])
        new = np.where(inside, new, (low[active] + high[active]) / 2)
        last_rho[active], last_score[active], rho[active] = now, value, new
        active = active[np.abs(new - now) > tolerance]
    return rho
