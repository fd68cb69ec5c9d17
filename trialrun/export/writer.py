"""What the R code of every analysis shares: its rows, its formula, and a check that no key is passed over."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from trialrun.export.rtext import Code, NotCoveredError, call, is_plain, literal, member, named
from trialrun.export.translate import Translator
from trialrun.plan.model import Analysis, Plan
from trialrun.spec.expression import PRECEDENCE, Call, Expr, parse_expression
from trialrun.spec.formula import Formula, Term, leaves
from trialrun.spec.options.common import Options
from trialrun.spec.types import PARTICIPANT, REPEATED


class Writer:
    """Collects the lines of one analysis. Its rows are the data frame `m`."""

    def __init__(self, plan: Plan, analysis: Analysis) -> None:
        self.plan, self.analysis, self.r = plan, analysis, Translator(plan)
        self.lines: list[str] = []
        self.helpers: set[str] = set()
        self.packages: set[str] = set()
        self.columns: dict[Expr, str] = {}
        self._read = set(Options.model_fields)

    def options(self, *keys: str) -> Any:
        """The analysis's options. `keys` are those the caller repeats in R, or knows to change no number it writes."""
        self._read.update(keys)
        return self.analysis.options

    def refuse_unread(self) -> None:
        if unread := [key for key in self.analysis.options.model_dump(exclude_defaults=True) if key not in self._read]:
            raise NotCoveredError(f"the script has no counterpart of `{unread[0]}`")

    @property
    def alpha(self) -> float:
        return self.analysis.options.alpha or self.plan.spec.reporting.alpha

    def use(self, helpers: str = "", packages: str = "") -> None:
        self.helpers.update(helpers.split())
        self.packages.update(packages.split())

    def add(self, *lines: str) -> None:
        self.lines.extend(lines)

    def column(self, given: str | Expr) -> str:
        """The plain R name that an expression has in `m`."""
        expr = parse_expression(given) if isinstance(given, str) else given
        if expr not in self.columns:
            name = re.sub(r"[^A-Za-z0-9_.]+", "_", str(expr)).strip("_.")
            name = name if is_plain(name) and name not in ("m", "d", "c", "t") else f"x_{name}"
            while name in self.columns.values():
                name += "_"
            self.columns[expr] = name
        return self.columns[expr]

    def keep(self, grain: str) -> Code:
        """Which rows are in the population, at the visits, and meet the condition."""
        options, r = self.analysis.options, self.r
        parts = [r.lifted(member("populations", options.population), PARTICIPANT, grain)] if options.population else []
        if options.visits is not None and self.has_visits(grain):
            parts.append(Code(f"{r('visit', grain)} %in% {literal(options.visits)}"))
        parts += [call("holds", r(options.where, grain))] if options.where else []
        return Code(" & ".join(parts) or "TRUE")

    def has_visits(self, grain: str) -> bool:
        return self.r.has_visits and REPEATED in (grain, *self.plan.grains[grain])

    def rows(self, exprs: Iterable[str | Expr], *, also: Sequence[str] = ()) -> str:
        """Write `m` with a column for each expression, and return its grain. `also` count towards the grain only."""
        parsed = [parse_expression(expr) if isinstance(expr, str) else expr for expr in exprs]
        grain = self.r.grain(*parsed, *also)
        columns = {self.column(expr): self.r(expr, grain) for expr in parsed}
        self.add(f"m <- {call('rows_of', self.r.frame(grain), self.keep(grain), named('list', columns))}")
        return grain

    def model_rows(self, parts: Iterable[Expr]) -> str:
        return self.rows(dict.fromkeys(leaf for part in parts for leaf in leaves(part)))

    def factor(self, expr: Expr) -> str:
        """A factor of a formula, on the columns of `m`."""
        code = replace(self.r, columns=self.columns)(expr)
        if expr not in self.columns and self.r.type(expr).kind in ("boolean", "category", "ordinal"):
            raise NotCoveredError(f"the term `{expr}` makes classes inside the formula; derive it as a variable")
        return (
            f"I({code})"
            if isinstance(expr, Call)
            and expr not in self.columns
            and (expr.function in PRECEDENCE or expr.function == "days")
            else code
        )

    def term(self, term: Term) -> str:
        return ":".join(map(self.factor, term)) or "1"

    def right_side(self, formula: Formula, *, random: bool = True) -> Code:
        terms = ["0"] * (() not in formula.terms) + [
            self.term(term) for term in formula.terms if term or len(formula.terms) == 1
        ]
        terms += [f"offset({self.factor(offset)})" for offset in formula.offsets]
        terms += [f"strata({', '.join(map(self.factor, formula.strata))})"] if formula.strata else []
        for part in formula.random if random else ():
            effects = ["0"] * (() not in part.terms) + [self.term(term) for term in part.terms]
            terms.append(f"({' + '.join(effects)} | {self.term(part.group)})")
        return Code(" + ".join(terms))

    def formula(self, formula: Formula, response: str | None = None) -> Code:
        assert formula.response is not None
        return Code(f"{response or self.factor(formula.response)} ~ {self.right_side(formula)}")
