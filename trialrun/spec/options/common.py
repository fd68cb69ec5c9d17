"""The keys that every analysis has."""

from typing import ClassVar, Literal

from trialrun.spec.base import Model, Names, Proportion
from trialrun.spec.scope import Scope
from trialrun.spec.types import FACTORS, ValueType

Role = Literal["primary", "secondary", "sensitivity", "subgroup", "exploratory", "descriptive"]


class Options(Model):
    """An analysis. `like`, `without` and `for_each` are expanded before these keys are read."""

    needs_data: ClassVar[bool] = True
    imputable: ClassVar[bool] = False
    """Whether the method can pool over imputed data sets."""
    descriptive: ClassVar[bool] = False
    """Whether `role` defaults to descriptive."""

    method: str
    """What is estimated."""
    role: Role | None = None
    """Its standing in the plan."""
    title: str = ""
    """Its heading in the report."""
    note: str = ""
    """A sentence printed under the heading, such as the section of the plan."""
    population: str | None = None
    """The analysis set; by default everyone."""
    where: str | None = None
    """A condition; other rows are left out and counted."""
    visits: Names | None = None
    """The visits analysed; by default all."""
    imputation: str | None = None
    """The imputation model to pool over."""
    confidence: Proportion | None = None
    """Level of the intervals; by default `reporting.confidence`."""
    alpha: Proportion | None = None
    """Significance level; by default `reporting.alpha`."""
    figures: bool = True
    """Whether to draw its figures."""
    appendix: bool = False
    """Whether its tables and figures go to the appendix, leaving its methods, decisions and warnings in the body."""
    gather: bool | None = None
    """Whether the repeats of a `for_each` share one section and one table; by default when there are more than three."""

    def check(self, scope: Scope) -> None:
        """Check every name and type. A method extends this for its own keys."""
        if self.population is not None:
            scope.population("population", self.population)
        if self.where is not None:
            scope.expression("where", self.where, ["boolean"])
        if self.visits is not None:
            scope.visits("visits", self.visits)
        if self.imputation is not None and not self.imputable:
            scope.error("imputation", f"`{self.method}` cannot pool over imputations", "remove `imputation`")
        elif self.imputation is not None:
            scope.imputation("imputation", self.imputation)

    def replicated(self) -> bool:
        """Whether most of its time goes to random replicates, which can be spread over workers."""
        parts = (self, *(value for _, value in self if isinstance(value, Model)))
        return any("draws" in type(part).model_fields for part in parts)

    def provides(self) -> dict[str, ValueType]:
        """Variables that this analysis saves for later ones, such as factor scores."""
        return {}


class Described(Options):
    """An analysis that describes variables by group."""

    descriptive = True

    variables: Names
    """Variables, values at a visit such as `bdi.baseline`, or expressions."""
    by: Names | None = None
    """The groups; by default the arm. A total is always added, and `[]` gives the total alone."""

    def groups(self, arm: str | None) -> tuple[str, ...]:
        return self.by if self.by is not None else (arm,) if arm else ()

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if not self.variables:
            scope.error("variables", "there are no variables", "list at least one")
        groups = scope.expressions("by", self.groups(scope.design.arm), FACTORS)
        for value in scope.expressions("variables", self.variables):
            scope.grain("variables", [value, *groups])
