"""Intervals that stay within the range of a probability or a rate."""

import numpy as np
from scipy import special

from trialrun.stats.inference import Estimate, t_quantile


def on_logit_scale(found: Estimate, confidence: float) -> dict[str, float]:
    half = t_quantile((1 + confidence) / 2, found.df) * found.se / (found.estimate * (1 - found.estimate))
    lower, upper = special.expit(special.logit(found.estimate) + np.array([-half, half]))
    return found.statistics(confidence, alternative=None) | {"lower": lower, "upper": upper}


def on_log_scale(found: Estimate, confidence: float) -> dict[str, float]:
    half = t_quantile((1 + confidence) / 2, found.df) * found.se / found.estimate
    lower, upper = found.estimate * np.exp([-half, min(half, 700.0)])
    return found.statistics(confidence, alternative=None) | {"lower": lower, "upper": upper}
