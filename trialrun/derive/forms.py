"""The forms of a derived variable: an expression, `cut`, `recode`, `pool`, `calendar` and `cases`."""

from dataclasses import replace

import numpy as np

from trialrun.data.dataset import Column
from trialrun.derive.evaluate import Evaluator, UndefinedError
from trialrun.derive.rowwise import relevel
from trialrun.errors import some
from trialrun.spec.variables import Derived


def compute_derived(derived: Derived, grain: str, evaluate: Evaluator) -> Column:
    if derived.cases is not None:
        return _cases(derived.cases, grain, evaluate)
    source = evaluate(getattr(derived, derived.form), grain)
    if derived.cut is not None:
        breaks = np.array([evaluate(text, grain).values for text in derived.breaks or ()])
        if (np.diff(breaks, axis=0) < 0).any():
            raise UndefinedError("the breaks do not rise", "put them in increasing order")
        classes = np.where(
            source.present & ~np.isnan(breaks).any(axis=0), (source.values >= breaks).sum(axis=0), np.nan
        )
        return Column(classes, "ordinal", grain, derived.levels or (), source.applicable)
    if derived.into is not None:
        return regroup(source, derived.into)
    if derived.pool is not None:
        return _pool(source, derived.below or 0, evaluate)
    return source if derived.value is not None else _calendar(source, derived, evaluate)


def regroup(source: Column, into: dict[str, tuple[str, ...]]) -> Column:
    new = {old: float(i) for i, olds in enumerate(into.values()) for old in olds}
    if left := [level for level in source.without_empty_levels().levels if level not in new]:
        raise UndefinedError(
            f"the data hold the level {some(f'`{level}`' for level in left)}, which goes into no new level",
            "add it to `into`",
        )
    return replace(
        source,
        values=relevel(source.values, [new.get(level, np.nan) for level in source.levels]),
        levels=tuple(into),
        codes=None,
    )


def _cases(cases: dict[str, str], grain: str, evaluate: Evaluator) -> Column:
    """The first condition that holds; missing if an earlier one is undecided, or none holds."""
    size = evaluate.data.size(grain)
    values, open_rows, applicable = np.full(size, np.nan), np.ones(size, dtype=bool), np.ones(size, dtype=bool)
    for position, text in enumerate(cases.values()):
        condition = evaluate(text, grain)
        values[open_rows & (condition.values == 1)] = position
        applicable &= condition.expected | ~open_rows
        open_rows &= condition.values == 0
    return Column(values, "category", grain, tuple(cases), None if applicable.all() else applicable)


def _pool(source: Column, below: int, evaluate: Evaluator) -> Column:
    rows = source.present & evaluate.in_sample(source.grain)
    pairs = np.unique(
        evaluate.data.owners(source.grain)[rows] * len(source.levels) + source.values[rows].astype(np.intp)
    )
    counts = np.bincount(pairs % max(len(source.levels), 1), minlength=len(source.levels))
    large = [level for level, count in zip(source.levels, counts, strict=True) if count >= below and level != "pooled"]
    small = tuple(level for level in source.levels if level not in large)
    return regroup(source, {**{level: (level,) for level in large}, "pooled": small})


def _calendar(source: Column, derived: Derived, evaluate: Evaluator) -> Column:
    assert derived.start is not None and derived.months is not None
    days = np.floor(np.nan_to_num(source.values)).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    last_day = ((months + 1).astype("datetime64[D]") - months).astype(int)
    unfinished = (days - months).astype(int) + 1 < np.minimum(derived.start.day, last_day)
    elapsed = (months - np.datetime64(derived.start, "M")).astype(int) - unfinished
    if (early := source.present & (elapsed < 0)).any():
        who = some(evaluate.data.who(source.grain, early))
        raise UndefinedError(
            f"participants {who} have dates before {derived.start}, when period 1 starts",
            "move `from` back, or drop those rows with `data.keep`",
        )
    periods = np.where(source.present, elapsed // derived.months, np.nan)
    count = int(np.nanmax(periods, initial=0)) + 1
    return Column(periods, "category", source.grain, tuple(str(i + 1) for i in range(count)), source.applicable)
