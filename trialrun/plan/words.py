"""How the report words variables, levels and model terms."""

from collections.abc import Mapping
from dataclasses import dataclass

from trialrun.spec.expression import Call, Expr, Name, parse_expression
from trialrun.spec.formula import Term
from trialrun.spec.tokens import ParseError
from trialrun.spec.types import ValueType

_CALLS = {
    "center": "{} (centred)",
    "standardize": "{} (standardised)",
    "lag": "{} (previous)",
    "lead": "{} (next)",
    "log": "{} (log)",
    "sqrt": "{} (square root)",
    "spline": "{} (spline)",
    "first": "{} (first)",
    "last": "{} (last)",
    "mean": "{} (mean)",
    "total": "{} (total)",
    "any": "{} (ever)",
    "count": "{} (number of values)",
    "missing": "{} missing",
    "present": "{} recorded",
    "number": "{}",
    "I": "{}",
}


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def plain(name: str) -> str:
    """A name that has no label, made readable."""
    return capital(name.replace("_", " "))


def lower_first(text: str) -> str:
    """A label for use inside a sentence. Acronyms and names of several capitalised words keep their capitals."""
    first, *rest = text.split(" ")
    keeps = not first[1:].islower() or any(word[:1].isupper() and word[1:].islower() for word in rest[:1])
    return text if keeps else text[:1].lower() + text[1:]


def joined(items: list[str]) -> str:
    return " and ".join(items) if len(items) < 3 else f"{', '.join(items[:-1])} and {items[-1]}"


@dataclass(frozen=True)
class Words:
    types: Mapping[str, ValueType]

    def _parsed(self, value: str | Expr) -> Expr:
        try:
            return parse_expression(value) if isinstance(value, str) else value
        except ParseError:
            return Name(str(value))

    def _type(self, value: str | Expr, through: tuple[str, ...]) -> ValueType | None:
        expr = self._parsed(value)
        while isinstance(expr, Call) and expr.function in through:
            expr = expr.args[0]
        return self.types.get(expr.name) if isinstance(expr, Name) else None

    def label(self, value: str | Expr, *, unit: bool = False) -> str:
        """The label of a variable or expression, such as "Weight at week 4 (kg)"."""
        expr = self._parsed(value)
        if isinstance(expr, Name):
            known = self.types.get(expr.name)
            text = (known and known.label) or plain(expr.name)
            text += f" at {self.visit(expr.visit)}" if expr.visit else ""
        elif isinstance(expr, Call) and expr.function in _CALLS and expr.args:
            text = _CALLS[expr.function].format(self.label(expr.args[0]))
        else:
            text = str(expr)
        return f"{text} ({self.unit(expr)})" if unit and self.unit(expr) else text

    def phrase(self, value: str | Expr) -> str:
        """The label for use inside a sentence."""
        return lower_first(self.label(value))

    def unit(self, value: str | Expr) -> str:
        known = self._type(value, ("lag", "lead", "first", "last", "mean", "center", "at", "only"))
        return known.unit if known else ""

    def visit(self, name: str) -> str:
        """A visit inside a sentence."""
        label = self.types["visit"].level_labels.get(name) if "visit" in self.types else None
        return lower_first(label) if label else name

    def level(self, value: str | Expr, level: str) -> str:
        """The label of one level of a factor."""
        known = self._type(value, ("lag", "lead", "first", "last", "at", "only", "any", "all", "highest", "lowest"))
        if known and level in known.level_labels:
            return known.level_labels[level]
        if level in ("false", "true") and (known is None or known.kind == "boolean"):
            return "Yes" if level == "true" else "No"
        return plain(level) if level.islower() and not any(map(str.isdigit, level)) else level

    def setting(self, value: str | Expr, level: str) -> str:
        """A level that must be understood without its factor's heading, such as "Smoker: Yes"."""
        word = self.level(value, level)
        return (
            f"{self.label(value)}: {word}"
            if word.lower() in ("yes", "no") or (not word[:1].isalpha() and str(value) != "visit")
            else word
        )

    def term(self, term: Term) -> str:
        return " × ".join(self.label(factor) for factor in term) or "Intercept"
