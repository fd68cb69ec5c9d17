"""The rule "succeed if any effect's posterior probability reaches a threshold", and how often chance alone satisfies it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from trialrun.stats.algebra import matrix_power
from trialrun.stats.base import Floats

_TRIALS = 200_000


def probabilities(draws: Floats, signs: Floats, minimal: float) -> tuple[Floats, Floats]:
    """For each effect, the probability of passing `minimal` in its direction, and that direction. A sign of 0 takes the likelier."""
    above, below = (draws > minimal).mean(axis=0), (draws < -minimal).mean(axis=0)
    likelier = np.where(above == below, np.where(draws.mean(axis=0) < 0, -1, 1), np.sign(above - below))
    taken = np.where(signs == 0, likelier, signs)
    return np.where(taken > 0, above, below), taken


class Chance(NamedTuple):
    rate: float
    """How often the rule is met when every effect is zero."""
    threshold: float
    """The threshold at which that rate would be alpha."""


def by_chance(
    rng: np.random.Generator, draws: Floats, signs: Floats, minimal: float, threshold: float, alpha: float
) -> Chance:
    """With flat priors, estimates vary from trial to trial as the posterior does about its mean; that is simulated as normal."""
    sd = draws.std(axis=0, ddof=1)
    root = matrix_power(np.atleast_2d(np.corrcoef(draws, rowvar=False)), 0.5)
    best = []
    for _ in range(10):
        scores = rng.standard_normal((_TRIALS // 10, len(sd))) @ root
        best.append((np.where(signs == 0, np.abs(scores), signs * scores) - minimal / sd).max(axis=1))
    largest = special.ndtr(np.concatenate(best))
    return Chance(float((largest >= threshold).mean()), float(np.quantile(largest, 1 - alpha)))
