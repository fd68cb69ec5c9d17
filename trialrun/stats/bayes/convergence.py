"""Rank-normalised split R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

Draws are arrays of chains by draws by quantities.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from trialrun.stats.base import Floats


class Convergence(NamedTuple):
    rhat: Floats
    bulk: Floats
    tail: Floats


def diagnose(draws: Floats) -> Convergence:
    """A quantity that never moved has no R-hat and no effective size: both are NaN."""
    found = [_diagnose(draws[:, :, j]) for j in range(draws.shape[2])]
    return Convergence(*np.reshape(found, (-1, 3)).T)


def _diagnose(chains: Floats) -> tuple[float, float, float]:
    if not np.isfinite(chains).all() or np.ptp(chains) == 0:
        return np.nan, np.nan, np.nan
    low, median, high = np.quantile(chains, [0.05, 0.5, 0.95])
    half = chains.shape[1] // 2
    split = np.vstack([chains[:, :half], chains[:, -half:]])
    scores = _normal_scores(split)
    with np.errstate(all="ignore"):
        rhat = np.max([_rhat(scores), _rhat(_normal_scores(np.abs(split - median)))])
        return rhat, _effective(scores), np.min([_effective((split <= limit) * 1.0) for limit in (low, high)])


def _normal_scores(chains: Floats) -> Floats:
    _, inverse, counts = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))[inverse].reshape(chains.shape)


def _rhat(chains: Floats) -> float:
    within, length = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return float(np.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within))


def _effective(chains: Floats) -> float:
    """Autocorrelations are summed in pairs for as long as those are positive, and made to fall (Geyer 1992)."""
    length, means = chains.shape[1], chains.mean(axis=1)
    spectrum = np.abs(np.fft.rfft(chains - means[:, None], 2 * length)) ** 2
    autocovariance = np.fft.irfft(spectrum.mean(axis=0))[:length] / length
    correlation = 1 - (autocovariance[0] * length / (length - 1) - autocovariance) / (
        autocovariance[0] + means.var(ddof=1)
    )
    correlation[0] = 1
    pairs = correlation[: max(length - 2, 2) // 2 * 2].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
