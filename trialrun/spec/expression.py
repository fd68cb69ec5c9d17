"""Expressions: Python's syntax for arithmetic and logic, parsed into a tree and never executed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from trialrun import limits
from trialrun.spec.names import expand_run
from trialrun.spec.tokens import ParseError, Tokens


@dataclass(frozen=True)
class Literal:
    value: float | str | bool

    def __str__(self) -> str:
        if isinstance(self.value, bool):
            return str(self.value).lower()
        if isinstance(self.value, str):
            return f"'{self.value}'" if '"' in self.value else f'"{self.value}"'
        return repr(self.value).removesuffix(".0")


@dataclass(frozen=True)
class Name:
    name: str
    visit: str | None = None

    def __str__(self) -> str:
        return self.name if self.visit is None else f"{self.name}.{self.visit}"


@dataclass(frozen=True)
class Call:
    """A function or an operator. `in` holds the value and then its candidates; `neg` is unary minus."""

    function: str
    args: tuple["Expr", ...]

    def __str__(self) -> str:
        rank = PRECEDENCE.get(self.function)
        if rank is None:
            return f"{self.function}({', '.join(map(str, self.args))})"

        def operand(arg: Expr, tie: bool) -> str:
            inner = PRECEDENCE.get(arg.function, 99) if isinstance(arg, Call) else 99
            negative = isinstance(arg, Literal) and str(arg).startswith("-") and self.function == "**"
            return f"({arg})" if inner < rank or (tie and inner == rank) or negative else str(arg)

        if self.function in ("neg", "not"):
            return ("-" if self.function == "neg" else "not ") + operand(self.args[0], False)
        if self.function == "in":
            return f"{operand(self.args[0], True)} in [{', '.join(map(str, self.args[1:]))}]"
        left = operand(self.args[0], self.function == "**" or self.function in COMPARISONS)
        return f"{left} {self.function} {operand(self.args[1], True)}"


Expr: TypeAlias = Literal | Name | Call

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
PRECEDENCE = {"or": 1, "and": 2, "not": 3, "in": 4, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5}
PRECEDENCE |= {"*": 6, "/": 6, "//": 6, "%": 6, "neg": 7, "**": 8}
_BOOLEANS = {"true": True, "false": False, "True": True, "False": False}
_LONGEST_CHAIN = 150


@lru_cache(maxsize=8192)
def parse_expression(text: str) -> Expr:
    tokens = Tokens(text)
    expr = read_expression(tokens)
    tokens.finish()
    return expr


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node, parents first."""
    yield expr
    if isinstance(expr, Call):
        for arg in expr.args:
            yield from walk(arg)


def names_in(expr: Expr) -> list[str]:
    """The variables an expression reads, in order of appearance."""
    return list(dict.fromkeys(node.name for node in walk(expr) if isinstance(node, Name)))


def read_expression(tokens: Tokens) -> Expr:
    with tokens:
        expr = _binary(tokens, 1)
    if _depth(expr) > _LONGEST_CHAIN:
        raise ParseError(
            f"more than {_LONGEST_CHAIN} operations in a row", "use a score, or split it into derived variables"
        )
    return expr


def _depth(expr: Expr) -> int:
    """Refuses a tree too large to walk: `a < b < c` holds `b` twice, so that nesting doubles it."""
    depth, size, level = 0, 0, [expr]
    while level:
        depth, size = depth + 1, size + len(level)
        _check_size(size)
        level = [arg for node in level if isinstance(node, Call) for arg in node.args]
    return depth


def _check_size(nodes: int) -> None:
    if nodes > limits.EXPRESSION_NODES:
        raise ParseError(
            f"more than {limits.EXPRESSION_NODES:,} values and operations", "split it into derived variables"
        )


def _binary(tokens: Tokens, least: int) -> Expr:
    left = _prefixed(tokens)
    compared: Expr | None = None
    while True:
        text = tokens.peek().text
        negated = text == "not" and tokens.peek(1).text == "in"
        operator = "in" if negated else text
        if operator in ("not", "neg") or PRECEDENCE.get(operator, 0) < least:
            return left
        tokens.position += 1 + negated
        if operator == "in":
            member = Call("in", (left, *_candidates(tokens)))
            left, compared = Call("not", (member,)) if negated else member, None
            continue
        with tokens:
            right = _binary(tokens, PRECEDENCE["neg"] if operator == "**" else PRECEDENCE[operator] + 1)
        if operator in COMPARISONS and compared is not None:
            left = Call("and", (left, Call(operator, (compared, right))))
        else:
            left = Call(operator, (left, right))
        compared = right if operator in COMPARISONS else None


def _prefixed(tokens: Tokens) -> Expr:
    operator = tokens.accept("not", "-", "+")
    if operator is None:
        return read_primary(tokens)
    with tokens:
        operand = _binary(tokens, PRECEDENCE["not" if operator == "not" else "neg"])
    if operator == "-" and isinstance(operand, Literal) and isinstance(operand.value, float):
        return Literal(-operand.value)
    return operand if operator == "+" else Call("not" if operator == "not" else "neg", (operand,))


def _candidates(tokens: Tokens) -> list[Expr]:
    opening = tokens.accept("[", "(")
    if opening is None:
        raise tokens.unexpected('`in` takes a list such as ["a", "b"]')
    candidates = _arguments(tokens, "]" if opening == "[" else ")")
    if not candidates:
        raise ParseError("the list after `in` is empty", "list at least one value", "in")
    return candidates


def _arguments(tokens: Tokens, closing: str) -> list[Expr]:
    args: list[Expr] = []
    while not tokens.accept(closing):
        args.extend(read_run(tokens) if tokens.peek().kind == "run" else [read_expression(tokens)])
        _check_size(len(args))
        if tokens.peek().text != closing and not tokens.accept(","):
            raise tokens.unexpected(f"`,` or `{closing}` was expected")
    return args


def read_run(tokens: Tokens) -> list[Expr]:
    text = tokens.next().text
    try:
        return [_name(name) for name in expand_run(text)]
    except ValueError as error:
        message, _, remedy = str(error).partition(": ")
        raise ParseError(message, remedy, text) from None


def _name(text: str) -> Name:
    name, _, visit = text.partition(".")
    return Name(name, visit or None)


def read_primary(tokens: Tokens) -> Expr:
    """A literal, a name, a call or a bracketed expression."""
    token = tokens.peek()
    if token.kind == "run":
        raise ParseError(
            f"the run `{token.text}` stands alone", "use it inside a call such as count_present(...)", token.text
        )
    if tokens.accept("("):
        inner = read_expression(tokens)
        tokens.expect(")")
        return inner
    if token.kind not in ("number", "string", "name") or token.text in ("and", "or", "in"):
        raise tokens.unexpected("a name or a value was expected")
    tokens.next()
    if token.kind == "number":
        if math.isinf(float(token.text)):
            raise ParseError(f"`{token.text}` is too large", "use a smaller number", token.text)
        return Literal(float(token.text))
    if token.kind == "string":
        return Literal(token.text[1:-1])
    if tokens.accept("("):
        if token.text in PRECEDENCE:
            raise ParseError(f"unknown function `{token.text}`", "write `-x`", token.text)
        return Call(token.text, tuple(_arguments(tokens, ")")))
    return Literal(_BOOLEANS[token.text]) if token.text in _BOOLEANS else _name(token.text)
