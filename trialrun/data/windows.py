"""Assign dated rows to visits by their distance from each visit's target day."""

from collections import Counter
from dataclasses import replace

import numpy as np

from trialrun.data.dataset import Dataset, Ints, visit_grid
from trialrun.errors import some
from trialrun.spec.layout import Windows
from trialrun.spec.types import PARTICIPANT, REPEATED


def assign_visits(data: Dataset, windows: Windows, named: Ints) -> Dataset:
    """Turn encounters into visits. `named` is the visit each row's own column gives, or negative.

    A row that names a visit without a window keeps that visit. Any other goes to the window with the
    nearest target. Of several rows for one visit the nearest wins, and of two as near, the earlier.
    """
    person = data.grains[REPEATED].parents[PARTICIPANT]
    day = data.columns[windows.date].values - data.columns[windows.start].values[person]
    targets = np.array([windows.days.get(visit, np.inf) for visit in data.visits])
    distances = np.nan_to_num(np.abs(day[:, None] - targets), nan=np.inf, posinf=np.inf)
    free = (named >= 0) & np.isinf(targets[np.maximum(named, 0)])
    visit = np.where(free, named, distances.argmin(axis=1))
    distance = np.where(free, 0.0, distances.min(axis=1))
    inside = np.flatnonzero(distance <= windows.tolerance)
    inside = inside[np.lexsort((day[inside], distance[inside]))]
    slots, first = np.unique(person[inside] * len(data.visits) + visit[inside], return_index=True)
    grid, visit_column = visit_grid(len(data.ids), data.visits)
    source = np.full(grid.size, -1)
    source[slots] = inside[first]
    columns = {
        name: column.take(source) if column.grain == REPEATED else column for name, column in data.columns.items()
    }
    assigned = replace(data, grains={**data.grains, REPEATED: grid}, columns={**columns, "visit": visit_column})
    used, near = np.isin(np.arange(len(day)), source), distance <= windows.tolerance
    left = "and are not analysed by visit"
    outcomes = {
        "outside": (f"fall in no visit's window of ±{windows.tolerance:g} days, {left}", ~near & ~np.isnan(day)),
        "displaced": (f"lost their visit to a row nearer the target day, {left}", ~used & near & ~free),
        "repeated": (f"name the same visit as an earlier row, {left}", ~used & free),
        "undated": (f"belong to participants without a date for day 0, {left}", ~near & np.isnan(day)),
        "moved": (
            "name one visit but lie in the window of another, to which they go",
            used & (named >= 0) & (visit != named),
        ),
    }
    for key, (words, rows) in outcomes.items():
        if rows.any():
            each = [
                data.ids[who] + f" on day {when:g}" * bool(when == when)
                for who, when in zip(person[rows], day[rows], strict=True)
            ]
            note = (
                f"Dated rows that {words}: {len(each)} ({some(each, 5)}{'; results.csv lists all' * (len(each) > 5)})."
            )
            counts = {(f"window {key}", row): n for row, n in Counter(each).items()}
            assigned = assigned.noting(note, {("windows", key): len(each), **counts})
    return assigned
