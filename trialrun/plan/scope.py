"""The compiler's side of `Scope`: check the names in one piece of a spec, and record what it uses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from trialrun import limits
from trialrun.errors import suggest
from trialrun.plan.model import Reference
from trialrun.plan.typecheck import TypeChecker
from trialrun.spec.base import dotted
from trialrun.spec.expression import Call, Expr, parse_expression, walk
from trialrun.spec.formula import Formula, parse_formula
from trialrun.spec.options.common import Options
from trialrun.spec.tokens import ParseError
from trialrun.spec.tree import KeyPath, find
from trialrun.spec.types import FACTORS, NUMERIC, UNKNOWN, Kind, ValueType

if TYPE_CHECKING:
    from trialrun.plan.symbols import Symbols

Key = str | KeyPath


class Checker:
    def __init__(self, symbols: "Symbols", path: KeyPath, node: Any, owner: object = None) -> None:
        self.symbols, self.path, self.node, self.owner = symbols, path, node, owner
        limits.spend(at=owner)
        self.design = symbols.spec.design
        self.uses: dict[Reference, None] = {}

    def error(self, key: Key, message: str, remedy: str = "", token: str = "") -> None:
        below = (key,) if isinstance(key, str) else key
        where = find(self.node, below)
        if token and isinstance(listed := _child(self.node, below), list):
            where = next((item for item in listed if isinstance(item, str) and token in item), where)
        if where is self.node and not isinstance(where, str):
            where = self.owner or where
        place = dotted(self.path + (below if isinstance(self.node, dict) else ()))
        self.symbols.problems.append(self.symbols.spec.source.problem(where, f"{message} in {place}", remedy, token))

    def _types(self, key: Key, *, in_formula: bool = False) -> TypeChecker:
        symbols = self.symbols
        return TypeChecker(
            lambda name: symbols.value(name, self, key),
            lambda message, remedy, token: self.error(key, message, remedy, token),
            symbols.visits,
            symbols.grains,
            symbols.has_visits,
            in_formula,
        )

    def expression(self, key: Key, text: str, kinds: Sequence[Kind] = ()) -> ValueType:
        try:
            return self._types(key).check(parse_expression(text), kinds)
        except ParseError as error:
            self.error(key, error.message, error.remedy, error.token)
            return UNKNOWN

    def expressions(self, key: Key, texts: Sequence[str], kinds: Sequence[Kind] = ()) -> list[ValueType]:
        return [self.expression(key, text, kinds) for text in texts]

    def formula(self, key: Key, text: str, response: Sequence[Kind] | None) -> Formula | None:
        try:
            formula = parse_formula(text, response=response is not None)
        except ParseError as error:
            self.error(key, error.message, error.remedy, error.token)
            return None
        types = self._types(key, in_formula=True)
        if formula.response is not None:
            types.check(formula.response, response or ())
        fixed = formula.predictors + [factor for r in formula.random for term in r.terms for factor in term]
        for factor in fixed:
            types.check(factor, (*NUMERIC, *FACTORS, "date"))
        for group in (*formula.strata, *(factor for r in formula.random for factor in r.group)):
            types.check(group, (*FACTORS, "integer"))
        for offset in formula.offsets:
            types.check(offset, NUMERIC)
        for part in formula.parts:
            if any(_is_spline(node) for node in walk(part) if node is not part or part not in fixed):
                self.error(key, "`spline` is inside another expression", "add it as a term of its own", "spline")
        if formula.response in formula.predictors:
            self.error(
                key,
                f"`{formula.response}` is on both sides of the formula",
                "name a visit, as in `score.baseline`, or use lag(...)",
            )
        return formula

    def level(self, key: Key, value: ValueType, level: str) -> None:
        self._types(key).level(value, level)

    def grain(self, key: Key, values: Sequence[ValueType]) -> str:
        return self._types(key).grain(values)

    def population(self, key: Key, name: str) -> None:
        self.symbols.named("populations", name, self, key)

    def imputation(self, key: Key, name: str) -> None:
        self.symbols.named("imputations", name, self, key)

    def visits(self, key: Key, names: Sequence[str]) -> None:
        known = self.symbols.visits
        if not self.symbols.has_visits:
            self.error(
                key,
                "the data have no fixed visits",
                "list them under `design.visits`, with `data.wide` or `data.visit`",
            )
            return
        for name in names:
            if known is not None and name not in known:
                self.error(key, f"unknown visit `{name}`", suggest(name, known, "visits"), name)

    def analysis(self, key: Key, name: str) -> Options | None:
        analyses = self.symbols.analyses
        if name not in analyses:
            self.error(key, f"unknown analysis `{name}`", suggest(name, analyses, "analyses"), name)
            return None
        self.uses["analyses", name] = None
        return analyses[name]


def _is_spline(expr: Expr) -> bool:
    return isinstance(expr, Call) and expr.function == "spline"


def _child(node: Any, path: KeyPath) -> Any:
    for step in path:
        if isinstance(node, dict) and isinstance(step, str):
            node = node.get(step)
        elif isinstance(node, list) and isinstance(step, int) and step < len(node):
            node = node[step]
    return node
