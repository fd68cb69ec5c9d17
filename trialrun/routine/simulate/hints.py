"""What the way a plan uses its variables says about their values, beyond their declared types."""

import datetime
import re
from collections import defaultdict
from contextlib import suppress

from trialrun.routine.reads import Reader, Reads, names_of
from trialrun.spec.expression import COMPARISONS, Call, Expr, Literal, Name, names_in, parse_expression, walk
from trialrun.spec.names import expand_run

_PASSES_ON = ("first", "last", "lag", "lead", "at", "only", "lowest", "highest", "mean", "number", "I")
_CHOOSES = ("coalesce", "min", "max")
_TIMES = ("day", "week", "month", "year")


class Hints:
    """Each attribute is by the name of a variable of the data."""

    def __init__(self, reader: Reader) -> None:
        self.reader, self.plan, self.spec = reader, reader.plan, reader.plan.spec
        self.levels: dict[str, dict[str, None]] = defaultdict(dict)
        """Levels that the plan names, which the data must therefore hold."""
        self.closed: set[str] = set()
        """Those that may have no other levels."""
        self.groupings: set[str] = set()
        """Those that need many levels, such as sites or therapists."""
        self.cuts: dict[str, list[float]] = defaultdict(list)
        """Numbers that they are compared with."""
        self.positive: set[str] = set()
        self.counts: set[str] = set()
        self.occasional: set[str] = set()
        """Those whose absence means something, such as the date of an event."""
        self.sequence: dict[tuple[str, str], None] = {}
        """Pairs of dates, the earlier first."""
        self.dates: list[datetime.date] = list(self.spec.design.crossover)
        self.visits: dict[str, None] = {}
        self.traits: dict[str, str] = {}
        """The scale or factor that an item measures."""
        self.reversed = {name for score in self.spec.scores.values() for i in score.reverse for name in self.behind(i)}
        for reads in reader.everything():
            self._take(reads)
        if self.spec.data.keep:
            self._expression(parse_expression(self.spec.data.keep))
        self._definitions()
        self._traits()

    def behind(self, value: str | Expr) -> list[str]:
        """The variables whose values this one simply takes on."""
        expr = parse_expression(value) if isinstance(value, str) else value
        if isinstance(expr, Call):
            chosen = expr.args if expr.function in _CHOOSES else expr.args[1:] if expr.function == "ifelse" else ()
            return [
                name for arg in (expr.args[:1] if expr.function in _PASSES_ON else chosen) for name in self.behind(arg)
            ]
        if not isinstance(expr, Name):
            return []
        if expr.name in self.spec.variables:
            return [expr.name]
        derived, outcome = self.spec.derived.get(expr.name), self.spec.outcomes.get(expr.name)
        text = (derived.value or derived.pool) if derived else outcome.value if outcome else None
        return self.behind(text) if text else []

    def _take(self, reads: Reads) -> None:
        for expr in reads.expressions_but():
            self._expression(expr)
        for name, level in reads.levels:
            self._level(name, level)
        groups = [factor for formula in reads.formulas.values() for term in formula.random for factor in term.group]
        groups += [expr for key in ("robust", "aggregate", "cluster") for expr in reads.by_key.get(key, ())]
        self.groupings.update(name for expr in groups for name in self.behind(expr))
        self.positive |= self.reader.sources(*names_of(reads.by_key.get("box_cox", ())))

    def _level(self, value: str | Expr, level: str) -> None:
        for name in self.behind(value) if level != "pooled" else ():
            self.levels[name][level] = None

    def _expression(self, expr: Expr) -> None:
        for node in walk(expr):
            if isinstance(node, Name) and node.visit:
                self.visits[node.visit] = None
            if not isinstance(node, Call):
                continue
            function, args = node.function, node.args
            if function in (*COMPARISONS, "in"):
                for value in (arg for arg in args if not isinstance(arg, Literal)):
                    for literal in (arg for arg in args if isinstance(arg, Literal)):
                        self._compared(value, literal)
            elif function in ("log", "/", "//"):
                self.positive.update(self.behind(args[-1]))
            elif function in ("days", "-") and len(args) == 2:
                start, end = args if function == "days" else args[::-1]
                pairs = [(a, b) for a in self.behind(start) for b in self.behind(end) if a != b]
                self.sequence |= {
                    pair: None for pair in pairs if {self.spec.variables[n].type for n in pair} == {"date"}
                }

    def _compared(self, value: Expr, literal: Literal) -> None:
        text = literal.value if isinstance(literal.value, str) else str(literal)
        if value == Name("visit"):
            self.visits[text] = None
        self._level(value, text)
        if isinstance(literal.value, float):
            for name in self.behind(value):
                self.cuts[name].append(literal.value)
        elif re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            with suppress(ValueError):
                self.dates.append(datetime.date.fromisoformat(text))

    def _definitions(self) -> None:
        spec = self.spec
        for derived in spec.derived.values():
            if derived.recode:
                self.closed.update(self.behind(derived.recode))
            self.groupings.update(self.behind(derived.pool) if derived.pool else ())
            for limit in map(parse_expression, derived.breaks or ()):
                if isinstance(limit, Literal) and derived.cut:
                    self._compared(parse_expression(derived.cut), limit)
        if spec.design.crossover and spec.design.cluster:
            self.levels[spec.design.cluster] = dict.fromkeys(c for step in spec.design.crossover.values() for c in step)
            self.closed.add(spec.design.cluster)
        for outcome in spec.outcomes.values():
            self.positive.update(self.behind(outcome.time) if outcome.time else ())
        for section, name in self.reader.owners.values():
            for expr in self.reader.definition((section, name)).expressions_but() if section != "analyses" else ():
                for node in walk(expr):
                    self._absence(node)
        for analysis in self.plan.analyses:
            self.visits |= dict.fromkeys(analysis.options.visits or ())
            formula = self.reader.analysis(analysis).formulas.get("formula")
            if analysis.options.method == "count" and formula and formula.response is not None:
                self.counts |= self.reader.sources(*names_in(formula.response))

    def _absence(self, node: Expr) -> None:
        """A time or date whose presence is tested stands for an event that not everyone has."""
        if not isinstance(node, Call) or node.function not in ("present", "missing", "coalesce"):
            return
        for arg in node.args[:-1] if node.function == "coalesce" else node.args:
            for name in self.behind(arg):
                variable = self.spec.variables[name]
                is_time = variable.type == "date" or name in self.positive or variable.unit.rstrip("s") in _TIMES
                if not variable.repeated and (is_time or variable.type in ("category", "text")):
                    self.occasional.add(name)

    def _traits(self) -> None:
        """An item follows its factor in a model, or else the smallest score that it is in."""
        for analysis in self.plan.analyses:
            for factor, items in re.findall(r"(\w+)\s*=~([^\n;#]*)", str(dict(analysis.options).get("model"))):
                with suppress(ValueError):
                    for item in (i for run in re.findall(r"[^\W\d][\w.]*", items) for i in expand_run(run)):
                        self.traits.setdefault(item.partition(".")[0], f"factor {factor}")
        for name, score in sorted(self.spec.scores.items(), key=lambda item: len(item[1].items)):
            for item in score.items:
                for source in names_in(parse_expression(item)):
                    self.traits.setdefault(source, f"score {name}")
        for analysis in self.plan.analyses:
            items, count = getattr(analysis.options, "items", ()), getattr(analysis.options, "factors", None)
            for i, item in enumerate(items if isinstance(count, int) else ()):
                self.traits.setdefault(item.partition(".")[0], f"{analysis.id} {i * (count or 1) // len(items)}")
