"""The data in memory: every value is a float array on the rows of one grain."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trialrun.errors import Problem
from trialrun.spec.types import BOOLEAN_LEVELS, CONSTANT, PARTICIPANT, REPEATED, Kind, finest

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True)
class Column:
    """Numbers as they are, booleans as 0 and 1, dates as days since 1970, categories as the position
    of their level. Missing is NaN."""

    values: Floats
    kind: Kind = "number"
    grain: str = PARTICIPANT
    levels: tuple[str, ...] = ()
    applicable: Bools | None = None
    """False where no value is expected, so that none is missing; None where all are."""
    codes: tuple[float, ...] | None = None
    """The number each level had in the file."""
    event: Floats | None = None
    """For a time to event, whose `values` are the times."""

    @classmethod
    def boolean(cls, values: NDArray[Any], grain: str) -> "Column":
        return cls(values.astype(np.float64), "boolean", grain, BOOLEAN_LEVELS)

    @property
    def present(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def expected(self) -> Bools:
        """Where there is a value, or should have been one."""
        return np.ones(len(self.values), dtype=bool) if self.applicable is None else self.applicable | self.present

    @property
    def is_factor(self) -> bool:
        return self.kind in ("category", "ordinal", "boolean", "text")

    def take(self, rows: Ints, grain: str | None = None) -> "Column":
        """The values at `rows`, where -1 gives a missing one."""
        values = np.append(self.values, np.nan)[rows]
        applicable = None if self.applicable is None else np.append(self.applicable, True)[rows]
        event = None if self.event is None else np.append(self.event, np.nan)[rows]
        return replace(self, values=values, grain=grain or self.grain, applicable=applicable, event=event)

    def without_empty_levels(self) -> "Column":
        used = np.unique(self.values[self.present]).astype(np.intp)
        if len(used) == len(self.levels):
            return self
        values = np.where(self.present, np.searchsorted(used, self.values), np.nan)
        codes = self.codes and tuple(self.codes[i] for i in used)
        return replace(self, values=values, levels=tuple(self.levels[i] for i in used), codes=codes)

    def texts(self) -> list[str]:
        """Each value as it would be written to a file; missing is empty."""
        distinct, inverse = np.unique(self.values, return_inverse=True)
        words = np.array([self._text(value) for value in distinct.tolist()], dtype=object)
        return list(words[inverse])

    def _text(self, value: float) -> str:
        if value != value:
            return ""
        if self.is_factor:
            return self.levels[int(value)]
        return (
            (EPOCH + datetime.timedelta(int(value // 1))).isoformat()
            if self.kind == "date"
            else repr(value).removesuffix(".0")
        )


@dataclass(frozen=True)
class Grain:
    """A set of rows. Those of a participant stand together, in time order."""

    size: int
    parents: Mapping[str, Ints] = field(default_factory=dict)
    """For each coarser grain, the row there that each row here belongs to, or -1."""
    skipped: Bools | None = None
    """Visits that `data.keep` dropped: they hold no values, and `lag` passes over them."""
    ids: tuple[str, ...] = ()
    """The names of rows that are not participants'."""


@dataclass(frozen=True)
class Membership:
    """Who is in a population, and why the others of its parent are not."""

    members: Bools
    excluded: Mapping[str, Bools]


@dataclass(frozen=True)
class Dataset:
    """With fixed visits, the repeated grain has a row for every participant and visit, attended or not."""

    ids: tuple[str, ...]
    visits: tuple[str, ...]
    grains: Mapping[str, Grain]
    columns: Mapping[str, Column]
    populations: Mapping[str, Membership] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """What a reader of the report must know about how the data were read and derived."""
    counts: Mapping[tuple[str, str], int] = field(default_factory=dict)
    """The numbers in those notes, by what was counted and where, for `results.csv`."""
    absent: frozenset[str] = frozenset()
    """Optional variables that no file holds."""
    files: tuple[Mapping[str, Any], ...] = ()
    """For the manifest: each file's name, hash and what was detected about it."""
    remarks: tuple[Problem, ...] = ()
    """For the query list: values that were set to missing, and participants whom a join did not match."""

    def with_columns(self, columns: Mapping[str, Column]) -> "Dataset":
        return replace(self, columns={**self.columns, **columns})

    def noting(self, note: str, counts: Mapping[tuple[str, str], int] | None = None) -> "Dataset":
        return replace(self, notes=(*self.notes, note), counts={**self.counts, **(counts or {})})

    def size(self, grain: str) -> int:
        return 1 if grain == CONSTANT else self.grains[grain].size

    def common_grain(self, *grains: str) -> str:
        """The finest of `grains`; the compiler has checked that there is one."""
        if len(set(grains)) == 1:
            return grains[0]
        found = finest(set(grains), {name: tuple(grain.parents) for name, grain in self.grains.items()})
        assert found is not None
        return found

    def rows_in(self, coarse: str, fine: str) -> Ints | None:
        """For each row of `fine`, its row in `coarse`; None if it cannot look that up."""
        if coarse == fine:
            return np.arange(self.size(fine))
        if coarse == CONSTANT:
            return np.zeros(self.size(fine), dtype=np.intp)
        parents = self.grains[fine].parents if fine != CONSTANT else {}
        if coarse in parents:
            return parents[coarse]
        for parent, rows in parents.items():
            if (onward := self.rows_in(coarse, parent)) is not None:
                return np.append(onward, -1)[rows]
        return None

    def lift(self, column: Column, grain: str) -> Column:
        """`column` repeated onto the rows of a finer grain."""
        if column.grain == grain:
            return column
        rows = self.rows_in(column.grain, grain)
        assert rows is not None
        return column.take(rows, grain)

    def owners(self, grain: str) -> Ints:
        """The participant of each row. The rows of a linked table are their own owners."""
        rows = self.rows_in(PARTICIPANT, grain)
        return np.arange(self.size(grain)) if rows is None else rows

    def visit_of(self, grain: str) -> Ints | None:
        """The position in `visits` of each row's visit; None if the rows have no fixed visits."""
        rows = self.rows_in(REPEATED, grain) if self.visits else None
        return None if rows is None else rows % len(self.visits)

    def who(self, grain: str, rows: Bools | Ints) -> list[str]:
        """The ids of the participants that these rows belong to."""
        ids = (grain != CONSTANT and self.grains[grain].ids) or self.ids
        return [ids[i] for i in np.unique(self.owners(grain)[rows])]

    def select(self, grain: str, kept: Bools) -> "Dataset":
        """Without some participants or encounters, and without the finer rows that belonged to them."""
        masks = {}
        for name in self.grains:
            rows = self.rows_in(grain, name)
            masks[name] = np.ones(self.size(name), dtype=bool) if rows is None else kept[rows]
        moved = {name: np.append(np.where(mask, np.cumsum(mask) - 1, -1), -1) for name, mask in masks.items()}
        grains = {
            name: replace(
                old,
                size=int(masks[name].sum()),
                parents={parent: moved[parent][rows[masks[name]]] for parent, rows in old.parents.items()},
                skipped=None if old.skipped is None else old.skipped[masks[name]],
            )
            for name, old in self.grains.items()
        }
        columns = {name: column.take(np.flatnonzero(masks[column.grain])) for name, column in self.columns.items()}
        ids = tuple(name for name, stays in zip(self.ids, masks[PARTICIPANT], strict=True) if stays)
        smaller = replace(self, ids=ids, grains=grains, columns=columns)
        return smaller.with_columns({"id": id_column(ids)})


def id_column(ids: tuple[str, ...]) -> Column:
    return Column(np.arange(len(ids), dtype=np.float64), "category", PARTICIPANT, ids)


def visit_grid(participants: int, visits: tuple[str, ...]) -> tuple[Grain, Column]:
    """The repeated grain of a design with fixed visits, and its built-in `visit`."""
    grain = Grain(participants * len(visits), {PARTICIPANT: np.repeat(np.arange(participants), len(visits))})
    return grain, Column(np.tile(np.arange(len(visits), dtype=np.float64), participants), "category", REPEATED, visits)
