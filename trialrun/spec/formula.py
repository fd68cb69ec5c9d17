"""Model formulas in lme4's notation, parsed into terms."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from trialrun import limits
from trialrun.spec.expression import Call, Expr, Literal, Name, read_expression, read_primary, read_run
from trialrun.spec.functions import FUNCTIONS
from trialrun.spec.tokens import ParseError, Tokens

Term: TypeAlias = tuple[Expr, ...]
"""The factors of a main effect or interaction, as typed. The intercept is the empty term."""


def term_name(term: Term) -> str:
    return ":".join(map(str, term)) or "intercept"


def leaves(expr: Expr) -> list[Expr]:
    """The values that a factor is computed from once the rows analysed are known.

    These are its variables, and whole calls such as `lag(x)` that need rows a model may leave out.
    """
    if isinstance(expr, Literal):
        return []
    if isinstance(expr, Name):
        return [expr]
    function = FUNCTIONS.get(expr.function)
    if (function and function.reach in ("participant", "neighbour")) or expr.function in _ACCEPT_MISSING:
        return [expr]
    return list(dict.fromkeys(leaf for arg in expr.args for leaf in leaves(arg)))


_ACCEPT_MISSING = ("missing", "present", "coalesce", "ifelse", "only", "count_present", "and", "or")


@dataclass(frozen=True)
class RandomTerm:
    """Correlated random effects `terms` for each level of `group`."""

    terms: tuple[Term, ...]
    group: Term


@dataclass(frozen=True)
class Formula:
    response: Expr | None
    terms: tuple[Term, ...]
    """Fixed terms: the intercept if there is one, then main effects, then interactions."""
    random: tuple[RandomTerm, ...] = ()
    offsets: tuple[Expr, ...] = ()
    strata: tuple[Expr, ...] = ()

    @property
    def predictors(self) -> list[Expr]:
        """The distinct factors of the fixed terms."""
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def parts(self) -> list[Expr]:
        """Every expression on either side."""
        random = [factor for r in self.random for term in (*r.terms, r.group) for factor in term]
        response = [] if self.response is None else [self.response]
        return list(dict.fromkeys([*response, *self.predictors, *random, *self.offsets, *self.strata]))


@lru_cache(maxsize=4096)
def parse_formula(text: str, *, response: bool = True) -> Formula:
    """Parse `y ~ terms`, or with `response=False` a right-hand side alone."""
    tokens = Tokens(text)
    left = None
    if response:
        if all(token.text != "~" for token in tokens.items):
            raise ParseError("the formula has no `~`", "write it as outcome ~ arm + covariates")
        left = read_expression(tokens)
        tokens.expect("~")
    else:
        tokens.accept("~")
    parser = _Parser(tokens)
    terms = parser.sum(top=True)
    if tokens.peek().kind != "end":
        raise tokens.unexpected("terms are joined by `+`, `:` or `*`; put arithmetic inside I(...)")
    return Formula(left, terms, tuple(dict.fromkeys(parser.random)), tuple(parser.offsets), tuple(parser.strata))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    return list(_add({}, terms).values())


def _add(found: dict[frozenset[Expr], Term], terms: Iterable[Term]) -> dict[frozenset[Expr], Term]:
    for term in terms:
        limits.spend(1 + len(term) // 2)
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(found) > limits.FORMULA_TERMS:
            raise ParseError(f"the formula has more than {limits.FORMULA_TERMS:,} terms", "cross fewer variables")
    return found


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.random: list[RandomTerm] = []
        self.offsets: list[Expr] = []
        self.strata: list[Expr] = []

    def sum(self, *, top: bool = False, intercept: bool = True) -> tuple[Term, ...]:
        terms = _add({}, [()] * intercept)
        sign = self.tokens.accept("-") or "+"
        while True:
            if constant := self.tokens.accept("0", "1"):
                wanted = (constant == "1") == (sign == "+")
                terms.pop(frozenset(), None)
                _add(terms, [()] * wanted)
            elif sign == "-":
                for term in self.product():
                    terms.pop(frozenset(term), None)
            elif not (top and self.special()):
                _add(terms, self.product())
            following = self.tokens.accept("+", "-")
            if following is None:
                return tuple(sorted(terms.values(), key=len))
            sign = following

    def special(self) -> bool:
        """Read an offset, strata or a random term, if one comes next."""
        tokens = self.tokens
        if tokens.peek().text in ("offset", "strata") and tokens.peek(1).text == "(":
            call = read_primary(tokens)
            assert isinstance(call, Call)
            if not call.args or (call.function == "offset" and len(call.args) > 1):
                raise ParseError(f"wrong arguments to `{call.function}`", f"write {call.function}(x)", call.function)
            (self.offsets if call.function == "offset" else self.strata).extend(call.args)
            return True
        if tokens.peek().text != "(" or not self.holds_bar():
            return False
        tokens.next()
        effects = self.sum()
        bar = tokens.accept("|", "||")
        if not bar or not effects:
            raise tokens.unexpected("write a random term as (1 | group) or (1 + x | group)")
        group: Term = ()
        while True:
            for part in self.interaction():
                group += part
            for terms in [effects] if bar == "|" else [(term,) for term in effects]:
                limits.spend(len(terms) + len(group))
                self.random.append(RandomTerm(terms, group))
            if not tokens.accept("/"):
                break
        tokens.expect(")")
        return True

    def holds_bar(self) -> bool:
        depth = 0
        for token in self.tokens.items[self.tokens.position :]:
            depth += (token.text == "(") - (token.text == ")")
            if depth == 0:
                break
            if depth == 1 and token.text in ("|", "||"):
                return True
        return False

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.tokens.accept("*"):
            other = self.interaction()
            terms = _distinct([*terms, *other, *_distinct(a + b for a in terms for b in other)])
        return terms

    def interaction(self) -> list[Term]:
        terms = self.factor()
        while self.tokens.accept(":"):
            other = self.factor()
            terms = _distinct(a + b for a in terms for b in other)
        return terms

    def factor(self) -> list[Term]:
        tokens = self.tokens
        if tokens.peek().kind == "run":
            return [(name,) for name in read_run(tokens)]
        if tokens.accept("("):
            with tokens:
                terms = self.sum(intercept=False)
            if not tokens.accept(")"):
                raise tokens.unexpected(
                    "`)` was expected; add a random term on its own, and put arithmetic inside I(...)"
                )
            return list(terms)
        expr = read_primary(tokens)
        if isinstance(expr, Literal):
            raise ParseError(f"`{expr}` is not a term", "put arithmetic inside I(...)", str(expr))
        if isinstance(expr, Call) and expr.function in ("offset", "strata"):
            raise ParseError(f"`{expr.function}` is inside another term", "add it on its own with `+`", expr.function)
        return [(expr,)]
