"""Decide, once for all imputations, what is imputed, from what and how."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from trialrun import limits
from trialrun.data.dataset import Bools, Column, Floats, Ints
from trialrun.errors import AnalysisError
from trialrun.methods.imputation.wide import Coding, Slot, Wide
from trialrun.plan.words import Words, joined
from trialrun.spec.imputations import Imputation
from trialrun.stats.algebra import independent_columns

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Equation:
    """The model of one column, in one group."""

    target: Slot
    method: str
    group: str
    known: Ints
    wanted: Ints
    columns: Ints
    """Rows of the matrix of predictors."""
    passive: frozenset[Slot]
    """The recomputed predictors among them."""
    steady: bool
    """Whether no predictor of an observed value is ever imputed, so that one fit serves throughout."""


def picked(rng: np.random.Generator, slot: Slot) -> Floats:
    """The column with each gap filled by an observed value."""
    values = slot.column.values.copy()
    values[slot.gaps] = rng.choice(values[slot.column.present], int(slot.gaps.sum()))
    return values


class Equations:
    def __init__(
        self, wide: Wide, spec: Imputation, groups: Mapping[str, Bools], clusters: Ints | None, rng: np.random.Generator
    ) -> None:
        self.wide, self.spec, self.clusters, self.words = wide, spec, clusters, Words(wide.plan.types)
        self.warnings: list[str] = []
        self.slots = wide.slots(spec.variables)
        for slot in self.slots:
            if slot.text in wide.data.absent:
                self.warnings.append(f"{self.words.label(slot.text)} is not in the data, so it is not imputed.")
        self.slots = [slot for slot in self.slots if slot.text not in wide.data.absent]
        filled = self._fill(rng)
        self.targets = [slot for slot in self.slots if slot in filled]
        examples = dict(zip(self.slots, wide.read(wide.completed(filled), self.slots), strict=True))
        examples |= {slot: replace(slot.column, values=values) for slot, values in filled.items()}
        self.feeds = self._feeds(filled, rng)
        """For each imputed column, the listed ones that are recomputed from it."""
        self.passive = [slot for slot in self.slots if any(slot in fed for fed in self.feeds.values())]
        self.codings: dict[Slot, Coding] = {}
        self.absences: dict[Slot, int] = {}
        """The row that marks where a predictor has no value."""
        self.x = self._matrix(examples)
        """The predictors, a row each, with gaps filled at random."""
        self.determined = self._determined()
        self.unused: dict[Slot, list[Slot]] = {}
        """Predictors that some target's observed values cannot estimate, with those targets."""
        self.equations = [
            self._equation(slot, name, members)
            for slot in self.targets
            for name, members in groups.items()
            if (slot.gaps & members).any()
        ]
        self.opening = list(self._opening()) if spec.start == "sequential" else []
        """The first round, in which a column is imputed only from those already complete."""
        for slot, targets in self.unused.items():
            self.warnings.append(
                f"{slot.label(self.words)} could not be used in full to impute {self.listed(targets)}: "
                "some of its levels or values occur only where those are missing."
            )

    def listed(self, slots: Sequence[Slot]) -> str:
        labels = list(dict.fromkeys(slot.label(self.words) for slot in slots))
        return joined(labels if len(labels) < 5 else [*labels[:3], f"{len(labels) - 3} more"])

    def method(self, slot: Slot) -> str:
        column = slot.column
        default = "logreg" if len(column.levels) <= 2 else "polr" if column.kind == "ordinal" else "polyreg"
        return _given(self.spec.methods, slot) or (default if column.is_factor else "pmm")

    def _fill(self, rng: np.random.Generator) -> dict[Slot, Floats]:
        """The columns to impute. One that is complete once its sources are is recomputed instead."""
        filled: dict[Slot, Floats] = {}
        order = {step.name: i for i, step in reversed(list(enumerate(self.wide.plan.steps)))}
        for slot in sorted(self.slots, key=lambda slot: order.get(slot.text, 0)):
            if not (slot.writable and slot.gaps.any()):
                continue
            if self.wide.sources(slot.text) & {other.text for other in filled}:
                column = self.wide.read(self.wide.completed(filled), [slot])[0]
                if not (slot.gaps & column.expected & ~column.present).any():
                    continue
            if not slot.column.present.any():
                raise AnalysisError(
                    f"{slot.label(self.words)} has no observed value to impute from; "
                    "if it is not collected there, give the variable `visits` or `applies`"
                )
            filled[slot] = picked(rng, slot)
        return filled

    def _feeds(self, filled: dict[Slot, Floats], rng: np.random.Generator) -> dict[Slot, frozenset[Slot]]:
        """Found by trial, since an expression can reach across visits: change one column and see what moves."""
        wide, feeds = self.wide, dict.fromkeys(filled, frozenset[Slot]())
        sources = {slot: wide.sources(slot.text) for slot in self.slots if slot not in filled}
        for target, values in filled.items():
            if others := [slot for slot, names in sources.items() if target.text in names]:
                seen = values[target.column.present]
                trials = [np.where(target.gaps, end, values) for end in (seen.min(), seen.max())]
                trials += [picked(rng, target) for _ in range(2)]
                found = [wide.read(wide.completed(filled | {target: trial}), others) for trial in trials]
                feeds[target] = frozenset(
                    slot
                    for slot, first, *rest in zip(others, *found, strict=True)
                    if any(_differ(first, column) for column in rest)
                )
        return feeds

    def _matrix(self, examples: Mapping[Slot, Column]) -> Floats:
        width = sum(max(len(column.levels) - 1, 1) for column in examples.values())
        if width > limits.MODEL_COLUMNS:
            raise AnalysisError(f"it would have {width:,} predictors, past the limit of {limits.MODEL_COLUMNS:,}")
        blocks, size = [np.empty((0, len(self.wide.people)))], 0
        for slot, column in examples.items():
            self.codings[slot] = coding = Coding(column, size)
            blocks.append(coding(column))
            size = coding.columns.stop
        patterns: dict[bytes, int] = {}
        for slot, column in examples.items():
            if not column.present.all():
                if column.present.tobytes() not in patterns:
                    blocks.append(column.present[None] - column.present.mean())
                self.absences[slot] = patterns.setdefault(column.present.tobytes(), size + len(patterns))
            if lacking := int((column.expected & ~column.present).sum()):
                self.warnings.append(
                    f"{slot.label(self.words)} is not imputed, and stays missing for {lacking:,} of the participants; "
                    "for them an indicator predicts in its place."
                )
        return np.vstack(blocks)

    def _determined(self) -> set[Slot]:
        """Numbers that others determine exactly. Missing together, they would hold each other at their starting values."""
        slots = [s for s in self.slots if not s.column.is_factor and s.column.event is None and s not in self.passive]
        rows = np.flatnonzero(np.all([slot.column.present for slot in slots], axis=0)) if slots else np.empty(0, int)
        if len(rows) < len(slots) + 10:
            return set()
        x = self.x[[self.codings[slot].columns.start for slot in slots]][:, rows].T
        kept, aliases = independent_columns(np.column_stack([np.ones(len(rows)), x]))
        found = set()
        for j, slot in enumerate(slots, 1):
            tied = [slots[i - 1] for i in kept[np.abs(aliases[:, j]) > 1e-6] if i]
            if j not in kept and tied and (np.sum([other.gaps for other in (slot, *tied)], axis=0) > 1).any():
                found.add(slot)
                self.warnings.append(
                    f"{slot.label(self.words)} is determined by {self.listed(tied)}, so it is imputed but predicts "
                    "nothing. Derive it instead to keep the values consistent."
                )
        return found

    def _predictors(self, target: Slot) -> list[Slot]:
        named = _given(self.spec.predictors, target)
        same = f".{target.visit}" if target.visit else ""
        texts = [text.removesuffix(".same") + same * text.endswith(".same") for text in named or ()]
        return [
            slot
            for slot in self.slots
            if slot is not target and slot not in self.feeds[target] and slot not in self.determined
            if named is None or any(slot.is_named(text) for text in texts)
        ]

    def _equation(self, target: Slot, group: str, members: Bools, only: set[Slot] | None = None) -> Equation:
        known, wanted = np.flatnonzero(target.column.present & members), np.flatnonzero(target.gaps & members)
        name = target.label(self.words) + (f" in {group}" if group else "")
        if not len(known):
            raise AnalysisError(f"{name} has no observed value to impute from")
        slots = [slot for slot in self._predictors(target) if only is None or slot in only]
        owners = {row: slot for slot in slots for row in range(len(self.x))[self.codings[slot].columns]}
        owners |= {self.absences[slot]: slot for slot in slots if slot in self.absences}
        columns = np.array(list(owners), dtype=np.intp)
        x = np.column_stack([np.ones(len(members)), self.x[columns].T])
        kept, aliases = independent_columns(x[known])
        if only is None and np.ptp(target.column.values[known]) == 0:
            self.warnings.append(f"{name} has only one observed value, which every gap is given.")
        elif only is None:
            for j in np.flatnonzero(np.abs(x[wanted] - x[wanted][:, kept] @ aliases).max(axis=0) > 1e-4):
                self.unused.setdefault(owners[columns[j - 1]], []).append(target)
        passive = frozenset(slot for slot in slots if slot in self.passive)
        steady = not passive and not any(slot.gaps[known].any() for slot in slots if slot in self.feeds)
        return Equation(target, self.method(target), group, known, wanted, columns[kept[1:] - 1], passive, steady)

    def _opening(self) -> Iterator[Equation]:
        for equation in self.equations:
            later = self.targets[self.targets.index(equation.target) :]
            ready = set(self.slots).difference(later, *(self.feeds[slot] for slot in later))
            members = np.isin(np.arange(self.x.shape[1]), np.append(equation.known, equation.wanted))
            yield self._equation(equation.target, equation.group, members, ready)


def _given(by_name: Mapping[str, T], slot: Slot) -> T | None:
    """What the spec says of a column; `bdi.m2` outranks `bdi`."""
    return by_name.get(f"{slot.text}.{slot.visit}", by_name.get(slot.text))


def _differ(a: Column, b: Column) -> bool:
    pairs = [(a.values, b.values)] + ([] if a.event is None or b.event is None else [(a.event, b.event)])
    return not all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
