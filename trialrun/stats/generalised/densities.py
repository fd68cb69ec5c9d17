"""Each row's log-likelihood and its derivatives.

A row has up to three arguments: `eta`, the logit or log of its mean; `shape`, the log of the negative binomial's
theta; and `zeta`, the logit of its being a structural zero. None stands for a family without that argument.
"""

import numpy as np
from scipy import special

from trialrun.stats.base import Bools, Floats

_LONGEST_TABLE = 20_000


class Density:
    def __init__(self, y: Floats, censored: Bools | None = None, *, binary: bool = False) -> None:
        """Where `censored`, the count is `y` or more."""
        self.y, self.binary = y, binary
        self.censored = np.zeros(len(y), dtype=bool) if censored is None else censored
        self._open, self._zeros = np.flatnonzero(self.censored), np.flatnonzero(y == 0)
        if not binary:
            self._values, self._position = np.unique(y, return_inverse=True)
            self._factorials = special.gammaln(self._values + 1)

    def take(self, rows: Bools) -> "Density":
        return Density(self.y[rows], self.censored[rows], binary=self.binary)

    def in_mean(
        self, eta: Floats, shape: float | None = None, zeta: Floats | None = None, order: int = 3
    ) -> list[Floats]:
        """The log-likelihoods, then their derivatives by `eta`: the first only, or with `order` 3 the first three."""
        found = self._binary(eta, order) if self.binary else self._count(eta, shape, order)
        if zeta is None:
            return found
        own = [part[self._zeros] for part in found]
        counted = special.expit(own[0] - zeta[self._zeros])
        mixed = [np.logaddexp(own[0], zeta[self._zeros]), counted * own[1]]
        if order > 1:
            doubt = counted * (1 - counted) * own[1]
            mixed.append(counted * own[2] + doubt * own[1])
            mixed.append(counted * own[3] + doubt * (3 * own[2] + (1 - 2 * counted) * own[1] ** 2))
        for part, values in zip(found, mixed, strict=True):
            part[self._zeros] = values
        found[0] -= _softplus(zeta)
        return found

    def in_all(self, eta: Floats, shape: float | None, zeta: Floats | None) -> tuple[Floats, Floats, Floats]:
        """The log-likelihoods, gradients and Hessians over the arguments given, in that order; rows are the last axis."""
        value, first, second, _ = self.in_mean(eta, shape)
        size = 1 + (shape is not None) + (zeta is not None)
        gradient, hessian = np.zeros((size, len(eta))), np.zeros((size, size, len(eta)))
        gradient[0], hessian[0, 0] = first, second
        if shape is not None:
            gradient[1], hessian[0, 1], hessian[1, 1] = self._in_shape(eta, shape, value, first)
            hessian[1, 0] = hessian[0, 1]
        if zeta is not None:
            chance, structural = special.expit(zeta), np.zeros(len(eta))
            structural[self._zeros] = special.expit(zeta[self._zeros] - value[self._zeros])
            value[self._zeros] = np.logaddexp(value[self._zeros], zeta[self._zeros])
            value -= _softplus(zeta)
            gap = gradient.copy()
            gap[-1] = -1
            hessian = (1 - structural) * (hessian + structural * gap * gap[:, None])
            hessian[-1, -1] -= chance * (1 - chance)
            gradient *= 1 - structural
            gradient[-1] = structural - chance
        return value, gradient, hessian

    def _binary(self, eta: Floats, order: int) -> list[Floats]:
        sign = 2 * self.y - 1
        value = -_softplus(-sign * eta)
        miss = -np.expm1(value)
        if order == 1:
            return [value, sign * miss]
        spread = miss * (1 - miss)
        return [value, sign * miss, -spread, spread * sign * (1 - 2 * miss)]

    def _count(self, eta: Floats, shape: float | None, order: int) -> list[Floats]:
        y, mean = self.y, np.exp(eta)
        if shape is None:
            found = [y * eta - mean - self._factorials[self._position], y - mean, -mean, -mean]
        else:
            theta = float(np.exp(shape))
            constant = (_rising(self._values, theta, 0) - self._factorials)[self._position]
            share, total = mean / (theta + mean), y + theta
            found = [constant + y * eta - total * np.log1p(mean / theta), y - total * share]
            if order > 1:
                bend = -total * share * (1 - share)
                found += [bend, bend * (1 - 2 * share)]
        if len(rows := self._open):
            # In both families the tail's derivative by eta is y times the probability of y.
            exact = [part[rows] for part in found]
            tail = np.maximum(_log_tail(y[rows], mean[rows], shape), exact[0])
            hazard = y[rows] * np.exp(exact[0] - tail)
            found[0][rows], found[1][rows] = tail, hazard
            if order > 1:
                found[2][rows] = bend = hazard * (exact[1] - hazard)
                found[3][rows] = bend * (exact[1] - hazard) + hazard * (exact[2] - bend)
        return found[: order + 1]

    def _in_shape(self, eta: Floats, shape: float, value: Floats, first: Floats) -> tuple[Floats, Floats, Floats]:
        """The derivatives by shape, by eta and shape, and twice by shape."""
        theta, mean, rows = float(np.exp(shape)), np.exp(eta), self._open
        share, total, spent = mean / (theta + mean), self.y + theta, theta * np.log1p(mean / theta)
        slope = _rising(self._values, theta, 1)[self._position] - spent + total * share
        cross = share * (self.y - total * share)
        bend = _rising(self._values, theta, 2)[self._position] - spent + theta * share - cross
        if len(rows):
            step = 1e-3
            low, high = (_log_tail(self.y[rows], mean[rows], shape + side) for side in (-step, step))
            cross[rows] = first[rows] * (slope[rows] - (high - low) / (2 * step))
            slope[rows], bend[rows] = (high - low) / (2 * step), (high + low - 2 * value[rows]) / step**2
        return slope, cross, bend


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _rising(y: Floats, theta: float, derivative: int) -> Floats:
    """The sum of log(1 + j / theta) over j below each sorted `y`, or a derivative of it by log theta.

    Summed term by term where that is short, since the gamma functions cancel as theta grows.
    """
    if y[-1] <= _LONGEST_TABLE:
        j = np.arange(y[-1])
        share = j / (theta + j)
        terms = np.log1p(j / theta) if derivative == 0 else -share if derivative == 1 else share * (1 - share)
        return np.append(0.0, terms.cumsum())[y.astype(np.intp)]
    if derivative == 0:
        return special.gammaln(y + theta) - special.gammaln(theta) - y * np.log(theta)
    slope = theta * (special.digamma(y + theta) - special.digamma(theta))
    return slope - y if derivative == 1 else slope + theta**2 * (special.zeta(2, y + theta) - special.zeta(2, theta))


def _log_tail(y: Floats, mean: Floats, shape: float | None) -> Floats:
    """The log probability of `y` or more."""
    least = np.maximum(y, 1)
    if shape is None:
        tail = special.gammainc(least, mean)
    else:
        tail = special.betainc(least, np.exp(shape), mean / (np.exp(shape) + mean))
    with np.errstate(divide="ignore"):
        return np.where(y > 0, np.log(tail), 0.0)
