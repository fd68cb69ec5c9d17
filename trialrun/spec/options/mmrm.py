"""The keys of `method: mmrm`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from trialrun.spec.base import as_list
from trialrun.spec.options.regression import RegressionOptions
from trialrun.spec.scope import Scope
from trialrun.spec.types import REPEATED

Structure = Literal["unstructured", "toeplitz", "ar1", "compound_symmetry"]


class MmrmOptions(RegressionOptions):
    """A mixed model for repeated measures: a covariance matrix over the visits, fitted by REML."""

    supports = ("offsets",)

    covariance: Annotated[tuple[Structure, ...], BeforeValidator(as_list), Field(min_length=1)] = ("unstructured",)
    """The covariance structure, or a list to fall back through when a fit fails."""
    df: Literal["kenward-roger", "satterthwaite"] = "kenward-roger"
    """Degrees of freedom."""

    def extras(self) -> dict[str, str]:
        return {"visit": "visit"}

    def check(self, scope: Scope) -> None:
        super().check(scope)
        scope.visits("method", ())
        formula = scope.formula("formula", self.formula, self.response_kinds)
        if formula and formula.response is not None:
            response = scope.expression("formula", str(formula.response))
            if response.kind != "unknown" and response.grain != REPEATED:
                message = f"`{formula.response}` does not have one value per visit"
                scope.error("formula", message, "name a repeated variable without a visit, or use `method: linear`")


METHOD = MmrmOptions
