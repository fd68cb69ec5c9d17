"""Evaluate an expression tree on a data set."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trialrun.data.dataset import Bools, Column, Dataset, Floats
from trialrun.derive import across, rowwise
from trialrun.errors import some, suggest
from trialrun.spec.expression import COMPARISONS, Call, Expr, Literal, Name, parse_expression
from trialrun.spec.functions import FUNCTIONS
from trialrun.spec.types import CONSTANT, PARTICIPANT


class UndefinedError(ValueError):
    """An expression that these data give no meaning. The caller knows its place in the spec."""

    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(message, remedy)
        self.message, self.remedy = message, remedy


def quantile(values: Floats, probability: float, rule: str) -> float:
    """R's default (type 7), or with `sas` SAS's (type 2)."""
    if not 0 <= probability <= 1:
        raise UndefinedError(f"a quantile cannot be at {probability:g}", "give a probability between 0 and 1")
    if not len(values):
        return np.nan
    ordered = np.sort(values)
    # Rounding keeps 1/3 of 3 rows from landing a hair off an observation.
    position = round(probability * (len(values) if rule == "sas" else len(values) - 1), 9)
    below = int(position)
    low, high = ordered[np.clip([below - 1, below] if rule == "sas" else [below, below + 1], 0, len(values) - 1)]
    if rule == "sas":
        return float((low + high) / 2 if position == below else high)
    return float(low + (position - below) * (high - low))


def sample_function(function: str, values: Floats, probability: float, rule: str) -> Callable[[Column], Column]:
    """`center`, `standardize`, `median` or `quantile`, with its constants fixed from `values`."""
    values = values[~np.isnan(values)]
    if function in ("median", "quantile"):
        point = quantile(values, probability, rule) if np.isfinite(values).all() else np.inf
        return lambda column: Column(np.array([point]), "number", CONSTANT)
    with np.errstate(all="ignore"):
        mean = values.mean() if len(values) else np.nan
        scale = values.std(ddof=1) if function == "standardize" and len(values) > 1 else float(function == "center")

    def transform(column: Column) -> Column:
        result = (column.values - mean) / scale if scale > 0 else np.where(column.present, np.inf, np.nan)
        return Column(result, "number", column.grain, applicable=column.applicable)

    return transform


@dataclass(frozen=True)
class Evaluator:
    data: Dataset
    quantiles: str = "r"
    sample: Callable[[], Bools] | None = None
    """The participants over whom means and quantiles are taken; by default all."""

    def __call__(self, expr: str | Expr, grain: str | None = None) -> Column:
        """The values of an expression, on the rows of `grain` if one is given. Undefined values are an error."""
        column = self.unchecked(expr, grain)
        if (undefined := np.isinf(column.values)).any():
            raise undefined_for(expr, self.data.who(column.grain, undefined))
        return column

    def unchecked(self, expr: str | Expr, grain: str | None = None) -> Column:
        """As calling, but undefined values stay marked as infinity."""
        column = self._value(parse_expression(expr) if isinstance(expr, str) else expr)
        return self.data.lift(column, grain or (PARTICIPANT if column.grain == CONSTANT else column.grain))

    def in_sample(self, grain: str) -> Bools:
        rows = self.data.rows_in(PARTICIPANT, grain)
        return (
            np.ones(self.data.size(grain), dtype=bool) if self.sample is None or rows is None else self.sample()[rows]
        )

    def _value(self, expr: Expr) -> Column:
        if isinstance(expr, Literal):
            return rowwise.constant(expr.value)
        if isinstance(expr, Name):
            column = self.data.columns[expr.name]
            return column if expr.visit is None else self._at(expr, column, rowwise.constant(expr.visit))
        args = [self._value(arg) for arg in expr.args]
        reach = FUNCTIONS[expr.function].reach if expr.function in FUNCTIONS else "row"
        if expr.function == "at":
            return self._at(expr, *args)
        if reach == "participant":
            return across.summarise(expr.function, args[0], self.data)
        if reach == "neighbour":
            return across.neighbour(expr.function, args[0], self.data)
        if reach == "sample":
            probability = float(args[1].values[0]) if len(args) > 1 else 0.5
            return sample_function(
                expr.function, args[0].values[self.in_sample(args[0].grain)], probability, self.quantiles
            )(args[0])
        self._check_levels(expr, args)
        grain = self.data.common_grain(*(arg.grain for arg in args))
        lifted = [self.data.lift(arg, grain) for arg in args]
        result = rowwise.apply(expr.function, lifted, [arg.grain == CONSTANT for arg in args])
        limited = [arg.expected for arg in lifted if arg.applicable is not None]
        if expr.function == "coalesce":
            return replace(result, applicable=np.any(limited, axis=0)) if len(limited) == len(args) else result
        if limited and expr.function == "ifelse":
            return replace(result, applicable=lifted[0].expected & (lifted[1].expected | lifted[2].expected))
        if limited:
            return replace(result, applicable=np.all([*limited, result.expected], axis=0))
        return result

    def _at(self, expr: Expr, column: Column, visit: Column) -> Column:
        for level in visit.without_empty_levels().levels:
            if level not in self.data.visits:
                raise UndefinedError(
                    f"`{expr}` asks for the visit `{level}`, which the data lack",
                    suggest(level, self.data.visits, "visits"),
                )
        result, several = across.at_visit(column, visit, self.data)
        if several:
            raise UndefinedError(
                f"`{expr}` has several values for participants {some(several)}",
                'write mean(only(x, visit == "...")) or the like',
            )
        return result

    def _check_levels(self, expr: Call, args: list[Column]) -> None:
        """A level that is not among those found in the data may be a typing error, and would be silently false."""
        if expr.function not in (*COMPARISONS, "in"):
            return
        factor = next((arg for arg in args if arg.kind in ("category", "ordinal") and arg.grain != CONSTANT), None)
        for arg in expr.args if factor and factor.levels else ():
            if (
                factor
                and isinstance(arg, Literal)
                and (level := arg.value if isinstance(arg.value, str) else str(arg)) not in factor.levels
            ):
                remedy = suggest(level, factor.levels, "levels found") + " (declare `levels` if it may be absent)"
                raise UndefinedError(f"`{expr}` names the level `{level}`, which is not in the data", remedy)


def undefined_for(expr: str | Expr, who: list[str]) -> UndefinedError:
    remedy = "a division by zero, or a logarithm or root out of range: correct the data, or guard it with ifelse(...) or only(...)"
    return UndefinedError(f"`{expr}` is undefined for participant{'s' * (len(who) != 1)} {some(who)}", remedy)
