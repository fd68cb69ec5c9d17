"""Operators and functions that work row by row, with three-valued logic.

Missing is NaN. A result that is undefined, such as a division by zero, is marked as infinity and
carried along, so that it is an error if it reaches the end but not if `ifelse` discards it.
"""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from trialrun.data.dataset import EPOCH, Column, Floats
from trialrun.spec.types import CONSTANT


def round_half_away(values: Floats, decimals: Any = 0) -> Floats:
    """Halves go away from zero, also those that binary arithmetic left a hair short."""
    scale = 10.0**decimals
    rounded: Floats = np.sign(values) * np.floor(np.abs(values) * scale + 0.5 + 1e-9) / scale
    return rounded + 0.0


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "neg": np.negative,
    "log": np.log,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
    "floor": np.floor,
    "ceiling": np.ceil,
    "round": round_half_away,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "days": lambda start, end: end - start,
}
_COMPARISONS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def apply(function: str, args: Sequence[Column], literal: Sequence[bool]) -> Column:
    """`function` of columns that share a grain. `literal` marks those typed as constants."""
    grain = args[0].grain
    if function in ("missing", "present", "count_present"):
        count = np.array([column.present for column in args], dtype=np.float64).sum(axis=0)
        return (
            Column(count, "integer", grain)
            if function == "count_present"
            else Column.boolean((count > 0) == (function == "present"), grain)
        )
    if function in ("and", "or"):
        return _logic(args, decisive=float(function == "or"))
    if function == "not":
        return Column.boolean(_strict(lambda x: 1 - x, args), grain)
    if function == "in":
        return _logic(
            [
                apply("==", [args[0], other], [literal[0], fixed])
                for other, fixed in zip(args[1:], literal[1:], strict=True)
            ],
            1.0,
        )
    if function == "only":
        return replace(
            args[0], values=np.where(args[1].values == 1, args[0].values, np.nan), applicable=args[1].values != 0
        )
    if function == "ifelse":
        yes, no = _alike(args[1:], literal[1:])
        condition = args[0].values
        return replace(
            yes,
            values=np.where(condition == 1, yes.values, np.where(condition == 0, no.values, condition)),
            applicable=None,
        )
    if function == "coalesce":
        options = _alike(args, literal)
        return replace(
            options[0],
            values=reduce(lambda a, b: np.where(np.isnan(a), b, a), (c.values for c in options)),
            applicable=None,
        )
    if function in _COMPARISONS:
        return Column.boolean(_strict(_COMPARISONS[function], _alike(args, literal)), grain)
    if function in ("number", "I"):
        return as_number(args[0]) if function == "number" else args[0]
    dates = sum(column.kind == "date" for column in args)
    if function == "days" or (dates and function in ("min", "max")):
        args = [_as_date(column) for column in args]
    is_date = (function in ("min", "max") and dates > 0) or (function in ("+", "-") and dates == 1)
    return Column(_strict(_ARITHMETIC[function], args), "date" if is_date else "number", grain)


def as_number(column: Column) -> Column:
    """A factor as numbers: its codes in the file or its levels if those are numbers, else its position from 1."""
    if not column.is_factor or column.kind == "boolean":
        return Column(column.values, "number", column.grain, applicable=column.applicable)
    try:
        numbers = list(column.codes or map(float, column.levels))
    except ValueError:
        numbers = list(range(1, len(column.levels) + 1))
    return Column(relevel(column.values, numbers), "number", column.grain, applicable=column.applicable)


def relevel(positions: Floats, new: Sequence[float]) -> Floats:
    """Replace each level's position by its entry in `new`."""
    known = np.isfinite(positions)
    return np.where(known, np.array([*new, np.nan])[np.where(known, positions, -1).astype(np.intp)], positions)


def _strict(function: Callable[..., Any], args: Sequence[Column]) -> Floats:
    """Missing if any argument is, and undefined if any argument or the result is."""
    values = [column.values for column in args]
    with np.errstate(all="ignore"):
        result = np.asarray(function(*values), dtype=np.float64)
    result[~np.isfinite(result) | reduce(np.logical_or, map(np.isinf, values))] = np.inf
    result[reduce(np.logical_or, map(np.isnan, values))] = np.nan
    return result


def _logic(args: Sequence[Column], decisive: float) -> Column:
    """`or` is decided by any true and `and` by any false, whatever else is missing."""
    result = _strict(lambda *values: np.full(len(values[0]), 1 - decisive), args)
    result[np.any([column.values == decisive for column in args], axis=0)] = decisive
    return Column.boolean(result, args[0].grain)


def _as_date(column: Column) -> Column:
    if column.kind == "date":
        return column
    days = [float((datetime.date.fromisoformat(level) - EPOCH).days) for level in column.levels]
    return Column(relevel(column.values, days), "date", column.grain)


def _alike(args: Sequence[Column], literal: Sequence[bool]) -> list[Column]:
    """The columns on one scale: as dates, on a shared list of levels, or as numbers."""
    kinds = {column.kind for column in args}
    if "date" in kinds:
        return [_as_date(column) for column in args]
    if not kinds & {"category", "ordinal", "text"}:
        return list(args) if kinds == {"boolean"} else [as_number(column) for column in args]
    named = [column if column.is_factor else _number_as_level(column) for column in args]
    ordered = [column for _, column in sorted(zip(literal, named, strict=True), key=lambda pair: pair[0])]
    levels = tuple(dict.fromkeys(level for column in ordered for level in column.levels))
    position = {level: float(i) for i, level in enumerate(levels)}
    model = (
        ordered[0] if levels == ordered[0].levels else Column(ordered[0].values, "category", ordered[0].grain, levels)
    )
    return [
        replace(model, values=relevel(column.values, [position[level] for level in column.levels])) for column in named
    ]


def _number_as_level(column: Column) -> Column:
    """In `site == 3`, the number names a level."""
    level = repr(float(column.values[0])).removesuffix(".0") if len(column.values) else ""
    return Column(np.zeros(len(column.values)), "category", column.grain, (level,))


def constant(value: float | str | bool) -> Column:
    if isinstance(value, bool):
        return Column.boolean(np.array([value]), CONSTANT)
    return (
        Column(np.zeros(1), "category", CONSTANT, (value,))
        if isinstance(value, str)
        else Column(np.array([value]), "number", CONSTANT)
    )
