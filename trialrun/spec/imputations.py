"""The `imputations` section."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from trialrun.errors import suggest
from trialrun.spec.base import Draws, Model, Names
from trialrun.spec.expression import Name, parse_expression
from trialrun.spec.names import expand_run
from trialrun.spec.scope import Scope
from trialrun.spec.tokens import ParseError
from trialrun.spec.types import FACTORS, NUMERIC, PARTICIPANT, REPEATED, Kind, ValueType

Method = Literal["pmm", "norm", "logreg", "polr", "polyreg"]

SUITS: dict[str, tuple[Kind, ...]] = {
    "pmm": (*NUMERIC, "date", "ordinal", "category"),
    "norm": ("number", "integer", "date"),
    "logreg": ("boolean", "integer", "ordinal", "category"),
    "polr": (*NUMERIC, "ordinal"),
    "polyreg": ("boolean", "integer", "ordinal", "category"),
}
"""The kinds of value that each method can impute."""


def _by_name(value: Any) -> Any:
    """Spell out keys that are runs, such as q1..q21."""
    if not isinstance(value, dict):
        return value
    spelled: dict[str, Any] = {}
    for key, item in value.items():
        for name in expand_run(key):
            if name in spelled:
                raise ValueError(f"`{name}` is given twice: keep one")
            spelled[name] = item
    return spelled


def split_visit(text: str) -> tuple[str, str | None]:
    """`bdi.m2` as the name and the visit; any other expression as results spell it."""
    try:
        expr = parse_expression(text)
    except ParseError:
        return text, None
    return (expr.name, expr.visit) if isinstance(expr, Name) else (str(expr), None)


class Imputation(Model):
    """A multiple-imputation model: chained equations on the data in wide form."""

    variables: Names = Field(min_length=1)
    """What is imputed from each other: variables, scores, values at a visit such as `bdi.m2`. Expressions, times to
    event, and scores whose items are listed too, only predict."""
    m: Draws = Field(20, ge=2)
    """The number of completed data sets."""
    iterations: int = Field(10, ge=1, le=1000)
    """Rounds through the variables for each."""
    methods: Annotated[dict[str, Method], BeforeValidator(_by_name)] = {}
    """By variable; the defaults are pmm for numbers, logreg for two levels, polr for ordinals, polyreg for categories."""
    fallback: Method | None = None
    """The method to use when one fails."""
    predictors: Annotated[dict[str, Names], BeforeValidator(_by_name)] = {}
    """By variable, which of `variables` predict it; by default all. `q1.same` is `q1` at the visit being imputed."""
    population: str | None = None
    """Who is imputed, and imputed from; by default everyone randomised."""
    by: Names = ()
    """Impute separately within each level of these factors, such as the arm."""
    cluster: str | None = None
    """Give every model a random intercept for this variable."""
    donors: int = Field(5, ge=1, le=100)
    """How many nearest donors pmm chooses among."""
    start: Literal["random", "sequential"] = "random"
    """Start from observed values picked at random, or impute each variable from those before it, which settles sooner."""
    plots: Names | None = None
    """The values to draw traces and distributions of; by default the four scores or variables with most imputed."""

    def check(self, scope: Scope) -> None:
        kinds = (*NUMERIC, "category", "ordinal", "date")
        values = scope.expressions("variables", self.variables, (*kinds, "survival"))
        for key, texts, found in (
            ("variables", self.variables, values),
            ("plots", self.plots or (), scope.expressions("plots", self.plots or (), kinds)),
        ):
            for text, value in zip(texts, found, strict=True):
                if value.grain == REPEATED and not scope.design.visits:
                    remedy = "list them under `design.visits`, or use one value per participant such as first(...)"
                    scope.error(key, f"`{text}` is repeated, but there are no fixed visits", remedy, text)
                elif value.kind != "unknown" and value.grain not in (PARTICIPANT, REPEATED):
                    remedy = "use one value per participant, such as mean(...)"
                    scope.error(key, f"`{text}` has no value per participant or visit", remedy, text)
        listed = dict(zip(map(split_visit, self.variables), values, strict=True))
        for text, method in self.methods.items():
            target = self._listed(scope, "methods", text, listed)
            if target and target.kind != "unknown" and not _suits(method, target):
                able = ", ".join(other for other in SUITS if _suits(other, target))
                remedy = f"choose from {able}" if able else "a time to event only predicts"
                scope.error("methods", f"`{method}` cannot impute `{text}`", remedy, method)
        for text, names in self.predictors.items():
            for name in (text, *(name.removesuffix(".same") for name in names)):
                self._listed(scope, "predictors", name, listed)
        if self.population is not None:
            scope.population("population", self.population)
        for key, text in [("by", text) for text in self.by] + ([("cluster", self.cluster)] if self.cluster else []):
            factor = scope.expression(key, text, (*FACTORS, "integer"))
            if factor.kind != "unknown" and factor.grain != PARTICIPANT:
                scope.error(key, f"`{text}` has several values per participant", "name a visit", text)
        if self.cluster in self.variables:
            scope.error("variables", f"`{self.cluster}` is the cluster", "remove it here", self.cluster or "")

    @staticmethod
    def _listed(scope: Scope, key: str, text: str, listed: dict[tuple[str, str | None], ValueType]) -> ValueType | None:
        name, visit = split_visit(text)
        found = [value for (own, at), value in listed.items() if own == name and (at == visit or None in (at, visit))]
        if not found:
            remedy = suggest(name, dict.fromkeys(own for own, _ in listed), "variables listed")
            scope.error(key, f"`{text}` is not among the imputation's `variables`", remedy, text)
        elif visit is not None:
            scope.expression(key, text)
        return found[0] if found else None


def _suits(method: str, value: ValueType) -> bool:
    return value.kind in SUITS[method] and not (method == "logreg" and len(value.levels or ()) > 2)
