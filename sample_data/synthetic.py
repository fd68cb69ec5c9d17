"""Pieces that the generators of the synthetic sample data share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def items_around(rng: np.random.Generator, mean: Floats, count: int, low: int, high: int, noise: float = 0.5) -> Floats:
    """`count` rating items per person whose expectation is `mean`, apart from the floor and the ceiling.

    Rounding at random, rather than to the nearest, keeps an effect planted in `mean` the same size in the score.
    """
    latent = mean[:, None] + np.linspace(-0.2, 0.2, count) + noise * rng.normal(size=(len(mean), count))
    return np.clip(np.floor(latent + rng.random(latent.shape)), low, high)


def with_gaps(rng: np.random.Generator, values: Floats, share: float) -> Floats:
    """`values` with a share of them missing completely at random."""
    return np.where(rng.random(values.shape) < share, np.nan, values)


def chance(rng: np.random.Generator, log_odds: Floats) -> NDArray[np.bool_]:
    return rng.random(len(log_odds)) < 1 / (1 + np.exp(-log_odds))
