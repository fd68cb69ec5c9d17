"""Pool estimates and tests over imputed data sets."""

import math
from collections.abc import Sequence

import numpy as np

from trialrun.stats.base import Floats
from trialrun.stats.inference import Estimate, JointTest


def rubin(estimates: Sequence[Estimate]) -> Estimate:
    """Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""
    m = len(estimates)
    values = np.array([e.estimate for e in estimates])
    within, between = float(np.mean([e.se**2 for e in estimates])), float(values.var(ddof=1)) if np.ptp(values) else 0.0
    total = within + (1 + 1 / m) * between
    share = (1 + 1 / m) * between / total if total else 0.0
    complete = float(np.mean([e.df for e in estimates]))
    observed = complete if math.isinf(complete) else (complete + 1) / (complete + 3) * complete * (1 - share)
    inverse = share**2 / (m - 1) + 1 / observed
    df = 1 / inverse if inverse else math.inf
    return Estimate(
        float(values.mean()), math.sqrt(total), df, share + (1 - share) * 2 / (df + 3), math.sqrt(between / m)
    )


def d1(effects: Floats, covariances: Floats, complete_df: float) -> JointTest:
    """The D1 test of Li, Raghunathan and Rubin (1991), with Reiter's (2007) degrees of freedom for a finite `complete_df`."""
    m, k = effects.shape
    if k == 1:
        pooled = rubin(
            [Estimate(e[0], math.sqrt(c[0, 0]), complete_df) for e, c in zip(effects, covariances, strict=True)]
        )
        return JointTest((pooled.estimate / pooled.se) ** 2, 1, pooled.df)
    mean, within = effects.mean(axis=0), covariances.mean(axis=0)
    increase = (
        float((1 + 1 / m) * np.trace(np.linalg.solve(within, np.cov(effects.T))) / k)
        if np.ptp(effects, axis=0).any()
        else 0.0
    )
    f = float(mean @ np.linalg.solve(within, mean)) / (k * (1 + increase))
    t = k * (m - 1)
    if increase < 1e-100:
        large = math.inf
    else:
        large = (
            4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2 if t > 4 else t * (1 + 1 / k) * (1 + 1 / increase) ** 2 / 2
        )
    if math.isinf(complete_df):
        return JointTest(f, k, large)
    limit = (complete_df + 1) / (complete_df + 3) * complete_df
    a = increase * t / (t - 2) if t > 4 else math.inf
    two, four = limit - 2 * (1 + a), limit - 4 * (1 + a)
    if not four > 0:
        # Reiter's expansion needs more imputations or more data; combine the two limits as Barnard and Rubin do.
        return JointTest(f, k, 1 / (1 / large + (1 + increase) / limit))
    terms = (
        two / ((1 + a) ** 2 * four)
        + 8 * two / ((1 + a) * four**2)
        + 4 / ((1 + a) * four)
        + 4 / (four * two)
        + 16 * two / four**3
        + 8 / four**2
    )
    return JointTest(f, k, 4 + 1 / (1 / four + a**2 * terms / (t - 4)))
