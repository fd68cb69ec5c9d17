"""The meaning of a plan as plain data, from which wording, layout and idle order are gone.

Locks made by earlier releases are compared with this form, so it must not change for a spec that
means the same. A key at its default is left out: adding an option, or writing a default out, changes nothing.
"""

import datetime
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from trialrun.plan.model import Analysis, Plan, Reference
from trialrun.routine.reads import Reader
from trialrun.spec.expression import Call, Expr, names_in, parse_expression
from trialrun.spec.formula import Formula, Term
from trialrun.spec.options.common import Described
from trialrun.spec.options.regression import RegressionOptions
from trialrun.spec.placeholders import fill_text
from trialrun.spec.reading import Reading
from trialrun.spec.variables import Population, Score, Variable

Definition = dict[str, Any]

_WORDING = {"label", "labels", "unit", "title", "note", "visit_labels"}
_DISPLAY = {"figures", "appendix", "gather", "diagnostics", "show", "plots", "patterns", "effects"}
_FILE_FORMAT = {"encoding", "separator", "header_row"}
"""The other keys of how a file was saved can change which rows or values are read."""
_ORDERED_MAPPINGS = {"levels", "visits", "cases", "into"}
_UNORDERED_LISTS = {
    *("variables", "items", "reverse", "missing", "strata", "visits", "by", "at", "into", "crossover"),
    *(
        "covariates",
        "omit_unusable",
        "contrasts",
        "slopes",
        "times",
        "free",
        "equal",
        "predictors",
        "auxiliary",
        "outcomes",
    ),
}
_COMMUTATIVE = ("and", "or", "+", "*", "==", "!=")
_RANDOM = ("draws", "holdout", "imputation")
"""Keys by which an analysis shows that its numbers depend on the seed."""


@dataclass(frozen=True)
class Meaning:
    definitions: dict[str, Definition]
    """By place in the spec, such as `scores.anxiety`, `analyses.primary` or `design`."""
    uses: dict[str, list[str]]
    """For each analysis, the places that decide its numbers, its own included."""


def plan_meaning(plan: Plan, seed: int | None = None) -> Meaning:
    """`seed` stands in for the spec's, as `--seed` does."""
    return _Describer(plan, plan.spec.reporting.seed if seed is None else seed).meaning()


class _Describer:
    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan, self.spec, self.seed, self.reader = plan, plan.spec, seed, Reader(plan)
        self.definitions: dict[str, Definition] = {}
        self.links: dict[str, list[Reference]] = {}

    def meaning(self) -> Meaning:
        uses = {}
        for analysis in self.plan.analyses:
            waiting = [("analyses", analysis.id), *([("data", ""), ("design", "")] * analysis.options.needs_data)]
            found: set[str] = set()
            while waiting:
                reference = waiting.pop()
                if (place := ".".join(filter(None, reference))) not in found:
                    found.add(place)
                    if place not in self.definitions:
                        self.definitions[place], self.links[place] = self.describe(*reference)
                    waiting += self.links[place]
            uses[analysis.id] = sorted(found | self.settings(analysis, found))
        return Meaning(dict(sorted(self.definitions.items())), uses)

    def settings(self, analysis: Analysis, places: set[str]) -> set[str]:
        """The keys of `reporting` that reach this analysis's numbers."""
        options, reporting = analysis.options, self.spec.reporting
        found: dict[str, Any] = {}
        if _draws(options):
            found["seed"] = self.seed
        if reporting.quantiles != "r" and (
            options.method == "summary"
            or any(re.search(r"\b(quantile|median)\(", str(self.definitions[place])) for place in places)
        ):
            found["quantiles"] = reporting.quantiles
        self.definitions |= {f"reporting.{key}": {"value": value} for key, value in found.items()}
        return {f"reporting.{key}" for key in found}

    def describe(self, section: str, name: str) -> tuple[Definition, list[Reference]]:
        """One definition, and those it uses."""
        spec = self.spec
        if section == "design":
            design = spec.design
            return _plain(design), self.owners(design.arm, design.cluster, *design.strata)
        if section == "data":
            data, keep = spec.data, {spec.data.keep: parse_expression(spec.data.keep)} if spec.data.keep else {}
            dates = (data.windows.date, data.windows.start) if data.windows else ()
            kept = [name for expr in keep.values() for name in names_in(expr)]
            return _plain(data.model_copy(update={"tables": {}}), keep), self.owners(data.order, *dates, *kept)
        if section == "data.tables":
            table = spec.data.tables[name]
            return _plain(table), self.owners(table.order, table.link)
        if section == "outcomes" and self.reader.owners.get(name) != (section, name):
            return _plain(spec.outcomes[name]), []
        reads = self.reader.definition((section, name))
        links = list(reads.uses)
        if section == "analyses":
            return self.analysis(self.plan.analysis(name), reads.parsed), links
        model = getattr(spec, section)[name]
        if section in ("variables", "scores", "derived") and name in spec.outcomes and _plain(spec.outcomes[name]):
            links.append(("outcomes", name))
        if isinstance(model, Variable) and model.table:
            links.append(("data.tables", model.table))
        return self.value(name, model, reads.parsed), links

    def owners(self, *names: str | None) -> list[Reference]:
        return [self.reader.owners[name] for name in names if name in self.reader.owners]

    def everywhere(self, visits: tuple[str, ...] | None) -> bool:
        return set(visits or ()) == set(self.spec.design.visit_names)

    def value(self, name: str, model: BaseModel, parsed: Mapping[str, Expr | Formula]) -> Definition:
        found = _plain(model, parsed)
        if isinstance(model, Variable):
            table = self.spec.data.tables.get(model.table or "")
            implied = {
                "column": model.column == name,
                "repeated": model.repeated == bool(table and table.repeats),
                "visits": self.everywhere(model.visits),
            }
            return {key: value for key, value in found.items() if not implied.get(key)}
        if isinstance(model, Score):
            found |= {"min_answered": model.least_answered}
            if model.least_answered == len(model.items):
                del found["min_answered"]
            if found.pop("weights", None) and set(model.weights or ()) != {1}:
                found["weights"] = dict(zip(model.items, map(_plain, model.weights or ()), strict=True))
        if isinstance(model, Population) and model.exclude:  # A reason's wording is a label.
            found["exclude"] = [_plain(text, parsed) for text in model.exclude.values()]
        return found

    def analysis(self, analysis: Analysis, parsed: Mapping[str, Expr | Formula]) -> Definition:
        """Its keys, with those that fall back on another section filled in."""
        options, arm, reporting = analysis.options, self.spec.design.arm, self.spec.reporting
        update: dict[str, Any] = {"role": analysis.role or None}
        if self.everywhere(options.visits):
            update["visits"] = None
        if isinstance(options, RegressionOptions):
            update |= {"contrasts": options.contrast_blocks(arm) or None, "subgroups": ()}
        if isinstance(options, Described):
            update["by"] = options.groups(arm)
        for key in ("denominator",) if options.method == "summary" else ("confidence", "alpha"):
            level = getattr(options, key) or getattr(reporting, key)
            update[key] = None if level == type(reporting).model_fields[key].default else level
        found = _plain(options.model_copy(update=update), parsed)
        for key, members in getattr(options, "joint", {}).items():  # A formula with a placeholder parses once filled.
            found["formula"] = sorted(_plain(fill_text(found["formula"], {key: m}), parsed) for m in members)
            found["joint"] = {key: sorted(members)}
        return found


def _draws(model: BaseModel) -> bool:
    return (
        any((key in _RANDOM and value) or (isinstance(value, BaseModel) and _draws(value)) for key, value in model)
        or getattr(model, "factors", None) == "parallel"
    )


def _plain(value: Any, parsed: Mapping[str, Expr | Formula] | None = None, key: str = "") -> Any:
    """`value` as JSON data. `parsed` tells which texts are expressions and formulas."""
    if isinstance(value, BaseModel):
        return {
            field.alias or name: _plain(getattr(value, name), parsed, name)
            for name, field in type(value).model_fields.items()
            if name not in _WORDING | _DISPLAY
            and not (name in _FILE_FORMAT and isinstance(value, Reading))
            and getattr(value, name) != field.get_default(call_default_factory=True)
        }
    if isinstance(value, dict):
        pairs = [(str(_plain(name)), _plain(item, parsed, key)) for name, item in value.items()]
        if key in _ORDERED_MAPPINGS:
            return [name if name == item else {name: item} for name, item in pairs]
        return dict(pairs)
    if isinstance(value, tuple | list):
        items = [_plain(item, parsed) for item in value]
        return sorted(items, key=canonical_json) if key in _UNORDERED_LISTS else items
    if isinstance(value, str):
        known = (parsed or {}).get(value)
        if known is None:
            return _statements(value) if key == "model" else str(value)
        return _formula(known) if isinstance(known, Formula) else str(_sorted(known))
    if isinstance(value, datetime.date):
        return value.isoformat()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def canonical_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def _sorted(expr: Expr) -> Expr:
    """With the operands of `and`, `+` and the like, and the candidates of `in`, in alphabetical order."""
    if not isinstance(expr, Call):
        return expr
    args = [_sorted(arg) for arg in expr.args]
    if expr.function == "in":
        return Call("in", (args[0], *sorted(args[1:], key=str)))
    if expr.function not in _COMMUTATIVE:
        return Call(expr.function, tuple(args))
    operands = []
    while args:
        arg = args.pop()
        if isinstance(arg, Call) and arg.function == expr.function and expr.function not in ("==", "!="):
            args += arg.args
        else:
            operands.append(arg)
    first, *rest = sorted(operands, key=lambda operand: (not names_in(operand), str(operand)))
    for operand in rest:
        first = Call(expr.function, (first, operand))
    return first


def _formula(formula: Formula) -> str:
    def product(term: Term) -> str:
        return ":".join(sorted(str(_sorted(factor)) for factor in term))

    def total(terms: tuple[Term, ...]) -> list[str]:
        return ["0"] * (() not in terms) + sorted(map(product, filter(None, terms)), key=lambda t: (t.count(":"), t))

    parts = [
        *total(formula.terms),
        *sorted(f"offset({_sorted(expr)})" for expr in formula.offsets),
        *sorted(f"strata({_sorted(expr)})" for expr in formula.strata),
        *sorted(f"({' + '.join(total(r.terms)) or '1'} | {product(r.group)})" for r in formula.random),
    ]
    return ("" if formula.response is None else f"{_sorted(formula.response)} ~ ") + (" + ".join(parts) or "1")


def _statements(model: str) -> list[str]:
    """A model in lavaan's syntax, a statement at a time. Only a factor's first indicator has a place that matters."""
    statements: list[list[str]] = []
    for line in re.split(r"[\n;]", re.sub(r"[#!].*", "", model)):
        left, *rest = re.split(r"(=~|~~|~\*~|:=|==|~|\|)", "".join(line.split()), maxsplit=1)
        if rest:
            statements.append([left, *rest])
        elif statements:
            statements[-1][2] += left
    found, scaled = [], set()
    for left, operator, right in statements:
        terms = re.split(r"\+(?![^()]*\))", right) if operator in ("=~", "~~", "~") else [right]
        for term in terms:
            first = operator == "=~" and left not in scaled
            scaled |= {left} if first else set()
            found.append(f"{left} {operator} {term}" + " (first)" * first)
    return sorted(found)
