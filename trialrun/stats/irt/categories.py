"""What the models of ordered categories share.

With F the logistic curve, a category between the thresholds s and t has the probability
F(η − s) − F(η − t) = F(η − s) F(t − η) (1 − exp(s − t)). The last factor, its *width*, holds neither the trait nor
any covariate, so it is handled here once, and what remains is a pair of logistic regressions.
"""

import numpy as np
from scipy import special

from trialrun.stats.base import Floats, Ints


def collapsed(counts: Ints, least: int) -> Ints:
    """The new code of each category, from `counts` (groups × categories).

    One with under `least` people in any group joins the nearest full one below it, or above if there is none.
    """
    return np.maximum(np.cumsum((counts >= least).all(axis=0)) - 1, 0)


def category_counts(y: Ints) -> Ints:
    """Items × categories."""
    return np.array([np.bincount(column[column >= 0], minlength=y.max() + 1) for column in y.T])


def widths(thresholds: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """The widths' part of the log-likelihood, its gradient and its Hessian, for each row of thresholds.

    A row's categories come first in `counts`, and its unused thresholds are ignored. Disordered ones give NaN.
    """
    inner = np.where(counts[:, 2:] > 0, counts[:, 1:-1], 0)
    gaps = np.subtract(thresholds[:, 1:], thresholds[:, :-1], out=np.ones(inner.shape), where=inner > 0)
    odds = 1 / np.expm1(gaps)
    steps = np.diff(np.eye(thresholds.shape[1]), axis=0)
    value = np.where(gaps > 0, -inner * np.log1p(odds), np.nan).sum(axis=1)
    return value, (inner * odds) @ steps, -(steps.T * (inner * odds * (1 + odds))[:, None, :]) @ steps


def starting_values(y: Ints) -> tuple[Floats, Floats]:
    """Slopes from the first principal component, and thresholds that then give the observed proportions.

    The trait points the way of most items. An item's unused thresholds are infinite.
    """
    values = np.where(y >= 0, y, np.nan)
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    sizes, axes = np.linalg.eigh(np.corrcoef(centred.T))
    loadings = np.clip(0.9 * axes[:, -1] * np.sqrt(sizes[-1]), -0.9, 0.9)
    loadings *= np.sign(np.sign(loadings).sum()) or np.sign(loadings[0]) or 1
    counts = category_counts(y)
    below = counts.cumsum(axis=1)[:, :-1] / counts.sum(axis=1, keepdims=True)
    scale = 1.7 / np.sqrt(1 - loadings**2)
    return loadings * scale, special.ndtri(below) * scale[:, None]


def posterior(logs: Floats) -> tuple[Floats, Floats]:
    """From log joint densities (... × nodes): the weights of the nodes, and the log of the marginal density."""
    peak = logs.max(axis=-1, keepdims=True)
    # The floor keeps out subnormal numbers, with which arithmetic is many times slower.
    weights = np.exp(np.maximum(logs - peak, -60))
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, (peak + np.log(total))[..., 0]


def normal_logs(nodes: Floats) -> Floats:
    """The log of standard normal weights on evenly spaced nodes."""
    return np.asarray(-(nodes**2) / 2 - special.logsumexp(-(nodes**2) / 2), dtype=np.float64)


def score_variance(scores: Floats, person: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and variance of the score, summed over people, from a row for each person's nodes in turn."""
    from scipy import sparse

    starts = np.searchsorted(person, np.arange(person[-1] + 2))
    means = sparse.csr_array((weights, np.arange(len(person)), starts)) @ scores
    spread = scores - means[person]
    spread *= np.sqrt(weights)[:, None]
    return means.sum(axis=0), spread.T @ spread
