"""Update an exchangeable correlation with its random effects integrated out.

Near a correlation of 1 the effects pin it far more tightly than the data do, whether centred or standardised, and the
more so the more units there are. The covariance is a diagonal plus one shared factor, so integrating costs little.
"""

import math

import numpy as np

from trialrun.stats.base import Floats
from trialrun.stats.bayes.covariance import Structure, slice_step


def draw_collapsed(
    rng: np.random.Generator, structure: Structure, parameters: Floats, total: Floats, pull: Floats
) -> tuple[Floats, Floats]:
    """New parameters and effects, for effects u (outcomes by units) with the log-likelihood pull · u - total · u² / 2."""
    k = structure.outcomes
    sd = parameters[:k, None]
    weight, score = total * sd**2, pull * sd

    def split(free: float) -> tuple[float, Floats, Floats]:
        """An effect's own share of its variance, and the factors by which the data shrink its own and the shared part."""
        own = k / (k - 1) / (1 + math.exp(free))
        growth = 1 + own * weight
        return own, growth, 1 + (1 - own) * (weight / growth).sum(axis=0)

    def density(free: float) -> float:
        if abs(free) > 15:
            return -math.inf
        own, growth, shared = split(free)
        left = score / growth
        fit = own * np.vdot(score, left) + (1 - own) * (left.sum(axis=0) ** 2 / shared).sum()
        return float(fit - np.log(growth).sum() - np.log(shared).sum()) / 2 + structure.root(np.array([free]))[1]

    parameters = np.append(sd, slice_step(rng, density, parameters[k], 1.0))
    own, growth, shared = split(parameters[k])
    # A draw from the prior, corrected by the posterior mean for the pull that it leaves unexplained.
    prior = structure.root(parameters[k:])[0] @ rng.standard_normal(total.shape)
    rest = score - weight * prior - np.sqrt(weight) * rng.standard_normal(total.shape)
    factor = (1 - own) * (rest / growth).sum(axis=0) / shared
    return parameters, sd * (prior + factor + own * (rest - weight * factor) / growth)
