"""Whether a logistic likelihood is unbounded, in which case flat priors give no posterior."""

import numpy as np
from scipy import special

from trialrun.stats.base import Floats, Ints
from trialrun.stats.newton import maximize


def separating_columns(x: Floats, y: Floats) -> Ints:
    """The columns that run off to infinity, fastest first; none if the maximum is finite.

    Near a finite maximum Newton's steps vanish. Under separation each still adds about 1 to some log odds.
    """
    size = np.abs(x).max(axis=0)
    signed = x / size * (2 * y - 1)[:, None]

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        linear = signed @ point
        miss = special.expit(-linear)
        weighted = signed * np.sqrt(miss * (1 - miss))[:, None]
        return float(-np.logaddexp(0, -linear).sum()), miss @ signed, -(weighted.T @ weighted)

    top = maximize(objective, np.zeros(len(size)), tolerance=1e-5)
    step = np.linalg.lstsq(-top.hessian, top.gradient, rcond=1e-15)[0]
    order = np.argsort(-np.abs(step))
    return order[np.abs(step[order]) > 0.1 * np.abs(step).max()] if (signed @ step).max() > 0.5 else order[:0]
