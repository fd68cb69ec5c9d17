"""Direct and indirect effects under any weights of the units.

With linear models these are products of coefficients (Hayes 2013). Otherwise they are natural effects (Imai, Keele
and Tingley 2010): differences in the outcome's mean over the rows, with exposure and mediators set in turn.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialrun.stats.base import FitError, Floats, Ints
from trialrun.stats.bootstrap import Reweighted
from trialrun.stats.responses import Fit, Law, fit_response, mean_outcome


@dataclass(frozen=True)
class Equation:
    """The model of a mediator or the outcome. The last axis of each array runs over the columns of `x`."""

    fit: Fit
    x: Floats
    y: Floats
    base: Floats
    """Moderator value × row, at the first value of the exposure and with the mediators at 0."""
    shifts: Floats
    """Moderator value × exposure value: what is added to `base`."""
    slopes: Floats
    """Moderator value × mediator: what a unit of it adds, or zeros if it is not in this model."""


class Quantity(NamedTuple):
    name: str
    moderator: int
    """The position of the moderator's value."""
    pair: int | None
    """The position of the comparison, unless it is a path from a mediator."""
    route: tuple[int, ...] = ()
    """The mediators it passes through or joins; none for the whole effect."""


class Paths:
    def __init__(
        self, equations: Sequence[Equation], units: Ints, pairs: Sequence[tuple[int, int]], serial: bool
    ) -> None:
        """`equations` end with the outcome's. Each pair holds the positions of a reference and an exposure value."""
        self.equations, self.units, self.pairs, self.serial = equations, units, pairs, serial
        self.mediators, self.settings = len(equations) - 1, len(equations[0].base)
        self.linear = all(equation.fit.family == "gaussian" for equation in equations)
        sizes = range(1, self.mediators + 1 if serial else 2)
        self.routes = [route for size in sizes for route in itertools.combinations(range(self.mediators), size)]
        self.solvers = [Reweighted(e.x, e.y, units) if e.fit.family == "gaussian" else None for e in equations]

    def estimates(self, weights: Floats) -> dict[Quantity, Floats]:
        """Each quantity for each row of `weights`; NaN where it cannot be estimated."""
        fits, paths = zip(*(self._refit(j, weights) for j in range(len(self.equations))), strict=True)
        found: dict[Quantity, Floats] = {}
        for w in range(self.settings):
            onward = [path[:, w, -self.mediators :] for path in paths]
            for j in range(self.mediators):
                found[Quantity("b", w, None, (j,))] = onward[-1][:, j]
                found |= {Quantity("d", w, None, (i, j)): onward[j][:, i] for i in range(j * self.serial)}
            for k, (low, high) in enumerate(self.pairs):
                *first, direct = (path[:, w, high] - path[:, w, low] for path in paths)
                found |= {Quantity("a", w, k, (j,)): a for j, a in enumerate(first)}
                found[Quantity("c_prime", w, k)] = direct
                parts = [
                    first[route[0]] * np.prod([onward[j][:, i] for i, j in itertools.pairwise((*route, -1))], axis=0)
                    for route in self.routes
                ]
                indirect = np.sum(parts, axis=0)
                if not self.linear:
                    natural = np.full((len(weights), 2 + self.mediators), np.nan)
                    for b in np.flatnonzero(~np.isnan(indirect + direct)):
                        natural[b] = self._natural([own[b] for own in fits], weights[b], w, low, high)
                    direct, indirect, *parts = natural.T
                found[Quantity("indirect", w, k)] = indirect
                if len(parts) > 1:
                    found |= {Quantity("indirect", w, k, r): part for r, part in zip(self.routes, parts, strict=True)}
                found[Quantity("direct", w, k)], found[Quantity("total", w, k)] = direct, direct + indirect
        return found

    def _refit(self, j: int, weights: Floats) -> tuple[list[Fit], Floats]:
        """The fits, and draw × moderator value × (shifts, then slopes)."""
        equation, solver = self.equations[j], self.solvers[j]
        shaped = np.concatenate([equation.shifts, equation.slopes], axis=1)
        rows = shaped.reshape(-1, shaped.shape[-1])
        used = rows.any(axis=1)
        paths = np.zeros((len(weights), len(rows)))
        if solver is not None:
            coefficients, paths[:, used] = solver.fit(weights, rows[used])
            fits = [] if self.linear else [Fit("gaussian", own) for own in coefficients]
        else:
            fits = [equation.fit] * len(weights)
            for b, counts in enumerate(weights):
                chosen = np.repeat(np.arange(len(self.units)), counts.astype(np.intp)[self.units])
                try:
                    fits[b] = fit_response(equation.fit.family, equation.x[chosen], equation.y[chosen], equation.fit)
                    paths[b, used] = fits[b].combine(rows[used])
                except (FitError, np.linalg.LinAlgError):
                    paths[b] = np.nan
        return fits, paths.reshape(len(weights), *shaped.shape[:2])

    def _natural(self, fits: Sequence[Fit], counts: Floats, w: int, low: int, high: int) -> list[float]:
        """The direct effect, the indirect effect, and the indirect effect of changing one mediator alone."""
        weights = counts[self.units]
        rows = np.flatnonzero(weights)
        lines: list[list[Floats]] = []
        for equation, fit in zip(self.equations, fits, strict=True):
            base = equation.base[w] @ fit.coefficients
            if fit.family == "gaussian" and len(lines) < self.mediators:
                # Each row keeps its own residual, so nothing is assumed about the errors or their correlations.
                base += equation.y - equation.x @ fit.coefficients
            lines.append([base[rows] + equation.shifts[w, level] @ fit.coefficients for level in (low, high)])
        slopes = self.equations[-1].slopes[w] @ fits[-1].coefficients

        def mean(exposed: int, mediated: Sequence[int]) -> float:
            laws = [Law(fits[j], lines[j][side]) for j, side in enumerate(mediated)]
            return float(
                np.average(mean_outcome(Law(fits[-1], lines[-1][exposed]), slopes, laws), weights=weights[rows])
            )

        k = self.mediators
        with np.errstate(all="ignore"):
            neither, crossed, both = mean(0, [0] * k), mean(1, [0] * k), mean(1, [1] * k)
            singly = [both - (mean(1, [int(i != j) for i in range(k)]) if k > 1 else crossed) for j in range(k)]
        return [crossed - neither, both - crossed, *singly]
