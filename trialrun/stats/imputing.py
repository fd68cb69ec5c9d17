"""Draw the missing values of one variable from its predictors, with the model's parameters drawn first.

Every model reduces to a normal posterior for its coefficients: exact for least squares, and Laplace's approximation
for categories. Random intercepts are its last coefficients, and their variance is drawn with them integrated out.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special
from scipy.linalg import lapack

from trialrun.stats.algebra import sums_by
from trialrun.stats.base import FitError, Floats, Ints
from trialrun.stats.newton import maximize
from trialrun.stats.ordinal import fit_ordinal

PRIOR_SD = 2.5
"""Of a log odds ratio per SD of a number, or between two levels. It keeps perfect prediction finite."""

_SPREADS = np.geomspace(1e-3, 1e2, 500)
"""The cluster SDs considered, in units of the residual SD or of log odds."""


@dataclass(frozen=True)
class Cases:
    """Centred and scaled predictors, and each row's cluster if there are any."""

    x: Floats
    groups: Ints | None = None
    clusters: int = 0

    def linear(self, coefficients: Floats) -> Floats:
        """For slopes followed by cluster effects."""
        fixed = self.x @ coefficients[: self.x.shape[1]]
        return fixed if self.groups is None else fixed + coefficients[self.x.shape[1] + self.groups]


class Imputer(Protocol):
    def draw(self, rng: np.random.Generator, cases: Cases) -> Floats:
        """A value for each row, under one draw of the parameters."""


class Posterior:
    """The density exp(score · b − b · precision · b / 2), times the random intercepts' for the last `effects` of b.

    With `squares` and `rows`, of a least-squares fit, it is also scaled by an unknown residual variance.
    """

    def __init__(self, precision: Floats, score: Floats, effects: int, squares: float = 0.0, rows: int = 0) -> None:
        fixed = len(score) - effects
        self.root, failed = lapack.dpotrf(precision[:fixed, :fixed], lower=True)
        if failed:
            raise FitError("its predictors are collinear")
        self.centre = self._solve(score[:fixed])
        self.effects, self.df = effects, rows - fixed if rows else 0
        self.rss = max(squares - float(self.centre @ self.centre), 1e-20 * squares)
        self.spread = 0.0
        """The most probable cluster SD."""
        if effects:
            self.link = self._solve(precision[:fixed, fixed:])
            sizes, self.axes = np.linalg.eigh(precision[fixed:, fixed:] - self.link.T @ self.link)
            self.sizes = np.maximum(sizes, 0.0)
            self.pull = self.axes.T @ (score[fixed:] - self.link.T @ self.centre)
            inflation = 1 + np.outer(_SPREADS**2, self.sizes)
            explained = (1 / inflation) @ self.pull**2 * _SPREADS**2
            self.left = np.maximum(self.rss - explained, 1e-12 * self.rss)
            density = -self.df * np.log(self.left) if rows else explained
            # A half-Cauchy prior with scale 1, on a grid that is even in the logarithm.
            density = (density - np.log(inflation).sum(axis=1)) / 2 + np.log(_SPREADS / (1 + _SPREADS**2))
            self.shares = np.cumsum(special.softmax(density))
            self.spread = float(_SPREADS[density.argmax()])

    def _solve(self, values: Floats, transposed: bool = False) -> Floats:
        return lapack.dtrtrs(self.root, values, lower=True, trans=transposed)[0]

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
        """Drawn coefficients, their mean given the drawn cluster SD, and the drawn residual SD."""
        at = int(np.searchsorted(self.shares[:-1], rng.random())) if self.effects else 0
        sd = float(np.sqrt((self.left[at] if self.effects else self.rss) / rng.chisquare(self.df))) if self.df else 1.0
        fixed = np.array([self.centre + sd * rng.standard_normal(len(self.centre)), self.centre]).T
        if not self.effects:
            both = self._solve(fixed, True)
            return both[:, 0], both[:, 1], sd
        precision = self.sizes + _SPREADS[at] ** -2
        mean = self.pull / precision
        effects = self.axes @ np.column_stack([mean + sd * rng.standard_normal(len(mean)) / np.sqrt(precision), mean])
        both = np.vstack([self._solve(fixed - self.link @ effects, True), effects])
        return both[:, 0], both[:, 1], sd


class Normal:
    """Bayesian linear regression with flat priors (Rubin 1987)."""

    def __init__(self, cases: Cases, y: Floats) -> None:
        n, p = cases.x.shape
        _require_rows(n, p + 1)
        self.mean = float(y.mean())
        both = np.empty((p + 2, n))
        both[0], both[1:-1], both[-1] = 1.0, cases.x.T, y - self.mean
        products = both @ both.T
        # Imputed predictors can happen to be collinear in one round.
        precision, score = products[:-1, :-1] + 1e-9 * n * np.eye(p + 1), products[:-1, -1]
        if cases.groups is not None:
            sums = sums_by(cases.groups, both.T, cases.clusters)
            precision = np.block([[precision, sums[:, :-1].T], [sums[:, :-1], np.diag(sums[:, 0])]])
            score = np.concatenate([score, sums[:, -1]])
        self.posterior = Posterior(precision, score, cases.clusters, float(products[-1, -1]), n)

    def draw(self, rng: np.random.Generator, cases: Cases) -> Floats:
        drawn, _, sd = self.posterior.draw(rng)
        return self.mean + drawn[0] + cases.linear(drawn[1:]) + sd * rng.standard_normal(len(cases.x))


class Matching:
    """Predictive mean matching of type 1: donors are placed by the estimates, and recipients by a draw."""

    def __init__(self, cases: Cases, y: Floats, donors: int, nominal: bool = False) -> None:
        self.cases, self.y, self.donors = cases, y, min(donors, len(y))
        self.posterior = Normal(cases, _canonical(cases.x, y) if nominal else y).posterior

    def draw(self, rng: np.random.Generator, cases: Cases) -> Floats:
        drawn, mean, _ = self.posterior.draw(rng)
        offered, wanted = mean[0] + self.cases.linear(mean[1:]), drawn[0] + cases.linear(drawn[1:])
        order = np.argsort(offered)
        offered, count = offered[order], len(wanted)
        width = min(2 * self.donors, len(offered))
        near = np.clip(np.searchsorted(offered, wanted) - self.donors, 0, len(offered) - width)
        ranks = np.argsort(np.abs(offered[near[:, None] + np.arange(width)] - wanted[:, None]), axis=1)
        chosen = offered[near + ranks[np.arange(count), rng.integers(self.donors, size=count)]]
        # All donors tied with the one chosen have the same chance, whatever the order of the file.
        slack = 1e-11 * np.abs(offered).max()
        tied = np.searchsorted(offered, chosen - slack), np.searchsorted(offered, chosen + slack, side="right")
        return self.y[order[rng.integers(*tied)]]


def _canonical(x: Floats, y: Floats) -> Floats:
    """Numbers for unordered categories: those that the predictors explain best."""
    _, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
    centred = x - x.mean(axis=0)
    sums = sums_by(codes, centred) / np.sqrt(counts)[:, None]
    axis = np.linalg.eigh(sums @ np.linalg.solve(centred.T @ centred + 1e-9 * np.eye(x.shape[1]), sums.T))[1][:, -1]
    return (axis / np.sqrt(counts))[codes]


class Ordered:
    """Proportional odds, which for two values is logistic regression."""

    def __init__(self, cases: Cases, y: Floats, last: Imputer | None = None) -> None:
        self.values, codes = np.unique(y, return_inverse=True)
        _require_rows(len(y), cases.x.shape[1] + len(self.values) - 1)
        start, spread = (last.mode, last.posterior.spread) if isinstance(last, Ordered) else (None, 0.5)
        ridge = _ridge(cases, spread)
        x, codes, weights = _augmented(cases, codes)
        fit = fit_ordinal(x, codes, weights, start=start, ridge=ridge, tolerance=_near_enough(len(y), start))
        if not fit.converged:
            raise FitError("its model did not converge")
        self.mode: Floats = fit.parameters
        self.posterior: Posterior = _laplace(self.mode, fit.information, ridge[cases.x.shape[1] :])

    def draw(self, rng: np.random.Generator, cases: Cases) -> Floats:
        drawn, cuts = self.posterior.draw(rng)[0], len(self.values) - 1
        latent = cases.linear(drawn[cuts:]) + rng.logistic(size=len(cases.x))
        return self.values[(latent[:, None] > drawn[:cuts]).sum(axis=1)]


class Unordered:
    """Multinomial logistic regression. Every level has coefficients, so that the prior favours none."""

    def __init__(self, cases: Cases, y: Floats, last: Imputer | None = None) -> None:
        self.values, codes = np.unique(y, return_inverse=True)
        k = len(self.values)
        _require_rows(len(y), (cases.x.shape[1] + 1) * (k - 1))
        start, spread = (last.mode, last.posterior.spread) if isinstance(last, Unordered) else (None, 0.5)
        x, codes, weights = _augmented(cases, codes)
        x, chosen = np.column_stack([np.ones(len(x)), x]), np.eye(k)[codes] * weights[:, None]
        # Twice the precision gives the difference of two levels' slopes the prior's SD.
        ridge = np.repeat(np.append(0.01, _ridge(cases, spread, 2.0)), k)

        def objective(point: Floats) -> tuple[float, Floats, Floats]:
            logs = special.log_softmax(x @ point.reshape(-1, k), axis=1)
            chances, hessian = np.exp(logs), np.zeros((x.shape[1], k, x.shape[1], k))
            for a, b in zip(*np.triu_indices(k, 1), strict=True):
                rooted = x * np.sqrt(weights * chances[:, a] * chances[:, b])[:, None]
                hessian[:, a, :, b] = hessian[:, b, :, a] = block = rooted.T @ rooted
                hessian[:, a, :, a] -= block
                hessian[:, b, :, b] -= block
            return (
                float((logs * chosen).sum() - ridge @ point**2 / 2),
                (x.T @ (chosen - weights[:, None] * chances)).ravel() - ridge * point,
                hessian.reshape(len(point), -1) - np.diag(ridge),
            )

        fit = maximize(
            objective, np.zeros(len(ridge)) if start is None else start, tolerance=_near_enough(len(y), start)
        )
        if not fit.converged:
            raise FitError("its model did not converge")
        self.mode: Floats = fit.point
        self.posterior: Posterior = _laplace(self.mode, -fit.hessian, ridge[(cases.x.shape[1] + 1) * k :])

    def draw(self, rng: np.random.Generator, cases: Cases) -> Floats:
        drawn = self.posterior.draw(rng)[0].reshape(-1, len(self.values))
        linear = drawn[0] + cases.linear(drawn[1:])
        return self.values[(linear + rng.gumbel(size=linear.shape)).argmax(axis=1)]


def _augmented(cases: Cases, codes: Ints) -> tuple[Floats, Ints, Floats]:
    """Predictors, codes and weights, with one more row per category at the mean of the predictors.

    The added rows weigh one per coefficient (White, Daniel and Royston 2010), which tempers overfitting. The weight
    is shared out as the categories were observed. Equal shares, as in mice, would make a rare category commoner, and
    a chain of many related items compounds that into a shift of the whole score.
    """
    (n, p), counts = cases.x.shape, np.bincount(codes)
    x = np.zeros((p + cases.clusters, n + len(counts)))
    x[:p, :n], x[:p, n:] = cases.x.T, cases.x.mean(axis=0)[:, None]
    if cases.groups is not None:
        x[p + cases.groups, np.arange(n)] = 1.0
    return x.T, np.append(codes, np.arange(len(counts))), np.append(np.ones(n), (p + 1) * counts / n)


def _require_rows(rows: int, parameters: int) -> None:
    if rows <= parameters:
        raise FitError(f"{rows} observed values cannot support {parameters} coefficients")


def _near_enough(rows: int, start: Floats | None) -> float:
    """The squared distance from the mode, in posterior SDs, at which one last Newton step is taken.

    That step leaves an error of about this over √rows, which is then under 0.1 SD a parameter. A first fit may be
    used throughout, and so goes on.
    """
    return 1e-4 if start is None else 0.1 * float(np.sqrt(rows * len(start)))


def _ridge(cases: Cases, spread: float, times: float = 1.0) -> Floats:
    return np.repeat([times / PRIOR_SD**2, max(spread, 0.05) ** -2], [cases.x.shape[1], cases.clusters])


def _laplace(mode: Floats, information: Floats, cluster_ridge: Floats) -> Posterior:
    """The normal approximation at the mode, less the cluster prior that the fit assumed."""
    score, last = information @ mode, np.arange(len(mode) - len(cluster_ridge), len(mode))
    information[last, last] -= cluster_ridge
    return Posterior(information, score, len(cluster_ridge))
