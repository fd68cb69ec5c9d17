"""The responses of an item response model: who is analysed, and the categories of each item."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Column, Floats, Ints
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Table, TableRow
from trialrun.exhibits.figures import Chart, Panel
from trialrun.exhibits.numbers import fixed
from trialrun.methods.job import Job
from trialrun.methods.rows import Rows, answering, require_one_row_each, select_rows
from trialrun.methods.sem.observed import MOST_CATEGORIES
from trialrun.plan.words import joined
from trialrun.spec.options._items import ItemOptions
from trialrun.spec.types import PARTICIPANT
from trialrun.stats.irt.categories import collapsed

_PANELS = 9


class TooSparseError(AnalysisError):
    """There are too few people to fill the categories of the items."""


@dataclass(frozen=True)
class Items:
    names: tuple[str, ...]
    y: Ints
    """People × items: codes from 0, and −1 for a missing response."""
    joined: Mapping[str, Sequence[Sequence[str]]]
    """For each item that was collapsed, the values in each of its categories."""
    dropped: tuple[str, ...]


def item_rows(job: Job[ItemOptions], needed: Sequence[str]) -> Rows:
    """Everyone who has the `needed` values and answered any item."""
    items = job.options.items
    rows = require_one_row_each(job, answering(select_rows(job, needed, items), items), "items")
    for name in items:
        column = rows.columns[name]
        if (size := len(np.unique(column.values[column.present]))) > MOST_CATEGORIES:
            message = f"`{name}` has {size} different values, too many for an ordinal item"
            raise job.invalid("items", message, "cut it into classes, or leave it out")
    return rows


def code_items(columns: Mapping[str, Column], group: Ints, least: int) -> Items:
    """The categories are the values observed, with those of under `least` people in any group joined to a neighbour."""
    codes, merged = {}, {}
    for name, column in columns.items():
        present = np.flatnonzero(column.present)
        values, first, ranks = np.unique(column.values[present], return_index=True, return_inverse=True)
        counts = np.zeros((group.max() + 1, len(values)), dtype=np.intp)
        np.add.at(counts, (group[present], ranks), 1)
        new = collapsed(counts, least)
        if new.max(initial=0):
            codes[name] = np.full(len(group), -1)
            codes[name][present] = new[ranks]
            if new[-1] + 1 < len(values):
                texts = np.array(column.take(present[first]).texts())
                merged[name] = [texts[new == k].tolist() for k in range(new[-1] + 1)]
    dropped = tuple(name for name in columns if name not in codes)
    if len(codes) < 3:
        each = " in every group" * bool(group.any())
        why = (
            "are constant or unanswered" if least == 1 and not each else f"lack two categories of {least} people{each}"
        )
        which = f"these {why}: {joined([f'`{n}`' for n in dropped])}" if codes else f"all {why}"
        raise TooSparseError(f"fewer than three items are left, since {which}")
    return Items(tuple(codes), np.column_stack(list(codes.values())), merged, dropped)


def report_categories(job: Job[ItemOptions], items: Items, at: Mapping[str, str]) -> list[list[str]]:
    """Name the items dropped, and return the rows of `categories_table`."""
    for name in items.dropped:
        job.out.put("dropped", name, "", at, categories=1)
    if items.dropped:
        names = joined([job.words.label(name) for name in items.dropped])
        job.out.warn(f"Left out as constant, or too sparse to keep two categories{in_stratum(job, at)}: {names}.")
    for name, sets in items.joined.items():
        job.out.put("categories", name, "", at, observed=sum(map(len, sets)), analysed=len(sets))
    return [[job.words.label(name), "; ".join(map(" + ".join, sets))] for name, sets in items.joined.items()]


def categories_table(rows: Sequence[TableRow], note: str) -> Table:
    header = ["Item", "Categories as analysed"]
    return Table("categories", "Collapsed categories", header, rows, [note], appendix=True, text_columns=2)


def in_stratum(job: Job[ItemOptions], at: Mapping[str, str]) -> str:
    return f" ({job.setting(at)})" if at else ""


def put_item(
    job: Job[ItemOptions], name: str, at: Mapping[str, str], estimates: Floats, errors: Floats
) -> tuple[str, str]:
    """Write an item's slope and thresholds with their errors, and return the cells that show them."""
    names = ["slope", *(f"threshold{k}" for k in range(1, np.isfinite(estimates).sum()))]
    values = dict(zip(names, estimates, strict=False)) | {f"{n}_se": se for n, se in zip(names, errors, strict=False)}
    found = job.out.put("item", name, "", at, **values)
    slope, *thresholds = (fixed(found[name], 2) for name in names)
    return f"{slope} ({fixed(found['slope_se'], 2)})", ",  ".join(thresholds)


def warn_reversed(job: Job[ItemOptions], names: Sequence[str], slopes: Floats, at: Mapping[str, str]) -> None:
    if against := [job.words.label(name) for name, slope in zip(names, slopes, strict=True) if slope < 0]:
        job.out.warn(
            f"These items have a negative slope{in_stratum(job, at)}, and so run against the rest of the scale: {joined(against)}. That is harmless if they are worded in reverse."
        )


def save_scores(job: Job[ItemOptions], person: Ints, scores: Floats) -> None:
    if job.options.save:
        values = np.full(len(job.data.ids), np.nan)
        values[person] = scores
        job.out.saved[job.options.save] = Column(values, "number", PARTICIPANT)


def charts(key: str, title: str, panels: Sequence[Panel], note: str, *, appendix: bool = False) -> list[Chart]:
    """The panels, in as many figures as it takes for each to fit on a page."""
    return [
        Chart(
            f"{key}-{first // _PANELS + 1}" if first else key,
            title + " (continued)" * bool(first),
            panels[first : first + _PANELS],
            2 if len(panels) in (2, 4) else 3,
            note=note,
            appendix=appendix,
        )
        for first in range(0, len(panels), _PANELS)
    ]
