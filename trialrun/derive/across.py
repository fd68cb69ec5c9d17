"""Functions that look across one participant's rows."""

from dataclasses import replace

import numpy as np

from trialrun.data.dataset import Column, Dataset, Floats
from trialrun.derive.rowwise import relevel
from trialrun.spec.types import PARTICIPANT


def summarise(function: str, column: Column, data: Dataset) -> Column:
    """One value per participant, skipping missing ones."""
    rows = np.flatnonzero(column.present)
    person, values, size = data.owners(column.grain)[rows], column.values[rows], len(data.ids)
    count = np.bincount(person, minlength=size).astype(np.float64)
    if function == "count":
        return Column(count, "integer")
    result = np.full(size, np.nan)
    if function in ("total", "mean"):
        np.divide(np.bincount(person, values, size), count if function == "mean" else 1.0, out=result, where=count > 0)
        return Column(result)
    if function in ("first", "last"):
        step = -1 if function == "first" else 1
        result[person[::step]] = values[::step]
    else:
        (np.fmax if function in ("any", "highest") else np.fmin).at(result, person, values)
        result[person[np.isinf(values)]] = np.inf
    return replace(column, values=result, grain=PARTICIPANT, applicable=None)


def neighbour(function: str, column: Column, data: Dataset) -> Column:
    """The previous or next row's value as it is, or the running total up to and including each row."""
    skipped = data.grains[column.grain].skipped
    rows = np.arange(len(column.values)) if skipped is None else np.flatnonzero(~skipped)
    person = data.owners(column.grain)[rows]
    if function == "cumulative":
        values, result = column.values[rows], np.full(len(column.values), np.nan)
        first = np.searchsorted(person, person)

        def running(amounts: Floats) -> Floats:
            sums = np.cumsum(amounts, dtype=np.longdouble)
            return np.asarray(sums - (sums - amounts)[first], dtype=np.float64)

        totals = np.where(
            running(np.isinf(values) * 1.0) > 0, np.inf, running(np.where(np.isfinite(values), values, 0.0))
        )
        result[rows] = np.where(running(~np.isnan(values) * 1.0) > 0, totals, np.nan)
        return Column(result, "number", column.grain)
    here, there = (rows[1:], rows[:-1]) if function == "lag" else (rows[:-1], rows[1:])
    same = person[1:] == person[:-1]
    source = np.full(len(column.values), -1)
    source[here[same]] = there[same]
    shifted = column.take(source)
    return replace(shifted, applicable=shifted.expected & (source >= 0))


def at_visit(column: Column, wanted: Column, data: Dataset) -> tuple[Column, list[str]]:
    """Each participant's value at the visit that `wanted` names for them, and who has several there."""
    positions = [float(data.visits.index(level)) if level in data.visits else np.nan for level in wanted.levels]
    person, visit = data.owners(column.grain), data.visit_of(column.grain)
    rows = np.flatnonzero(visit == relevel(data.lift(wanted, PARTICIPANT).values, positions)[person])
    filled = rows[column.present[rows]]
    source = np.full(len(data.ids), -1)
    source[person[rows]], source[person[filled]] = rows, filled
    several = filled[column.values[filled] != column.values[source[person[filled]]]]
    return column.take(source, PARTICIPANT), data.who(column.grain, several)
