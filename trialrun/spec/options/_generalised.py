"""The keys that `logistic`, `count` and `ordinal` share."""

from pydantic import Field

from trialrun.spec.base import Model
from trialrun.spec.formula import Formula, leaves, parse_formula
from trialrun.spec.options.regression import RegressionOptions
from trialrun.spec.scope import Scope
from trialrun.spec.tokens import ParseError
from trialrun.spec.tree import KeyPath
from trialrun.spec.types import FACTORS, ValueType


class Clustered(Model):
    """Cluster-robust (sandwich) standard errors."""

    cluster: str
    """The variable whose levels are independent of each other; `id` for participants."""


class LikelihoodOptions(RegressionOptions):
    """A regression fitted by maximum likelihood."""

    robust: Clustered | None = None
    """Cluster-robust standard errors, for a model without random terms."""

    def extras(self) -> dict[str, str]:
        return {"cluster": self.robust.cluster} if self.robust else {}

    def readable(self) -> Formula | None:
        """The formula, unless it has an error, which `RegressionOptions.check` reports."""
        try:
            return parse_formula(self.formula)
        except ParseError:
            return None

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if self.robust:
            key = ("robust", "cluster")
            self.check_beside(scope, key, scope.expression(key, self.robust.cluster, (*FACTORS, "integer")))
            if (formula := self.readable()) and formula.random and "random" in self.supports:
                scope.error("robust", "`robust` is for a model without random terms", "remove one or the other")

    def check_beside(self, scope: Scope, key: str | KeyPath, value: ValueType) -> None:
        """A value outside the formula must not multiply the model's rows."""
        if (formula := self.readable()) is None:
            return
        used = [scope.expression("formula", str(leaf)) for part in formula.parts for leaf in leaves(part)]
        if all(one.kind != "unknown" for one in (*used, value)) and scope.grain(key, [*used, value]) != scope.grain(
            "formula", used
        ):
            remedy = "name the visit as in `score.m6`, or use first(...) or any(...)"
            scope.error(key, "this has several values for each row of the model", remedy)


class MixedOptions(LikelihoodOptions):
    """A logistic or count regression, which may have random terms."""

    supports = ("random", "offsets")

    quadrature: int = Field(default=1, ge=1, le=100)
    """Points of adaptive Gauss-Hermite quadrature, for a single random effect; 1 is Laplace's approximation."""

    def check(self, scope: Scope) -> None:
        super().check(scope)
        formula = self.readable()
        if formula and self.quadrature > 1 and [len(part.terms) for part in formula.random] != [1]:
            scope.error(
                "quadrature",
                "quadrature needs exactly one random effect, such as (1 | id)",
                "remove `quadrature`; Laplace's approximation takes any random terms",
            )
