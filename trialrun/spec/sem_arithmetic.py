"""The arithmetic on parameter labels that follows `:=` and surrounds `==` in a structural equation model."""

import math
from collections.abc import Mapping

from trialrun.spec.expression import Call, Expr, Literal, Name, parse_expression, walk
from trialrun.spec.tokens import ParseError

Linear = dict[str, float]
"""The multiple of each label; the constant is under the empty name."""

_ALLOWED = {"+": 2, "-": 2, "*": 2, "/": 2, "**": 2, "neg": 1, "exp": 1, "log": 1, "sqrt": 1, "abs": 1}


def parse_arithmetic(text: str) -> Expr:
    expr = parse_expression(text.replace("^", "**"))
    for node in walk(expr):
        if (isinstance(node, Call) and _ALLOWED.get(node.function) != len(node.args)) or (
            isinstance(node, Literal) and isinstance(node.value, str | bool)
        ):
            raise ParseError(f"`{node}` is not supported", "use numbers, labels, + - * / ^, exp, log, sqrt and abs")
    return expr


def labels_in(expr: Expr) -> list[str]:
    return [str(node) for node in walk(expr) if isinstance(node, Name)]


def linear_form(expr: Expr, known: Mapping[str, Linear | None]) -> Linear | None:
    """None if the expression is not linear in the labels."""
    if isinstance(expr, Literal):
        return {"": float(expr.value)}
    if isinstance(expr, Name):
        return known[str(expr)]
    forms = [form for arg in expr.args if (form := linear_form(arg, known)) is not None]
    if len(forms) < len(expr.args):
        return None
    first, last = forms[0], forms[-1]
    if expr.function in ("+", "-"):
        sign = 1 if expr.function == "+" else -1
        found = {name: first.get(name, 0.0) + sign * last.get(name, 0.0) for name in first | last}
    elif expr.function == "neg":
        found = {name: -value for name, value in first.items()}
    elif expr.function == "*" and [""] in (list(first), list(last)):
        constant, other = (first, last) if list(first) == [""] else (last, first)
        found = {name: value * constant[""] for name, value in other.items()}
    elif expr.function == "/" and list(last) == [""] and last[""]:
        found = {name: value / last[""] for name, value in first.items()}
    else:
        return None
    return found if all(map(math.isfinite, found.values())) else None
