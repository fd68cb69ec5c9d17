"""Draws from the Pólya-Gamma distribution PG(1, c), for many c at once.

Four times such a draw has the density of an inverse Gaussian with mean 2 / |c| and shape 1, times a series
between 0 and 1 that does not depend on c (Polson, Scott and Windle 2013). That series is the chance of
accepting the inverse Gaussian, and at least half of the draws are accepted.
"""

import numpy as np

from trialrun.stats.base import Floats


def polya_gamma(rng: np.random.Generator, tilt: Floats) -> Floats:
    found, waiting, z = np.empty(len(tilt)), np.arange(len(tilt)), np.abs(tilt) / 2 + 1e-100
    while len(z):
        half = rng.standard_normal(len(z)) ** 2 / 2
        x = 1 / (z + half + np.sqrt(half * (2 * z + half)))  # Michael, Schucany and Haas (1976), without cancellation.
        product = z * x
        x = np.where(rng.random(len(z)) * (1 + product) <= 1, x, 1 / (z * product))
        found[waiting] = x
        rejected = np.flatnonzero(rng.random(len(z)) >= _acceptance(x))
        waiting, z = waiting[rejected], z[rejected]
    return found / 4


def _acceptance(x: Floats) -> Floats:
    """The series in the form that converges faster on each side of 1, to 15 digits."""
    q = np.exp(-4 / x.clip(0.1, 1.0))
    cube = q * q * q
    chance = 1 - 3 * q + cube * (5 - cube * (7 - 9 * cube * q))
    far = np.flatnonzero(x > 1)
    large = np.minimum(x[far], 60.0)
    q = np.exp(-(np.pi**2) * large)
    scale = np.pi / 2 * large
    chance[far] = scale * np.sqrt(scale) * np.exp(0.5 / large - np.pi**2 / 8 * large) * (1 - q * (3 - 5 * q * q))
    return chance
