"""Make random data fit the plan, by drawing again for the participants for whom they do not.

The plan's own expressions judge, so this works for any rule: every derived value must be defined,
every time positive, every exclusion decidable, and no population may lose most of its people.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trialrun.data.dataset import Bools, Column, Dataset, Floats
from trialrun.derive.evaluate import UndefinedError
from trialrun.derive.steps import derive, evaluator
from trialrun.errors import InputError
from trialrun.plan.model import Reference
from trialrun.routine.reads import names_of
from trialrun.routine.simulate.values import Drawer
from trialrun.spec.expression import Call, Expr, names_in, parse_expression, walk
from trialrun.spec.types import PARTICIPANT, REPEATED

_CAN_FAIL = ("log", "sqrt", "/", "//", "%", "**")
_PASSES, _ROUNDS, _FRESH_ROUNDS = 5, 25, 8
_FEW = 0.03
"""The share that one reason may exclude from a main population."""


@dataclass(frozen=True)
class _Rule:
    """`expr` must be `wrong` on no row, and `unwanted` for at most `share` of those who meet none of `earlier`."""

    expr: Expr
    wrong: Callable[[Floats], Bools]
    unwanted: Callable[[Floats], Bools] | None = None
    share: float = 0.0
    earlier: tuple[Expr, ...] = ()


class Repair:
    def __init__(self, drawer: Drawer) -> None:
        self.drawer, self.reader, self.plan, self.spec = drawer, drawer.hints.reader, drawer.hints.plan, drawer.spec
        self.columns = drawer.draw(self.spec.variables)
        self.bare = replace(self.spec, data=self.spec.data.model_copy(update={"keep": None}))

    def data(self) -> Dataset:
        """The variables as they are to be written."""
        rules = list(self._rules())
        for left in range(_PASSES, 0, -1):
            # Two populations may pull against each other; the last passes mend only what is an error.
            if not sum(self._mend(rule if left > 2 else replace(rule, unwanted=None)) for rule in rules):
                break
        with suppress(InputError):
            return self._derived([("variables", name) for name in self.spec.variables])
        return self.drawer.frame.with_columns(self.columns)

    def _rules(self) -> Iterator[_Rule]:
        spec = self.spec
        if spec.data.keep:
            yield _Rule(parse_expression(spec.data.keep), np.isinf, lambda values: values != 1, 0.15)
        for step in self.plan.steps:
            if step.section == "populations":
                yield from self._exclusions(step.name)
            elif step.section != "imputations":
                yield from _defined(self.reader.definition((step.section, step.name)).expressions_but())
            if step.section == "scores" and (limits := spec.scores[step.name].item_range):
                yield from (
                    _Rule(parse_expression(i), partial(_outside, *limits)) for i in spec.scores[step.name].items
                )
            if step.section == "outcomes" and (time := spec.outcomes[step.name].time):
                yield _Rule(parse_expression(time), lambda values: values <= 0)
        used = dict.fromkeys(e for a in self.plan.analyses for e in self.reader.analysis(a).expressions_but())
        yield from _defined(list(used))

    def _exclusions(self, name: str) -> Iterator[_Rule]:
        populations = self.spec.populations

        def chain(name: str | None) -> list[str]:
            return [*chain(populations[name].within), name] if name else []

        main = {n for a in self.plan.analyses if a.role == "primary" for n in chain(a.options.population)}
        main |= {population.within or "" for population in populations.values()}
        earlier = [parse_expression(text) for n in chain(name)[:-1] for text in populations[n].exclude.values()]
        for expr in map(parse_expression, populations[name].exclude.values()):
            count = len(populations[name].exclude)
            # A population with one reason may be a subgroup, such as women, whose other half is needed too.
            halves = count == 1 and (name not in main or self._is_covariate(expr))
            share = 0.6 if halves else _FEW if name in main else 0.3 / count
            yield _Rule(expr, lambda values: ~np.isfinite(values), lambda values: values == 1, share, tuple(earlier))
            earlier.append(expr)

    def _is_covariate(self, expr: Expr) -> bool:
        formulas = [f for a in self.plan.analyses for f in self.reader.analysis(a).formulas.values()]
        factors = {n for f in formulas for n in names_of(f.predictors) if self.plan.types[n].levels}
        return bool(factors.intersection(names_in(expr)))

    def _derived(self, uses: list[Reference]) -> Dataset:
        """The data with just these computed, and each variable blank where it does not apply."""
        needed = self.plan.closure((*uses, *self._owners(self.spec.design.arm, self.spec.design.cluster)))
        steps = tuple(step for step in self.plan.steps if (step.section, step.name) in needed)
        plan, raw = replace(self.plan, spec=self.bare, steps=steps), self.drawer.frame.with_columns(self.columns)
        while True:
            data, blanked = derive(plan, raw), {}
            for name in self.columns:
                column = data.columns[name]
                if column.applicable is not None and (column.present & ~column.applicable).any():
                    blanked[name] = replace(
                        raw.columns[name], values=np.where(column.applicable, column.values, np.nan)
                    )
            if not blanked:
                return data
            raw = raw.with_columns(blanked)

    def _owners(self, *names: str | None) -> list[Reference]:
        return [self.reader.owners[name] for name in names if name in self.reader.owners]

    def _faulty(self, rule: _Rule, spared: Floats, redrawn: Bools) -> tuple[Bools, Bools]:
        """The participants to draw again, and those who meet the rule with a value rather than with a gap.

        Of those unwanted, the share allowed is spared in a fixed order. Those `redrawn` must not merely have moved
        to an earlier reason for exclusion.
        """
        data = self._derived(self._owners(*names_of([rule.expr, *rule.earlier])))
        evaluate, n = evaluator(self.plan, data), len(data.ids)
        column, open_ = evaluate.unchecked(rule.expr), np.ones(n, dtype=bool)
        if data.rows_in(PARTICIPANT, column.grain) is None:
            return ~open_, open_
        for expr in rule.earlier:
            open_ &= evaluate.unchecked(expr, PARTICIPANT).values == 0
        owners = data.owners(column.grain)
        faulty = open_ & (np.bincount(owners, rule.wrong(column.values), n) > 0)
        if rule.unwanted:
            half = np.bincount(owners, rule.unwanted(column.values), n) > np.bincount(owners, minlength=n) / 2
            unwanted = np.flatnonzero(open_ & half)
            faulty[unwanted[np.argsort(spared[unwanted])][int(rule.share * open_.sum()) :]] = True
        return faulty | (redrawn & ~open_), open_ & ~faulty & (np.bincount(owners, column.present, n) > 0)

    def _mend(self, rule: _Rule) -> bool:
        """Whether anything had to change."""
        rng, changed = self.drawer.rng, False
        needed = self.plan.closure(tuple(self._owners(*names_in(rule.expr))))
        names = [name for name in self.columns if ("variables", name) in needed]
        if any(section == "analyses" for section, _ in needed):
            return False
        spared, redrawn = rng.random(self.drawer.n), np.zeros(self.drawer.n, dtype=bool)
        for attempt in range(_ROUNDS if names else 0):
            try:
                faulty, sound = self._faulty(rule, spared, redrawn)
            except (InputError, UndefinedError):  # Another rule's turn; the finished files are checked in any case.
                break
            if not faulty.any():
                break
            redrawn |= faulty
            changed, fresh = True, self.drawer.draw(names)
            if attempt >= _FRESH_ROUNDS and sound.any():
                fresh |= self._copied(names, rng.choice(np.flatnonzero(sound), len(faulty)))
            for name, column in fresh.items():
                if (owners := self.drawer.frame.rows_in(PARTICIPANT, column.grain)) is not None:
                    values = np.where(faulty[owners], column.values, self.columns[name].values)
                    self.columns[name] = replace(column, values=values)
        return changed

    def _copied(self, names: list[str], models: np.ndarray) -> dict[str, Column]:
        """Others' values, for a rule that chance seldom meets. Dates are not copied, as they must stay in order."""
        visits = len(self.drawer.frame.visits)
        rows = {PARTICIPANT: models} | (
            {REPEATED: (models[:, None] * visits + np.arange(visits)).ravel()} if visits else {}
        )
        columns = {name: self.columns[name] for name in names}
        return {name: c.take(rows[c.grain]) for name, c in columns.items() if c.grain in rows and c.kind != "date"}


def _outside(low: float, high: float, values: Floats) -> Bools:
    return (values < low) | (values > high)


def _defined(expressions: list[Expr]) -> Iterator[_Rule]:
    for expr in expressions:
        functions = {node.function for node in walk(expr) if isinstance(node, Call)}
        if functions.intersection(_CAN_FAIL) and "spline" not in functions:
            yield _Rule(expr, np.isinf)
