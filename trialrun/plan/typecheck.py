"""The type of an expression, found without data."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from trialrun import limits
from trialrun.errors import suggest
from trialrun.spec.expression import COMPARISONS, PRECEDENCE, Call, Expr, Literal, Name
from trialrun.spec.functions import FUNCTIONS
from trialrun.spec.types import (
    BOOLEAN_LEVELS,
    CONSTANT,
    NUMERIC,
    PARTICIPANT,
    REPEATED,
    UNKNOWN,
    Kind,
    ValueType,
    finest,
)

_LEVELLED: tuple[Kind, ...] = ("category", "ordinal", "text")
_WORDS = {
    "boolean": "true or false",
    "survival": "a time to event",
    "text": "text",
    "integer": "a whole number",
    "ordinal": "an ordinal",
}


def in_words(kinds: Sequence[Kind]) -> str:
    shown = [kind for kind in kinds if not (kind == "integer" and "number" in kinds)]
    return ", or ".join(_WORDS.get(kind, f"a {kind}") for kind in shown)


def conversion_hint(kind: Kind, wanted: Sequence[Kind]) -> str:
    if kind in _LEVELLED:
        return 'compare it with a level, as in x == "yes"' + (", or use number(x)" if "number" in wanted else "")
    if kind == "date" and "number" in wanted:
        return "count days with days(from, to)"
    if kind == "survival":
        return "a time to event can only be the response of a survival method"
    if "category" in wanted:
        return "declare it with `type: category`, or derive classes with `cut`"
    return "compare it with a value, as in x > 0" if "boolean" in wanted else "check the variable's `type`"


@dataclass
class TypeChecker:
    lookup: Callable[[str], ValueType]
    fail: Callable[[str, str, str], None]
    """Takes the message, the remedy and the token at fault."""
    visits: tuple[str, ...] | None
    """None where only the data can tell."""
    grains: Mapping[str, tuple[str, ...]]
    has_visits: bool
    in_formula: bool = False

    def check(self, expr: Expr, kinds: Sequence[Kind] = ()) -> ValueType:
        limits.spend(1)
        value = (
            self._literal(expr)
            if isinstance(expr, Literal)
            else self._name(expr)
            if isinstance(expr, Name)
            else self._call(expr)
        )
        return self._require(expr, value, kinds) if kinds else value

    def _require(self, expr: Expr, value: ValueType, kinds: Sequence[Kind]) -> ValueType:
        if value.kind == "unknown" or value.kind in kinds:
            return value
        self.fail(
            f"`{expr}` is {in_words([value.kind])} where {in_words(kinds)} is needed",
            conversion_hint(value.kind, kinds),
            str(expr),
        )
        return UNKNOWN

    def grain(self, values: Sequence[ValueType], token: str = "") -> str:
        grains = {value.grain for value in values}
        grain = finest(grains, self.grains)
        if grain is None:
            mixed = " and ".join(sorted(grains - {CONSTANT, PARTICIPANT}))
            self.fail(
                f"values of different kinds of row are mixed ({mixed})",
                "reduce one to a value per participant, with first(...), total(...) or the like",
                token,
            )
        return grain or PARTICIPANT

    def level(self, value: ValueType, level: str) -> None:
        if value.levels is not None and level not in value.levels:
            self.fail(f"unknown level `{level}`", suggest(level, value.levels, "levels"), level)

    @staticmethod
    def _literal(expr: Literal) -> ValueType:
        if isinstance(expr.value, bool):
            return ValueType("boolean", CONSTANT, BOOLEAN_LEVELS)
        if isinstance(expr.value, str):
            return ValueType("category", CONSTANT, (expr.value,))
        return ValueType("integer" if expr.value.is_integer() else "number", CONSTANT)

    def _name(self, expr: Name) -> ValueType:
        value = self.lookup(expr.name)
        if expr.visit is None or value.kind == "unknown":
            return value
        if not self._by_visit(value):
            remedy = (
                "remove the visit, or declare it `repeated: true`"
                if self.has_visits
                else "there are no fixed visits: use first(...) or last(...)"
            )
            self.fail(f"`{expr.name}` has no value per visit", remedy, str(expr))
        elif self.visits is not None and expr.visit not in self.visits:
            self.fail(f"unknown visit `{expr.visit}`", suggest(expr.visit, self.visits, "visits"), expr.visit)
        elif value.visits is not None and expr.visit not in value.visits:
            self.fail(
                f"`{expr.name}` is not collected at `{expr.visit}`",
                f"its visits are {', '.join(value.visits)}",
                str(expr),
            )
        return replace(value, grain=PARTICIPANT, visits=None)

    def _by_visit(self, value: ValueType) -> bool:
        return self.has_visits and REPEATED in (value.grain, *self.grains.get(value.grain, ()))

    def _call(self, expr: Call) -> ValueType:
        name, args = expr.function, expr.args
        if self.in_formula and name in ("I", "spline"):
            return self._formula_call(expr)
        function = FUNCTIONS.get(name)
        values = [self.check(arg) for arg in args]
        if function is None and name not in PRECEDENCE:
            self.fail(f"unknown function `{name}`", suggest(name, FUNCTIONS, "functions"), name)
            return UNKNOWN
        if function and not function.least <= len(args) <= (function.most or len(args)):
            self.fail(
                f"`{name}` is given {len(args)} argument{'s' * (len(args) != 1)}", f"write {function.usage}", name
            )
            return UNKNOWN
        if name not in ("missing", "present"):
            values = [
                self._require(a, v, NUMERIC) if v.kind == "survival" else v for a, v in zip(args, values, strict=True)
            ]
        if any(value.kind == "unknown" for value in values):
            return UNKNOWN
        if function and function.reach in ("participant", "neighbour"):
            return self._across_rows(expr, values, per_row=function.reach == "neighbour")
        result = self._row_by_row(expr, values)
        grain = CONSTANT if name in ("median", "quantile") else self.grain(values, name)
        limited = [set(value.visits) for value in values if value.visits is not None]
        shared = tuple(v for v in self.visits or () if all(v in visits for visits in limited))
        passes_missing = name not in ("coalesce", "ifelse", "missing", "present", "count_present", "and", "or")
        visits = values[0].visits if name == "ifelse" else shared if limited and passes_missing else None
        return replace(result, grain=grain, visits=visits)

    def _formula_call(self, expr: Call) -> ValueType:
        size = expr.args[-1] if expr.args else None
        if expr.function == "I" and len(expr.args) == 1:
            return self.check(expr.args[0])
        if (
            expr.function == "spline"
            and len(expr.args) == 2
            and isinstance(size, Literal)
            and size.value in range(1, 51)
        ):
            return ValueType("number", self.check(expr.args[0], (*NUMERIC, "date")).grain)
        self.fail(
            f"wrong arguments to `{expr.function}`", "write I(x), or spline(x, df) with df from 1 to 50", expr.function
        )
        return UNKNOWN

    def _all(self, expr: Call, values: Sequence[ValueType], kinds: Sequence[Kind]) -> None:
        for arg, value in zip(expr.args, values, strict=False):
            self._require(arg, value, kinds)

    def _row_by_row(self, expr: Call, values: list[ValueType]) -> ValueType:
        name, args = expr.function, expr.args
        boolean = ValueType("boolean", levels=BOOLEAN_LEVELS)
        if name in ("and", "or", "not"):
            self._all(expr, values, ["boolean"])
            return boolean
        if name in (*COMPARISONS, "in"):
            for arg, value in zip(args[1:], values[1:], strict=True):
                self._comparable(name, (args[0], values[0]), (arg, value))
            return boolean
        if name in ("missing", "present", "count_present"):
            return ValueType("integer") if name == "count_present" else boolean
        if name == "only":
            self._require(args[1], values[1], ["boolean"])
            return replace(values[0], label="")
        if name in ("ifelse", "coalesce", "min", "max"):
            skip = name == "ifelse"
            if skip:
                self._require(args[0], values[0], ["boolean"])
            shared = self._common(name, args[skip:], values[skip:])
            return self._require(expr, shared, (*NUMERIC, "date")) if name in ("min", "max") else shared
        if name == "days":
            for arg, value in zip(args, values, strict=True):
                self._date(arg, value)
            return ValueType("integer", unit="days")
        if name == "number":
            self._all(expr, values, (*NUMERIC, *_LEVELLED))
            return ValueType("number", label=values[0].label)
        kinds = [value.kind for value in values]
        if name in ("+", "-") and kinds[0] == "date" and (kinds[1] in NUMERIC or (name == "-" and kinds[1] == "date")):
            return ValueType("integer", unit="days") if kinds[1] == "date" else ValueType("date")
        self._all(expr, values, NUMERIC)
        if name in ("quantile", "round") and len(args) == 2 and not _is_fixed(args[1]):
            self.fail(f"the second argument of `{name}` must be a fixed number", f"write {FUNCTIONS[name].usage}", name)
        whole = name in ("+", "-", "*", "//", "%", "neg", "abs") and "number" not in kinds
        rounded = name in ("floor", "ceiling") or (name == "round" and len(args) == 1)
        units = {value.unit for value in values if value.grain != CONSTANT}
        unit = units.pop() if len(units) == 1 and name in ("+", "-", "center", "round", "abs") else ""
        return ValueType("integer" if whole or rounded else "number", unit=unit)

    def _date(self, expr: Expr, value: ValueType) -> None:
        if isinstance(expr, Literal) and isinstance(expr.value, str):
            try:
                datetime.date.fromisoformat(expr.value)
            except ValueError:
                self.fail(f"{expr} is not a date", 'write it as "2024-03-31"', expr.value)
        elif value.kind != "date":
            self.fail(f"`{expr}` is not a date", 'a fixed date goes in quotes, as "2024-03-31"', str(expr))

    def _comparable(self, operator: str, *sides: tuple[Expr, ValueType]) -> None:
        (expr, value), (other, other_value) = sorted(sides, key=lambda side: isinstance(side[0], Literal))
        if "date" in (value.kind, other_value.kind):
            self._date(expr, value)
            self._date(other, other_value)
        elif value.kind in _LEVELLED:
            if operator not in ("==", "!=", "in") and value.kind != "ordinal":
                self.fail(
                    f"the levels of `{expr}` have no order", "declare it with `type: ordinal`, or use `in`", operator
                )
            if isinstance(other, Literal):
                self.level(value, other.value if isinstance(other.value, str) else str(other))
            else:
                self._require(other, other_value, _LEVELLED)
                if operator not in ("==", "!=", "in") and value.levels != other_value.levels:
                    self.fail(
                        f"`{expr}` and `{other}` have different levels",
                        "only ordinals with the same levels can be ordered",
                        operator,
                    )
        elif other_value.kind not in NUMERIC:
            remedy = (
                "write true or false without quotes" if value.kind == "boolean" else "write the number without quotes"
            )
            self.fail(f"`{expr}` is {in_words([value.kind])} and cannot be compared with {other}", remedy, str(other))

    def _common(self, name: str, args: Sequence[Expr], values: Sequence[ValueType]) -> ValueType:
        """The type that several alternatives share."""
        kinds = {value.kind for value in values}
        units = {value.unit for value in values if value.grain != CONSTANT}
        if "date" in kinds:
            for arg, value in zip(args, values, strict=True):
                self._date(arg, value)
            return ValueType("date")
        if kinds <= set(NUMERIC):
            kind: Kind = "number" if "number" in kinds else "integer" if "integer" in kinds else "boolean"
            return ValueType(
                kind, levels=BOOLEAN_LEVELS if kind == "boolean" else None, unit=units.pop() if len(units) == 1 else ""
            )
        if kinds <= set(_LEVELLED):
            ordered = sorted(values, key=lambda value: value.grain == CONSTANT)
            known = all(value.levels is not None for value in values)
            levels = tuple(dict.fromkeys(level for value in ordered for level in value.levels or ())) if known else None
            same = ordered[0].kind == "ordinal" and levels == ordered[0].levels
            return ValueType("ordinal" if same else "category", levels=levels, level_labels=ordered[0].level_labels)
        self.fail(f"`{name}` mixes numbers and categories", "give values of one type", name)
        return UNKNOWN

    def _across_rows(self, expr: Call, values: list[ValueType], *, per_row: bool) -> ValueType:
        name, value = expr.function, values[0]
        if not self.grains.get(value.grain) or value.grain == PARTICIPANT:
            self.fail(
                f"`{name}` looks across a participant's rows, but `{expr.args[0]}` has one value",
                "give it a repeated variable",
                name,
            )
            return UNKNOWN
        result = replace(value, label="", visits=None)
        if name == "at":
            self._require(expr.args[1], values[1], _LEVELLED)
            if not self._by_visit(value) or values[1].grain not in (PARTICIPANT, CONSTANT):
                self.fail(
                    "`at` needs a value per visit, and one visit name per participant",
                    "write at(score, tested_at)",
                    name,
                )
            for level in values[1].levels or ():
                if self.visits is not None and level not in self.visits:
                    self.fail(
                        f"`{expr.args[1]}` has the level `{level}`, which is not a visit",
                        suggest(level, self.visits, "visits"),
                        name,
                    )
        elif name in ("any", "all"):
            self._all(expr, values, ["boolean"])
        elif name in ("lowest", "highest"):
            self._all(expr, values, (*NUMERIC, "date", "ordinal"))
        elif name in ("total", "mean", "cumulative"):
            self._all(expr, values, NUMERIC)
            result = ValueType("number" if name == "mean" or value.kind == "number" else "integer", unit=value.unit)
        elif name == "count":
            result = ValueType("integer")
        return replace(result, grain=value.grain if per_row else PARTICIPANT)


def _is_fixed(expr: Expr) -> bool:
    return isinstance(expr, Literal) or (
        isinstance(expr, Call) and expr.function in PRECEDENCE and all(map(_is_fixed, expr.args))
    )
