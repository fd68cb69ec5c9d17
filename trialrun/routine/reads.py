"""What each piece of a plan reads, found by letting it check itself once more while the compiler takes notes.

So a new method needs no code here: whatever it passes through `scope` is seen.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from trialrun.plan import definitions
from trialrun.plan.model import Analysis, Plan, Reference
from trialrun.plan.scope import Checker, Key
from trialrun.plan.symbols import Symbols
from trialrun.spec.expression import Expr, Name, names_in, parse_expression
from trialrun.spec.formula import Formula
from trialrun.spec.options.common import Options
from trialrun.spec.types import Kind, ValueType


class Reads(Checker):
    """The expressions, formulas and levels that one piece of the spec names."""

    def __init__(self, symbols: Symbols) -> None:
        super().__init__(symbols, (), None)
        self.parsed: dict[str, Expr | Formula] = {}
        """By the text as typed."""
        self.by_key: dict[str, list[Expr]] = {}
        self.formulas: dict[str, Formula] = {}
        self.levels: list[tuple[str, str]] = []
        """Each variable and level named outside an expression."""
        self._named: list[tuple[ValueType, str]] = []

    def expression(self, key: Key, text: str, kinds: Sequence[Kind] = ()) -> ValueType:
        value, expr = super().expression(key, text, kinds), parse_expression(text)
        self.parsed.setdefault(text, expr)
        self.by_key.setdefault(_top(key), []).append(expr)
        if isinstance(expr, Name):
            self._named.append((value, expr.name))
        return value

    def formula(self, key: Key, text: str, response: Sequence[Kind] | None) -> Formula | None:
        if formula := super().formula(key, text, response):
            self.parsed[text] = formula
            self.formulas.setdefault(_top(key), formula)
            self.by_key.setdefault(_top(key), []).extend(formula.parts)
        return formula

    def level(self, key: Key, value: ValueType, level: str) -> None:
        self.levels += [(name, level) for known, name in self._named if known is value]

    def expressions_but(self, *keys: str) -> list[Expr]:
        return list(dict.fromkeys(expr for key, found in self.by_key.items() if key not in keys for expr in found))


def _top(key: Key) -> str:
    return key if isinstance(key, str) else str(key[0]) if key else ""


def names_of(expressions: Iterable[Expr]) -> list[str]:
    return list(dict.fromkeys(name for expr in expressions for name in names_in(expr)))


class Reader:
    """Answers questions about what a compiled plan reads, and remembers the answers."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._symbols = symbols = Symbols(plan.spec, [])
        symbols.types = plan.types
        symbols.steps = {(step.section, step.name): step for step in plan.steps}
        symbols.analyses = {analysis.id: analysis.options for analysis in plan.analyses}
        symbols.owners |= {name: ("analyses", a.id) for a in plan.analyses for name in a.options.provides()}
        self.owners = symbols.owners
        """Where each name is defined."""
        self._read: dict[Reference, Reads] = {}
        self._lineage: dict[str, frozenset[str]] = {}

    def options(self, options: Options) -> Reads:
        options.check(reads := Reads(self._symbols))
        return reads

    def analysis(self, analysis: Analysis) -> Reads:
        """Without its `subgroups`, which are analyses of their own."""
        if (reference := ("analyses", analysis.id)) not in self._read:
            options = analysis.options
            plain = options.model_copy(update={"subgroups": ()}) if getattr(options, "subgroups", ()) else options
            self._read[reference] = self.options(plain)
        return self._read[reference]

    def definition(self, reference: Reference) -> Reads:
        if reference[0] == "analyses":
            return self.analysis(self.plan.analysis(reference[1]))
        if reference not in self._read:
            self._read[reference] = Reads(self._symbols)
            definitions.check(self.plan.spec, *reference, self._read[reference])
        return self._read[reference]

    def everything(self) -> Iterator[Reads]:
        yield from map(self.definition, self._symbols.steps)
        yield from map(self.analysis, self.plan.analyses)

    def inputs(self, name: str) -> list[str]:
        """The names that a value is computed from directly. A variable's `applies` is not among them."""
        reference = self.owners.get(name)
        if name == "crossover" and self.plan.spec.design.cluster and reference is None:
            return [self.plan.spec.design.cluster]
        if reference is None or reference[0] == "variables":
            return []
        return names_of(self.definition(reference).expressions_but("where"))

    def lineage(self, *names: str) -> frozenset[str]:
        """These names, and all that they are computed from."""
        for name in names:
            if name not in self._lineage:
                self._lineage[name] = self.lineage(*self.inputs(name)) | {name}
        return frozenset().union(*(self._lineage[name] for name in names))

    def sources(self, *names: str) -> frozenset[str]:
        """The variables of the data that these values come from."""
        return frozenset(name for name in self.lineage(*names) if name in self.plan.spec.variables)

    @cached_property
    def allocation(self) -> frozenset[str]:
        """The names that hold the allocation: the arm or the crossover date, and what is computed from them."""
        design = self.plan.spec.design
        roots = {"crossover"} if design.crossover else set()
        if design.arm:
            roots |= {design.arm} | (self.sources(design.arm) - {design.cluster, *design.strata})
        return frozenset(name for name in self.plan.types if roots & self.lineage(name))
