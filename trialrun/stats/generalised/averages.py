"""A model's mean response over a set of rows and over its random effects, with the gradient for the delta method."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from trialrun.stats.base import Floats
from trialrun.stats.generalised.fit import GeneralisedFit
from trialrun.stats.generalised.marginal import triangles


def row_means(
    fit: GeneralisedFit, eta: Floats, zero: Floats, variance: Floats | float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """Each row's mean when a normal effect of this variance joins `eta`, and its first two derivatives by `eta`."""
    if fit.family != "logistic":
        mean = np.exp(eta + variance / 2) * (special.expit(-zero @ fit.zero) if len(fit.zero) else 1.0)
        return mean, mean, mean
    sd, found = np.sqrt(variance), np.zeros((3, len(eta)))
    # The trapezoid rule, whose error falls exponentially once its step resolves the logistic curve.
    step = 1 / max(1.2, float(np.max(sd)))
    nodes = step * np.arange(-(half := int(6.5 / step) if np.any(sd) else 0), half + 1)
    weights = np.exp(-(nodes**2) / 2)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        risk = special.expit(eta + sd * node)
        slope = weight * risk * (1 - risk)
        found[0] += weight * risk
        found[1] += slope
        found[2] += slope * (1 - 2 * risk)
    return found[0], found[1], found[2]


def row_variances(fit: GeneralisedFit, z: Sequence[Floats]) -> Floats | float:
    """The variance of each row's random part. `z` are each term's columns, on the basis that was fitted."""
    factors = triangles(fit.further, [own.shape[1] for own in z]) if z else []
    return sum((((own @ factor) ** 2).sum(axis=1) for own, factor in zip(z, factors, strict=True)), 0.0)


def average(
    fit: GeneralisedFit, x: Floats, offset: Floats | float, zero: Floats, z: Sequence[Floats]
) -> tuple[float, Floats]:
    """The gradient is by the parameters of `fit.covariance`."""
    mean, slope, bend = row_means(fit, x @ fit.coefficients + offset, zero, row_variances(fit, z))
    gradient = [slope @ x]
    if len(fit.zero):
        gradient.append(-(mean * special.expit(zero @ fit.zero)) @ zero)
    for own, factor in zip(z, triangles(fit.further, [own.shape[1] for own in z]) if z else [], strict=True):
        gradient.append(((own.T * bend) @ own @ factor)[np.tril_indices(len(factor))])
    return float(mean.mean()), np.concatenate(gradient) / len(x)
