"""Find the variables that betray the allocation, and shuffle them.

A variable that only some arms have goes to those who are in these arms in the dummy allocation, so
that the plan still runs. Among them it is dealt at random, so that no true difference between arms survives.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trialrun.data.dataset import Bools, Column, Dataset, Floats, Grain, Ints
from trialrun.routine.reads import Reader, names_of
from trialrun.spec.types import PARTICIPANT, REPEATED

_CHANCE = 1e-6
"""A value that one arm never has is a telltale if chance would do that less often than this."""
_NEARLY = 0.15
"""A value is also a telltale if in every arm at most this share of units has it, or lacks it."""
_MOST_LEVELS = 200


@dataclass(frozen=True)
class _Groups:
    """The true and the dummy allocation of some rows, and the randomised unit of each."""

    true: Floats
    dummy: Floats
    units: Floats

    def take(self, rows: Ints) -> "_Groups":
        return _Groups(self.true[rows], self.dummy[rows], self.units[rows])

    def rates(self, feature: Bools) -> tuple[Floats, Ints, Ints]:
        """Each true group, how many of its units have the feature on some row, and how many units it has."""
        known = ~np.isnan(self.true)
        groups = np.unique(self.true[known])
        cells = np.nan_to_num(self.units).astype(np.intp) * len(groups) + np.searchsorted(groups, self.true)

        def count(rows: Bools) -> Ints:
            return np.bincount(np.unique(cells[rows]) % len(groups), minlength=len(groups))

        return groups, count(known & feature), count(known)

    def betrayed_by(self, feature: Bools) -> bool:
        _, having, sizes = self.rates(feature)
        share, total = having / sizes, int(sizes.sum())
        high, low = share >= 1 - _NEARLY, share <= _NEARLY
        if high.any() and low.any() and (high | low).all():
            return True
        lacking, count = int(sizes[having == 0].max(initial=0)), int(having.sum())
        return sum(math.log((total - lacking - i) / (total - i)) for i in range(count)) < math.log(_CHANCE)


def _features(column: Column) -> Iterator[Bools]:
    values = column.values
    distinct = np.unique(values[column.present])
    if len(distinct) <= (_MOST_LEVELS if column.is_factor else 12):
        yield from (values == value for value in distinct)
    if len(distinct) > 2 and not column.is_factor:
        yield from (values > cut for cut in np.quantile(values[column.present], [0, 0.25, 0.5, 0.75]))
        yield values < distinct[-1]


class Telltales:
    def __init__(self, reader: Reader, raw: Dataset) -> None:
        self.reader, self.raw, spec = reader, raw, reader.plan.spec
        design, data = spec.design, spec.data
        windows = (data.windows.date, data.windows.start) if data.windows else ()
        frame = (design.cluster, *design.strata, data.order, *windows, *(t.order for t in data.tables.values()))
        self.fixed = reader.sources(*filter(None, frame)) - set(spec.routine.blind.hide)
        """What gives the data their shape, and was known to the randomisation."""
        self.found: dict[str, tuple[_Groups, tuple[float, ...]]] = {}
        """Each telltale: the groups of its rows, and those groups that have it at all."""
        self.tables: dict[str, tuple[_Groups, tuple[float, ...]]] = {}
        """Likewise for tables that have rows for some groups only."""

    @property
    def names(self) -> set[str]:
        return {*self.found, *(name for name, column in self.raw.columns.items() if column.grain in self.tables)}

    def search(self, true: Floats, dummy: Floats, units: Floats, skipped: set[str]) -> None:
        people = _Groups(true, dummy, units)
        for grain in self.raw.grains:
            owners = self.raw.rows_in(PARTICIPANT, grain)
            if owners is None:
                continue
            has_rows = np.isin(np.arange(len(true)), owners)
            if grain not in (PARTICIPANT, REPEATED) and people.betrayed_by(has_rows):
                self.tables[grain] = people, _having(people, has_rows)
            else:
                self._search(grain, people.take(owners), skipped)

    def search_wedge(self, true: Floats, dummy: Floats, clusters: Floats) -> None:
        """In a stepped wedge a variable can betray the cluster's sequence, or that a row follows its crossover."""
        order = self.raw.columns.get(self.reader.plan.spec.data.order or "")
        if order is not None and order.kind == "date":
            owners = self.raw.owners(REPEATED)
            exposed = [(order.values >= days[owners]).astype(np.float64) for days in (true, dummy)]
            self._search(REPEATED, _Groups(exposed[0], exposed[1], np.arange(len(owners), dtype=np.float64)), set())
        self.search(true, dummy, clusters, set())

    def _search(self, grain: str, groups: _Groups, skipped: set[str]) -> None:
        spec = self.reader.plan.spec
        for name, variable in spec.variables.items():
            column = self.raw.columns[name]
            if column.grain != grain or name in {*self.fixed, *skipped, *self.found}:
                continue
            asked = names_of(self.reader.definition(("variables", name)).expressions_but()) if variable.applies else []
            if self.reader.allocation.intersection(asked) or groups.betrayed_by(column.present):
                self.found[name] = groups, _having(groups, column.present)
            elif (
                name in spec.routine.blind.hide
                or name in self.reader.allocation
                or groups.betrayed_by(~column.present)
                or any(map(groups.betrayed_by, _features(column)))
            ):
                self.found[name] = groups, ()

    def shuffled(self, rng: np.random.Generator, *, complete: bool = False) -> Dataset:
        """The data with each telltale taken from other rows; with `complete`, from rows that have a value."""
        data, lent = self.raw, {}
        for name, (groups, having) in self.found.items():
            column = data.columns[name]
            key = (id(groups), having, name if complete else "")
            if key not in lent:  # Variables of the same groups travel together, as the items of a scale must.
                visits = data.visit_of(column.grain)
                usable = column.present if complete else np.ones(len(column.values), dtype=bool)
                lent[key] = _lenders(groups, having, usable, visits, rng)
            data = data.with_columns({name: column.take(lent[key])})
        for grain, (people, having) in self.tables.items():
            data = _lend_rows(data, grain, _lenders(people, having, np.ones(len(data.ids), dtype=bool), None, rng))
        return data


def _having(groups: _Groups, feature: Bools) -> tuple[float, ...]:
    names, having, sizes = groups.rates(feature)
    return tuple(names[having / sizes > _NEARLY * (having / sizes).max()].tolist())


def _lenders(
    groups: _Groups, having: tuple[float, ...], usable: Bools, visits: Ints | None, rng: np.random.Generator
) -> Ints:
    """For each row, a random one of the same visit whose true group is like its dummy group in having the variable."""

    def kind(group: Floats) -> Ints:
        return (np.where(np.isnan(group), 2, np.isin(group, having)) + 3 * (0 if visits is None else visits)).astype(
            np.intp
        )

    true, dummy = kind(groups.true), kind(groups.dummy)
    lenders = np.full(len(true), -1)
    for value in np.unique(dummy):
        wanting, pool = np.flatnonzero(dummy == value), np.flatnonzero((true == value) & usable)
        if len(pool):
            lenders[wanting] = np.resize(rng.permutation(pool), len(wanting))
    return lenders


def _lend_rows(data: Dataset, grain: str, lenders: Ints) -> Dataset:
    """Give each participant the rows that their lender has in a table."""
    old = data.grains[grain]
    owners = old.parents[PARTICIPANT]
    starts, stops = np.searchsorted(owners, lenders), np.searchsorted(owners, lenders, side="right")
    rows = np.concatenate([np.arange(start, stop) for start, stop in zip(starts, stops, strict=True)])
    person = np.repeat(np.arange(len(lenders)), stops - starts)
    parents = {name: found[rows] for name, found in old.parents.items()} | {PARTICIPANT: person}
    if REPEATED in parents:
        parents[REPEATED] = person * len(data.visits) + parents[REPEATED] % len(data.visits)
    moved = {name: column.take(rows) for name, column in data.columns.items() if column.grain == grain}
    return replace(data, grains={**data.grains, grain: Grain(len(rows), parents)}).with_columns(moved)
