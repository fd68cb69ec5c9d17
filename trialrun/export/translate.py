"""Expressions as R code on the script's data frames: `people`, `visits` or `encounters`, and one per table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from trialrun.export.rtext import Code, call, literal, member
from trialrun.plan.model import Plan
from trialrun.plan.typecheck import TypeChecker
from trialrun.spec.expression import COMPARISONS, PRECEDENCE, Call, Expr, Literal, Name, parse_expression
from trialrun.spec.functions import FUNCTIONS
from trialrun.spec.types import CONSTANT, PARTICIPANT, REPEATED, UNKNOWN, ValueType, table_grain

_OPERATORS = {"and": "&", "or": "|", "**": "^", "//": "%/%", "%": "%%"}
_RENAMED = {
    "min": "pmin",
    "max": "pmax",
    "round": "round_half_away",
    "number": "level_number",
    "missing": "is.na",
    "present": "!is.na",
}
_LEVELLED = ("category", "ordinal", "text")


@dataclass(frozen=True)
class Translator:
    plan: Plan
    over: str | None = None
    """The population of means and quantiles; by default everyone randomised."""
    columns: Mapping[Expr, str] = field(default_factory=dict)
    """Inside a model: the column of the model's rows that holds each value."""

    @property
    def has_visits(self) -> bool:
        return "visit" in self.plan.types

    def type(self, expr: str | Expr) -> ValueType:
        visits = self.plan.spec.design.visit_names or None
        checker = TypeChecker(
            lambda name: self.plan.types.get(name, UNKNOWN),
            lambda *_: None,
            visits,
            self.plan.grains,
            self.has_visits,
            True,
        )
        return checker.check(_parsed(expr))

    def grain(self, *exprs: str | Expr) -> str:
        checker = TypeChecker(lambda _: UNKNOWN, lambda *_: None, None, self.plan.grains, self.has_visits)
        grain = checker.grain([self.type(expr) for expr in exprs])
        return PARTICIPANT if grain == CONSTANT else grain

    def frame(self, grain: str) -> Code:
        if grain.startswith(table_grain("")):
            return Code(f"table{list(self.plan.spec.data.tables).index(grain.removeprefix(table_grain(''))) + 1}")
        return Code("people" if grain == PARTICIPANT else "visits" if self.has_visits else "encounters")

    def pointer(self, grain: str) -> str:
        """The column that holds, in a finer frame, each row's row in this one."""
        return {PARTICIPANT: ".person", REPEATED: ".visit"}.get(grain, f".{self.frame(grain)}")

    def rows_in(self, coarse: str, fine: str) -> str | None:
        if coarse in self.plan.grains[fine]:
            return f"{self.frame(fine)}${self.pointer(coarse)}"
        onward = ((self.rows_in(coarse, parent), parent) for parent in self.plan.grains[fine])
        return next((f"{rows}[{self.frame(fine)}${self.pointer(parent)}]" for rows, parent in onward if rows), None)

    def lifted(self, code: str, coarse: str, fine: str) -> Code:
        if coarse in (fine, CONSTANT) or self.columns:
            return Code(code)
        return Code(f"{_bracketed(code)}[{self.rows_in(coarse, fine)}]")

    def __call__(self, given: str | Expr, grain: str | None = None) -> Code:
        """The expression's values, on the rows of `grain` if one is given."""
        expr = _parsed(given)
        own = self.type(expr).grain
        return self.lifted(self._code(expr, own), own, grain or own)

    def sample(self, grain: str) -> Code:
        """Which rows of a grain belong to those over whom means and quantiles are taken."""
        arm = self.plan.spec.design.arm
        if (
            self.columns
            or not (self.over or arm)
            or (grain != PARTICIPANT and self.rows_in(PARTICIPANT, grain) is None)
        ):
            return Code("TRUE")
        return self.lifted(
            member("populations", self.over) if self.over else call("randomised", Code("people"), arm),
            PARTICIPANT,
            grain,
        )

    def _code(self, expr: Expr, grain: str) -> str:
        if expr in self.columns:
            return self.columns[expr]
        if isinstance(expr, Literal):
            return f"({expr})" if str(expr).startswith("-") else literal(expr.value)
        if isinstance(expr, Name):
            own = self.plan.types[expr.name].grain
            values = member(self.frame(own), expr.name)
            return (
                values if expr.visit is None else call("at_visit", values, self.frame(own), expr.visit, Code("people"))
            )
        name, args = expr.function, expr.args
        reach, own = FUNCTIONS[name].reach if name in FUNCTIONS else "row", self.type(args[0]).grain
        if name == "at":
            return call("at_visit", self(args[0]), self.frame(own), self(args[1]), Code("people"))
        if reach == "participant":
            return call("per_person", self(args[0]), self.frame(own), name, Code("people"))
        if reach == "neighbour":
            return call("along_rows", self(args[0]), self.frame(own), name)
        if name in ("median", "quantile"):
            return call(
                "plan_quantile",
                Code(f"{_bracketed(self(args[0]))}[{self.sample(own)}]"),
                self(args[1]) if args[1:] else 0.5,
            )
        if reach == "sample" and self.columns:
            return call("scale", self(args[0]), scale=name == "standardize")
        if reach == "sample":
            return call(name, self(args[0]), self.sample(own))
        if name == "spline":
            return call("splines::ns", self(args[0]), df=self(args[1]))
        return self._row_by_row(expr, grain)

    def _row_by_row(self, expr: Call, grain: str) -> str:
        name, kinds = expr.function, [self.type(arg).kind for arg in expr.args]
        dated = "date" in kinds or name == "days"
        args = [
            call("day", arg.value)
            if dated and isinstance(arg, Literal) and isinstance(arg.value, str)
            else self(arg, grain)
            for arg in expr.args
        ]
        if name in (*COMPARISONS, "in") and not dated and any(kind in _LEVELLED for kind in kinds):
            ordered = self(next(arg for arg in expr.args if not isinstance(arg, Literal)))
            texts = [
                literal(str(a).strip("\"'") if not isinstance(a.value, str) else a.value)
                if isinstance(a, Literal)
                else f"as.character({c})"
                for a, c in zip(expr.args, args, strict=True)
            ]
            args = [Code(text if name in ("==", "!=", "in") else f"match({text}, levels({ordered}))") for text in texts]
        if name in ("ifelse", "coalesce") and self.type(expr).kind in _LEVELLED:
            return call("choose_level", *args, how=Code(name))
        if name == "in":
            return call("is_in", *args)
        if name == "days":
            return f"{_bracketed(args[1])} - {_bracketed(args[0])}"
        if name in ("neg", "not"):
            return ("-" if name == "neg" else "!") + _bracketed(args[0])
        if name in PRECEDENCE:
            return f"{_bracketed(args[0])} {_OPERATORS.get(name, name)} {_bracketed(args[1])}"
        return call(_RENAMED.get(name, name), *args)

    def due(self, given: str | Expr, grain: str | None = None) -> Code | None:
        """Where the expression has a value or should have one; None if that is everywhere."""
        expr = _parsed(given)
        own, found = self.type(expr).grain, None
        if isinstance(expr, Name) and self.is_limited(expr.name):
            held = self.plan.types[expr.name].grain
            found = member(self.frame(held), f"{expr.name}.due")
            found = (
                call("at_visit", found, self.frame(held), expr.visit, Code("people"), otherwise=True)
                if expr.visit
                else found
            )
        elif isinstance(expr, Call) and expr.function in ("lag", "lead"):
            inner = self.due(expr.args[0]) or Code(f"rep(TRUE, nrow({self.frame(own)}))")
            found = call("holds", call("along_rows", inner, self.frame(own), expr.function))
        elif isinstance(expr, Call) and (
            expr.function not in FUNCTIONS
            or FUNCTIONS[expr.function].reach == "row"
            or expr.function in ("center", "standardize")
        ):
            parts = [part for arg in expr.args if (part := self.due(arg, own))]
            if expr.function == "ifelse":
                condition, *branches = (self.due(arg, own) for arg in expr.args)
                either = Code(" | ".join(f"({branch})" for branch in branches)) if all(branches) else None
                parts = list(filter(None, (condition, either)))
            if expr.function == "only":
                parts.append(Code(f"!holds(!{_bracketed(self(expr.args[1], own))})"))
            if parts and (expr.function != "coalesce" or len(parts) == len(expr.args)):
                joined = (" | " if expr.function == "coalesce" else " & ").join(map(_bracketed, parts))
                found = Code(f"{joined} | !is.na({self(expr)})")
        return found and self.lifted(found, own, grain or own)

    def is_limited(self, name: str) -> bool:
        """Whether a named value is not always expected, and so has a column `name.due`."""
        spec = self.plan.spec
        if name in spec.variables:
            return spec.variables[name].visits is not None or spec.variables[name].applies is not None
        return any(self.due(text) for text in self.sources(name))

    def sources(self, name: str) -> list[str]:
        """The expressions that a score, derived variable or outcome is computed from, row by row."""
        spec = self.plan.spec
        if name in spec.scores:
            return list(spec.scores[name].items)
        if name in spec.derived:
            derived = spec.derived[name]
            return list(derived.cases.values()) if derived.cases else [getattr(derived, derived.form)]
        return list(filter(None, [spec.outcomes[name].value])) if name in spec.outcomes else []


def _parsed(expr: str | Expr) -> Expr:
    return parse_expression(expr) if isinstance(expr, str) else expr


def _bracketed(code: str) -> str:
    """In brackets, unless it is a single name, value or call."""
    depth, in_text, escaped = 0, False, False
    for c in code:
        in_text ^= c == '"' and not escaped
        escaped = in_text and c == "\\" and not escaped
        depth += 0 if in_text else (c in "([") - (c in ")]")
        if depth == 0 and not in_text and c in " !-":
            return f"({code})"
    return code
