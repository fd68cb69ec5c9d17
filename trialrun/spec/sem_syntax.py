"""lavaan's model syntax, parsed into relations, definitions and constraints."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from trialrun.spec.expression import Call, Expr
from trialrun.spec.names import expand_run
from trialrun.spec.sem_arithmetic import Linear, labels_in, linear_form, parse_arithmetic
from trialrun.spec.tokens import ParseError

MOST_RELATIONS = 5_000
FREE = "NA"
Modifier = float | str
"""A fixed value, a label, or `FREE`."""

_NAME = re.compile(r"[^\W\d][\w.]*")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_OPERATOR = re.compile(r"=~|<~|~\*~|~~|:=|==|~|[<>|:%]")
_UNSUPPORTED = {
    "<~": ("formative factors (`<~`)", "regress on the variables instead"),
    "<": ("inequality constraints", "remove the line"),
    ">": ("inequality constraints", "remove the line"),
    ":": ("`group:` and `level:` blocks", "use the key `group`, with c(a, b) for what differs between groups"),
    "%": ("class and weight statements (`%`)", "remove the line"),
}


@dataclass(frozen=True)
class Relation:
    """One parameter. Each modifier holds one entry for all groups, or one per group."""

    lhs: str
    op: str
    """`=~`, `~`, `~~`, `~1`, `|` or `~*~`."""
    rhs: str
    modifiers: tuple[tuple[Modifier, ...], ...] = ()
    start: tuple[float, ...] = ()
    line: str = ""

    @property
    def key(self) -> tuple[str, str, str]:
        return relation_key(self.lhs, self.op, self.rhs)


def relation_key(lhs: str, op: str, rhs: str) -> tuple[str, str, str]:
    """The same for both ways of writing a covariance."""
    return (min(lhs, rhs), op, max(lhs, rhs)) if op == "~~" else (lhs, op, rhs)


@dataclass(frozen=True)
class Syntax:
    relations: tuple[Relation, ...]
    definitions: tuple[tuple[str, Expr], ...] = ()
    """Each uses labels and earlier definitions only."""
    constraints: tuple[Linear, ...] = ()
    """Each is held at zero."""

    def left(self, op: str) -> list[str]:
        return list(dict.fromkeys(r.lhs for r in self.relations if r.op == op))

    def right(self, op: str) -> list[str]:
        return list(dict.fromkeys(r.rhs for r in self.relations if r.op == op))

    @property
    def latent(self) -> list[str]:
        return self.left("=~")

    @property
    def observed(self) -> list[str]:
        names = (name for r in self.relations for name in ((r.lhs,) if r.op in ("~1", "|") else (r.lhs, r.rhs)))
        latent = set(self.latent)
        return [name for name in dict.fromkeys(names) if name not in latent]

    @property
    def exogenous(self) -> list[str]:
        """Observed variables that only predict. The model is conditional on them."""
        modelled = {r.lhs for r in self.relations} | {r.rhs for r in self.relations if r.op in ("=~", "~~")}
        return [name for name in self.right("~") if name not in modelled]

    @property
    def endogenous(self) -> list[str]:
        exogenous = set(self.exogenous)
        return [name for name in self.observed if name not in exogenous]


@lru_cache(maxsize=256)
def parse_model(text: str) -> Syntax:
    """A `ParseError` carries the line at fault as its token."""
    relations: dict[tuple[str, str, str], Relation] = {}
    arithmetic = []
    for line, statement in _statements(text):
        try:
            left, op, right = _split(statement)
            if op in (":=", "=="):
                arithmetic.append((line, left, op, right))
                continue
            for relation in _relations(left, op, right, line):
                if relation.key in relations:
                    raise ParseError(f"`{relation.lhs} {relation.op} {relation.rhs}` is given twice", "keep one")
                relations[relation.key] = relation
            _limit(len(relations))
        except ParseError as error:
            raise ParseError(error.message, error.remedy, line) from None
    if not relations:
        raise ParseError("the model has no relation", "write one such as `f =~ a + b + c` or `y ~ x`")
    for relation in relations.values():
        if relation.op == "~" and (relation.rhs, "=~", relation.lhs) in relations:
            raise ParseError(f"`{relation.lhs} ~ {relation.rhs}` is already a loading", "keep one", relation.line)
    return _with_arithmetic(tuple(relations.values()), arithmetic)


def _limit(count: int) -> None:
    if count > MOST_RELATIONS:
        raise ParseError(f"the model has more than {MOST_RELATIONS:,} parameters", "fit smaller models")


def _statements(text: str) -> list[tuple[str, str]]:
    """Each statement's first line and its whole text. A line without an operator continues the one before."""
    found: list[list[str]] = []
    for line in text.splitlines():
        for part in filter(None, map(str.strip, re.split("[#!]", line)[0].split(";"))):
            if found and not _OPERATOR.search(part):
                found[-1].append(part)
            else:
                found.append([part])
    return [(parts[0], " ".join(parts)) for parts in found]


def _split(statement: str) -> tuple[str, str, str]:
    match = _OPERATOR.search(statement)
    if not match:
        raise ParseError("this line has no operator", "use =~, ~, ~~, |, ~*~, := or ==")
    if match[0] in _UNSUPPORTED:
        what, remedy = _UNSUPPORTED[match[0]]
        raise ParseError(f"{what} are not supported", remedy)
    return statement[: match.start()].strip(), match[0], statement[match.end() :].strip()


def _parts(text: str, separators: str) -> list[str]:
    """Split outside brackets, and not at the sign of an exponent."""
    parts, depth, start = [], 0, 0
    for at, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character in separators and not depth:
            if character == "+" and text[at - 1 : at] in ("e", "E") and _NUMBER.fullmatch(text[start : at - 1].strip()):
                continue
            parts.append(text[start:at].strip())
            start = at + 1
    if depth:
        raise ParseError("the brackets do not match", "close each one that is opened")
    return [*parts, text[start:].strip()]


def _names(text: str) -> list[str]:
    if ":" in text:
        raise ParseError(f"the product `{text}` is not supported", "define it under `derived` and use its name")
    if text.startswith("efa("):
        raise ParseError("exploratory blocks are not supported", "use `method: efa`")
    try:
        names = expand_run(text)
    except ValueError as error:
        raise ParseError(*str(error).split(": ", 1)) from None
    if not all(_NAME.fullmatch(name) for name in names):
        message = f"`{text}` is not a variable's name" if text else "a variable's name is missing"
        raise ParseError(message, "join names with `+`, with one operator to a line and modifiers on the right")
    return names


def _relations(left: str, op: str, right: str, line: str) -> list[Relation]:
    """A name that is repeated on the right gathers its modifiers, as in `NA*x + a*x`."""
    terms: dict[str, Relation] = {}
    for term in _parts(right, "+,"):
        *before, target = _parts(term, "*")
        for name in [""] if op == "~" and target in ("0", "1") else _names(target):
            relation = terms.get(name) or Relation("", op if name else "~1", name, line=line)
            for modifier in ["0", *before] if target == "0" else before:
                relation = _modified(relation, modifier)
            terms[name] = relation
        _limit(len(terms))
    found = []
    for lhs in (name for part in _parts(left, "+,") for name in _names(part)):
        for relation in terms.values():
            if op in ("=~", "~") and lhs == relation.rhs:
                raise ParseError(f"`{lhs}` is on both sides of `{op}`", "a factor needs a name of its own")
            if op == "|" and not re.fullmatch("t[1-9][0-9]{0,2}", relation.rhs):
                raise ParseError(f"`{relation.rhs}` is not a threshold", "thresholds are t1, t2 and so on")
            if op == "~*~" and lhs != relation.rhs:
                raise ParseError("a scale factor has the same name on both sides", f"write `{lhs} ~*~ {lhs}`")
            found.append(replace(relation, lhs=lhs))
        _limit(len(found))
    return found


def _modified(relation: Relation, text: str) -> Relation:
    call = re.fullmatch(r"(start|label)\s*\((.*)\)", text)
    inner = call[2].strip() if call else text
    listed = re.fullmatch(r"c\s*\((.*)\)", inner)
    values = tuple(map(_modifier, _parts(listed[1] if listed else inner, ",")))
    if call and call[1] == "start":
        numbers = tuple(value for value in values if isinstance(value, float))
        if len(numbers) < len(values):
            raise ParseError(f"`{text}` does not give a number", "write start(0.5)")
        return replace(relation, start=numbers)
    return replace(relation, modifiers=(*relation.modifiers, values))


def _modifier(text: str) -> Modifier:
    bare = text.strip("() ")
    if _NUMBER.fullmatch(bare) and math.isfinite(float(bare)):
        return float(bare)
    if re.fullmatch(r"""(["']?)[^\W\d]\w*(\.\w+)?\1""", text):
        return text.strip("\"'")
    raise ParseError(f"the modifier `{text}` is not supported", "use a number, NA, a label, c(...) or start(...)")


def _with_arithmetic(relations: tuple[Relation, ...], statements: list[tuple[str, str, str, str]]) -> Syntax:
    labels = {m for r in relations for values in r.modifiers for m in values if isinstance(m, str) and m != FREE}
    forms: dict[str, Linear | None] = {label: {label: 1.0} for label in sorted(labels)}
    definitions, constraints = [], []
    for line, left, op, right in sorted(statements, key=lambda statement: statement[2] == "=="):
        try:
            expr = parse_arithmetic(right)
            if op == "==":
                expr = Call("-", (parse_arithmetic(left), expr))
            if unknown := [name for name in labels_in(expr) if name not in forms]:
                raise ParseError(
                    f"`{unknown[0]}` is not a label or an earlier definition", f"label a path, as in y ~ {unknown[0]}*x"
                )
            form = linear_form(expr, forms)
            if op == "==":
                if form is None:
                    raise ParseError("constraints that are not linear are not supported", "use sums of multiples")
                constraints.append(form)
            elif not _NAME.fullmatch(left) or left in forms:
                raise ParseError(f"`{left}` cannot name a defined parameter", "give it a new, plain name")
            else:
                forms[left] = form
                definitions.append((left, expr))
        except ParseError as error:
            raise ParseError(error.message, error.remedy, line) from None
    return Syntax(relations, tuple(definitions), tuple(constraints))
