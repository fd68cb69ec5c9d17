"""Turn the terms of a formula into columns, for the rows analysed or for any other values of their variables."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from trialrun.data.dataset import Column, Floats, Ints
from trialrun.derive import rowwise
from trialrun.derive.evaluate import sample_function
from trialrun.spec.expression import Call, Expr, Literal, Name
from trialrun.spec.formula import Term, leaves
from trialrun.spec.functions import FUNCTIONS
from trialrun.spec.types import CONSTANT
from trialrun.stats.splines import natural_spline

Values = Mapping[str, Column]
Setting = Mapping[str, str | float]
"""Variables held at a level or a number."""


class Coder:
    """Holds the variables on the rows analysed, and what was learnt from them: levels, means and knots."""

    def __init__(self, values: Values, size: int, quantiles: str = "r") -> None:
        self.values = {
            name: column.without_empty_levels() if column.is_factor else column for name, column in values.items()
        }
        self.size, self.quantiles = size, quantiles
        self._fixed: dict[Expr, Callable[[Column], Column]] = {}
        self._splines: dict[Expr, Callable[[Floats], Floats]] = {}
        self._observed: dict[Expr, Column] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_fixed": {}, "_splines": {}}

    def observed(self, expr: Expr) -> Column:
        """An expression on the rows analysed."""
        if expr not in self._observed:
            column = self.evaluate(expr, self.values, self.size)
            if column.is_factor and np.isfinite(column.values).all():
                column = column.without_empty_levels()
                if not any(self.values[str(leaf)].is_factor for leaf in leaves(expr)):
                    # Classes made from numbers are averaged over like any factor, not read off the numbers' means.
                    self.values[str(expr)] = column
            self._observed[expr] = column
        return self._observed[expr]

    def evaluate(self, expr: Expr, values: Values, size: int) -> Column:
        if str(expr) in values:
            return values[str(expr)]
        assert not isinstance(expr, Name)
        if isinstance(expr, Literal):
            return rowwise.constant(expr.value).take(np.zeros(size, dtype=np.intp))
        if expr.function == "spline":
            return self.evaluate(expr.args[0], values, size)
        args = [self.evaluate(arg, values, size) for arg in expr.args]
        if expr.function in FUNCTIONS and FUNCTIONS[expr.function].reach == "sample":
            if expr not in self._fixed:
                probability = float(args[1].values[0]) if len(args) > 1 else 0.5
                self._fixed[expr] = sample_function(
                    expr.function, self.observed(expr.args[0]).values, probability, self.quantiles
                )
            result = self._fixed[expr](args[0])
            return result.take(np.zeros(size, dtype=np.intp)) if len(result.values) != size else result
        return replace(rowwise.apply(expr.function, args, [arg.grain == CONSTANT for arg in args]), grain="")

    def block(self, factor: Expr, values: Values, size: int, coding: str) -> tuple[Floats, list[str]]:
        """A factor's columns, and the level that each stands for. `coding` is `treatment`, `sum` or `full`."""
        seen = self.observed(factor)
        column = seen if values is self.values else self.evaluate(factor, values, size)
        if isinstance(factor, Call) and factor.function == "spline":
            if factor not in self._splines:
                self._splines[factor] = natural_spline(seen.values, int(self.observed(factor.args[1]).values[0]))
            basis = self._splines[factor](column.values)
            return basis, [str(i + 1) for i in range(basis.shape[1])]
        if not seen.is_factor:
            return column.values[:, None], [""]
        codes = np.eye(len(seen.levels))
        if coding != "full":
            codes = codes[:, 1:] - (coding == "sum") * codes[:, :1]
        positions = np.array([seen.levels.index(level) if level in seen.levels else -1 for level in column.levels])
        table = np.vstack([codes, np.full(codes.shape[1], np.nan)])[positions]
        return table[column.values.astype(np.intp)], list(seen.levels[coding != "full" :])

    def held(self, name: str, value: str | float, size: int) -> Column:
        """A variable at one level or number on every row."""
        if name in self.values and self.values[name].is_factor:
            return replace(self.values[name], values=np.full(size, float(self.values[name].levels.index(str(value)))))
        if isinstance(value, str):
            return Column(np.zeros(size), "category", "", (value,))
        return Column(np.full(size, value), self.values[name].kind if name in self.values else "number", "")

    def variables(self, terms: Sequence[Term]) -> list[str]:
        """The names in `values` that these terms are computed from."""
        factors = [factor for term in terms for factor in term]
        return list(
            dict.fromkeys(
                str(leaf) for factor in factors for leaf in ([factor] if str(factor) in self.values else leaves(factor))
            )
        )

    def grid(self, names: Sequence[str], setting: Setting, means: Mapping[str, float]) -> tuple[dict[str, Column], int]:
        """A row for every combination of the factors in `names` that `setting` leaves free, with numbers at `means`."""
        free = [name for name in names if name not in setting and self.values[name].is_factor]
        cells = np.array(
            list(itertools.product(*(range(len(self.values[name].levels)) for name in free))), dtype=np.float64
        )
        grid = {name: replace(self.values[name], values=cells[:, i]) for i, name in enumerate(free)}
        fixed = {**{name: means[name] for name in names if name not in free and name not in setting}, **setting}
        return grid | {name: self.held(name, value, len(cells)) for name, value in fixed.items()}, len(cells)

    def groups(self, factors: Sequence[Expr]) -> Ints:
        """A number from 0 for each combination of these factors that occurs."""
        combined = np.zeros(self.size, dtype=np.intp)
        for factor in factors:
            own = np.unique(self.observed(factor).values, return_inverse=True)[1]
            combined = np.unique(combined * (own.max() + 1) + own, return_inverse=True)[1]
        return combined

    def term_columns(
        self, term: Term, codings: Sequence[str], values: Values, size: int
    ) -> tuple[Floats, list[tuple[str, ...]]]:
        """The products of a term's factors, the first varying fastest, and each column's level of each factor."""
        blocks = [self.block(factor, values, size, coding) for factor, coding in zip(term, codings, strict=True)]
        matrix = reduce(
            lambda a, b: (b[:, :, None] * a[:, None, :]).reshape(size, -1),
            (block for block, _ in blocks),
            np.ones((size, 1)),
        )
        return matrix, [levels[::-1] for levels in itertools.product(*(levels for _, levels in blocks[::-1]))]
