"""The data in wide form for the people imputed, and the way back to a data set."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trialrun.data.dataset import Bools, Column, Dataset, Floats, Ints
from trialrun.derive.evaluate import UndefinedError
from trialrun.derive.steps import evaluator, rederive
from trialrun.errors import InputError
from trialrun.plan.model import Plan
from trialrun.plan.words import Words
from trialrun.spec.expression import Name, parse_expression, walk
from trialrun.spec.imputations import split_visit
from trialrun.spec.types import PARTICIPANT
from trialrun.stats.base import FitError


@dataclass(frozen=True, eq=False)
class Slot:
    """One column of the wide form."""

    text: str
    """A name or an expression."""
    visit: str | None
    rows: Ints
    """Where each person's value stands in the data set."""
    column: Column
    """As observed, for the people imputed."""

    @cached_property
    def gaps(self) -> Bools:
        return self.column.expected & ~self.column.present

    @property
    def at(self) -> dict[str, str]:
        return {"visit": self.visit} if self.visit else {}

    @property
    def writable(self) -> bool:
        return isinstance(parse_expression(self.text), Name) and self.column.kind != "survival"

    def label(self, words: Words, *, unit: bool = False) -> str:
        text = words.label(self.text) + (f" at {words.visit(self.visit)}" if self.visit else "")
        return f"{text} ({words.unit(self.text)})" if unit and words.unit(self.text) else text

    def is_named(self, text: str) -> bool:
        name, visit = split_visit(text)
        return name == self.text and visit in (None, self.visit)


@dataclass(frozen=True)
class Wide:
    plan: Plan
    data: Dataset
    people: Ints

    def slots(self, texts: Iterable[str]) -> list[Slot]:
        """A column per visit at which a value is expected: those without a visit first, then in time order."""
        data, found = self.data, {}
        for name, only in map(split_visit, texts):
            column = evaluator(self.plan, data)(name)
            if (skipped := data.grains[column.grain].skipped) is not None:
                column = replace(column, applicable=column.expected & ~skipped)
            for position, visit in [(-1, None)] if column.grain == PARTICIPANT else enumerate(data.visits):
                rows = self.people if visit is None else self.people * len(data.visits) + position
                if only in (None, visit) and column.expected[rows].any():
                    found[position, name] = Slot(name, visit, rows, column.take(rows))
        return [found[key] for key in sorted(found, key=lambda key: key[0])]

    def sources(self, text: str) -> set[str]:
        """The names that a value is computed from, at any remove."""
        steps = {step.name: step for step in self.plan.steps if step.section in ("scores", "derived")}
        steps = {step.name: step for step in self.plan.steps if step.section == "outcomes"} | steps
        expr = parse_expression(text)
        found = set() if isinstance(expr, Name) else {node.name for node in walk(expr) if isinstance(node, Name)}
        waiting = [text, *found]
        while waiting:
            step = steps.get(waiting.pop())
            used = {name for section, name in step.uses if section != "populations"} - found if step else set()
            found |= used
            waiting += used
        return found - {text}

    def completed(self, filled: Mapping[Slot, Floats]) -> Dataset:
        """The data set with these values for everyone imputed, and all that depends on them recomputed."""
        by_name: dict[str, list[Slot]] = {}
        for slot in filled:
            by_name.setdefault(slot.text, []).append(slot)
        data, written = self.data, list[str]()
        try:
            for name in dict.fromkeys(step.name for step in self.plan.steps if step.name in by_name):
                variable = self.plan.spec.variables.get(name)
                applies = variable.applies if variable else None
                if written and (variable is None or (applies and not self.sources(applies).isdisjoint(written))):
                    data = rederive(self.plan, data, written)
                column = data.columns[name]
                values = column.values.copy()
                for slot in by_name[name]:
                    values[slot.rows] = filled[slot]
                if applies:
                    # A question may turn out not to apply once the answer that it hangs on has been imputed.
                    condition = evaluator(self.plan, data)(applies, column.grain)
                    column = replace(column, applicable=column.expected & (condition.values != 0) & condition.expected)
                    values[~column.expected] = np.nan
                data = data.with_columns({name: replace(column, values=values)})
                written.append(name)
            return rederive(self.plan, data, written)
        except InputError as error:
            raise FitError(f"with the imputed values, {error.problems[0].message}") from None
        except UndefinedError as error:
            raise FitError(f"with the imputed values, {error.message}") from None

    def read(self, data: Dataset, slots: Sequence[Slot]) -> list[Column]:
        """These columns of a completed data set."""
        try:
            whole = {text: evaluator(self.plan, data)(text) for text in dict.fromkeys(slot.text for slot in slots)}
        except UndefinedError as error:
            raise FitError(f"with the imputed values, {error.message}") from None
        return [whole[slot.text].take(slot.rows) for slot in slots]


class Coding:
    """How one column predicts the others: numbers standardised, factors as centred dummies, and a time to event as
    the event and the Nelson-Aalen hazard (White and Royston 2009). Where it has no value it is 0."""

    def __init__(self, example: Column, first: int) -> None:
        self.levels = np.arange(1, len(example.levels))[:, None] if example.is_factor else None
        raw = self._raw(example)[:, example.present]
        self.centre = raw.mean(axis=1, keepdims=True) if raw.size else np.zeros((len(raw), 1))
        spread = raw.std(axis=1, keepdims=True) if raw.size and not example.is_factor else np.ones((len(raw), 1))
        self.scale = np.where(spread > 1e-12 * np.abs(self.centre), spread, np.inf)
        self.columns = slice(first, first + len(raw))
        """Its rows in the matrix of predictors."""

    def _raw(self, column: Column) -> Floats:
        if column.event is not None:
            return np.array([column.event, _cumulative_hazard(column.values, column.event)])
        return self._expanded(column.values)

    def _expanded(self, values: Floats) -> Floats:
        return values[None] if self.levels is None else (values == self.levels) * 1.0

    def of_values(self, values: Floats) -> Floats:
        return (self._expanded(values) - self.centre) / self.scale

    def __call__(self, column: Column) -> Floats:
        return np.where(column.present, (self._raw(column) - self.centre) / self.scale, 0.0)


def _cumulative_hazard(time: Floats, event: Floats) -> Floats:
    known = ~np.isnan(time)
    _, position, leaving = np.unique(time[known], return_inverse=True, return_counts=True)
    hazard = np.full(len(time), np.nan)
    hazard[known] = np.cumsum(np.bincount(position, event[known]) / leaving[::-1].cumsum()[::-1])[position]
    return hazard
