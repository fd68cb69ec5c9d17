"""The keys of `method: count`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from trialrun.spec.base import as_list
from trialrun.spec.formula import leaves, parse_formula
from trialrun.spec.options._generalised import MixedOptions
from trialrun.spec.scope import Scope
from trialrun.spec.tokens import ParseError

Family = Literal["poisson", "negative_binomial", "zero_inflated_poisson", "zero_inflated_negative_binomial"]


class CountOptions(MixedOptions):
    """Regression of a count on the log scale, or a mixed model when the formula has random terms."""

    family: Annotated[tuple[Family, ...], BeforeValidator(as_list), Field(min_length=1)] = ("poisson",)
    """The distribution; a list is decided by AIC."""
    zero: str | None = None
    """The right-hand side of the logistic model of structural zeros; by default an intercept."""
    censored: str | None = None
    """A condition that holds where the true count is at least the one recorded."""

    def extras(self) -> dict[str, str]:
        return super().extras() | ({"censored": self.censored} if self.censored else {})

    def side_formulas(self) -> dict[str, str]:
        return {"zero": self.zero} if self.zero else {}

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if len(set(self.family)) < len(self.family):
            scope.error("family", "a family is listed twice", "keep one")
        if self.censored:
            self.check_beside(scope, "censored", scope.expression("censored", self.censored, ["boolean"]))
        if self.zero:
            self._check_zero(scope, self.zero)

    def _check_zero(self, scope: Scope, text: str) -> None:
        if not any(family.startswith("zero_inflated") for family in self.family):
            scope.error("zero", "`zero` needs a zero-inflated family", "add one to `family`, or remove `zero`")
        try:
            side = parse_formula(text, response=False)
        except ParseError:
            return
        if side.random or side.offsets or side.strata or () not in side.terms:
            remedy = "remove random terms, offset(), strata() and `0 +`"
            scope.error("zero", "the model of structural zeros has an intercept and fixed terms only", remedy)
        for leaf in (leaf for part in side.parts for leaf in leaves(part)):
            self.check_beside(scope, "zero", scope.expression("zero", str(leaf)))


METHOD = CountOptions
