"""The design matrix of a model, and the linear combinations that answer questions about it."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from trialrun import limits
from trialrun.data.dataset import Floats, Ints
from trialrun.errors import AnalysisError
from trialrun.methods.regression.coding import Coder, Setting, Values
from trialrun.spec.formula import Term
from trialrun.stats.algebra import independent_columns, sums_by


class Design:
    """`x` has the columns that are estimated. Combinations are first formed on all columns, then passed to `reduce`."""

    def __init__(
        self, coder: Coder, terms: Sequence[Term], *, aggregate: Ints | None = None, strata: Ints | None = None
    ) -> None:
        """With `aggregate`, rows are averaged within those groups. With `strata`, what is constant within them is not estimated."""
        self.coder, self.terms, self.aggregate, self.strata = coder, tuple(terms), aggregate, strata
        self.codings = _codings(coder, self.terms)
        widest = sum(math.prod(max(len(coder.observed(factor).levels), 1) for factor in term) for term in terms)
        if widest > limits.MODEL_COLUMNS:
            raise AnalysisError(
                f"the model would have about {widest:,} columns, past the limit of {limits.MODEL_COLUMNS:,}; a number may be declared as a category"
            )
        if not terms:
            raise AnalysisError("the model has no fixed term")
        blocks = [
            coder.term_columns(term, codings, coder.values, coder.size)
            for term, codings in zip(self.terms, self.codings, strict=True)
        ]
        self.columns = [(term, levels) for term, (_, found) in zip(self.terms, blocks, strict=True) for levels in found]
        """Every column, as its term and the level of each factor."""
        full = self.averaged(np.hstack([matrix for matrix, _ in blocks]))
        self.kept, self._aliases = independent_columns(self._within_strata(full))
        self._sizes = np.maximum(np.abs(full).max(axis=0), 1e-300)
        self.x: Floats = full[:, self.kept]
        self._means: dict[tuple[object, ...], Floats] = {}

    def _within_strata(self, columns: Floats) -> Floats:
        """What the strata leave of each column. The intercept stands for all that they absorb."""
        if self.strata is None:
            return columns
        left = columns - (sums_by(self.strata, columns) / np.bincount(self.strata)[:, None])[self.strata]
        left[:, np.abs(left).max(axis=0) < 1e-9 * np.abs(columns).max(axis=0)] = 0
        return np.where((columns == 1).all(axis=0), columns, left)

    @cached_property
    def all_names(self) -> list[str]:
        return [
            ":".join(f"{f}[{level}]" if level else str(f) for f, level in zip(t, ls, strict=True)) or "intercept"
            for t, ls in self.columns
        ]

    @property
    def names(self) -> list[str]:
        """The name of each column of `x`, as in `results.csv`."""
        return [self.all_names[j] for j in self.kept]

    @property
    def dropped(self) -> list[int]:
        """The columns that others determine."""
        return [j for j in range(len(self.columns)) if j not in self.kept]

    def positions(self, term: Term) -> Ints:
        """The columns of `x` that belong to a term."""
        return np.flatnonzero([self.columns[j][0] == term for j in self.kept])

    def averaged(self, values: Floats) -> Floats:
        """Values on the rows analysed, brought to the rows of `x`."""
        return values if self.aggregate is None else (sums_by(self.aggregate, values).T / np.bincount(self.aggregate)).T

    def matrix(self, values: Values, size: int, coding: str = "treatment") -> Floats:
        """All columns, for any values of the variables."""
        recoded = [[coding if own == "treatment" else own for own in codings] for codings in self.codings]
        return np.hstack(
            [
                self.coder.term_columns(term, codings, values, size)[0]
                for term, codings in zip(self.terms, recoded, strict=True)
            ]
        )

    def rows_at(self, setting: Setting) -> Floats:
        """All columns for the rows analysed, as if everyone had this setting."""
        coder = self.coder
        return self.matrix(
            {**coder.values, **{name: coder.held(name, value, coder.size) for name, value in setting.items()}},
            coder.size,
        )

    @cached_property
    def centres(self) -> dict[str, float]:
        """The mean of each number over the rows of `x`."""
        return {
            name: float(self.averaged(column.values).mean())
            for name, column in self.coder.values.items()
            if not column.is_factor
        }

    def grid_at(self, setting: Setting) -> Floats:
        """All columns for each cell of the reference grid at this setting."""
        return self.matrix(*self.coder.grid(self.coder.variables(self.terms), setting, self.centres))

    def mean_at(self, setting: Setting) -> Floats:
        """The average of `grid_at`, formed term by term so that the grid never grows large."""
        parts = []
        for term, codings in zip(self.terms, self.codings, strict=True):
            names = self.coder.variables([term])
            own = {name: value for name, value in setting.items() if name in names or name in map(str, term)}
            key = (term, *sorted(own.items()))
            if key not in self._means:
                self._means[key] = self.coder.term_columns(term, codings, *self.coder.grid(names, own, self.centres))[
                    0
                ].mean(axis=0)
            parts.append(self._means[key])
        return np.concatenate(parts)

    def reduce(self, weights: Floats) -> Floats | None:
        """Combinations of all columns as combinations of those of `x`; None if one is not estimable."""
        reduced = weights[..., self.kept]
        gap = np.abs(weights - reduced @ self._aliases) / self._sizes
        return reduced if (gap <= 1e-6 * np.abs(weights / self._sizes).max(axis=-1, keepdims=True)).all() else None

    @cached_property
    def _unit(self) -> tuple[Floats, Floats, Floats]:
        x = self._within_strata(self.x)
        scale = np.linalg.norm(x, axis=0)
        return *np.linalg.qr(x / scale), scale

    def outside(self, smaller: Floats) -> Floats:
        """Rows that are zero exactly when the fit lies in the span of the columns `smaller`."""
        q, r, scale = self._unit
        return self._beyond(q.T @ self._within_strata(smaller)) @ r * scale

    @staticmethod
    def _beyond(inside: Floats) -> Floats:
        sizes = np.linalg.norm(inside, axis=0)
        axes, values, _ = (
            np.linalg.svd(inside[:, sizes > 0] / sizes[sizes > 0])
            if sizes.any()
            else (np.eye(len(inside)), np.empty(0), None)
        )
        return np.asarray(axes[:, int((values > 1e-7).sum()) :].T)

    @cached_property
    def _sum_coded(self) -> Floats:
        columns = self.averaged(self.matrix(self.coder.values, self.coder.size, "sum"))
        return self._unit[0].T @ self._within_strata(columns)

    def type_three(self, term: Term) -> Floats:
        """Rows on the columns of `x` that test a term as under sum-to-zero coding; none if other terms determine it."""
        _, r, scale = self._unit
        rows = self._beyond(self._sum_coded[:, [own != term for own, _ in self.columns]]) @ r * scale
        own = self.positions(term)
        # Satterthwaite's df depend on the basis. This one, each level against the first, is lmerTest's.
        return (
            np.asarray(np.linalg.solve(rows[:, own], rows), dtype=np.float64)
            if len(own) == len(rows) > 0 and np.linalg.cond(rows[:, own] / scale[own]) < 1e10
            else rows
        )


def _codings(coder: Coder, terms: Sequence[Term]) -> list[list[str]]:
    """A factor is coded against its first level where an earlier term covers the rest of its own, and in full otherwise."""
    codings: list[list[str]] = []
    has_constant = () in terms
    for position, term in enumerate(terms):
        codings.append([])
        for factor in term:
            rest = set(term) - {factor}
            covered = any(rest <= set(earlier) for earlier in terms[:position]) if rest else has_constant
            codings[-1].append("treatment" if covered else "full")
            has_constant |= not rest and coder.observed(factor).is_factor
    return codings
