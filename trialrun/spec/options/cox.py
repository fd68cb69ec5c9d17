"""The keys of `method: cox`."""

from typing import Literal

from trialrun.spec.base import Model
from trialrun.spec.expression import Name
from trialrun.spec.formula import leaves, parse_formula
from trialrun.spec.options.regression import RegressionOptions
from trialrun.spec.scope import Scope
from trialrun.spec.tokens import ParseError
from trialrun.spec.types import FACTORS, PARTICIPANT


class Sandwich(Model):
    """Cluster-robust (Lin-Wei) standard errors."""

    cluster: str
    """The variable whose levels are independent of each other; `id` for participants."""


class HazardOptions(RegressionOptions):
    """A regression whose response is a time to event."""

    response_kinds = ("survival",)

    def check(self, scope: Scope) -> None:
        super().check(scope)
        try:
            terms = parse_formula(self.formula).terms
        except ParseError:
            return
        if () not in terms:
            scope.error("formula", "the baseline hazard is the intercept, and cannot be removed", "remove `0` or `- 1`")
        elif len(terms) == 1:
            scope.error("formula", "there is no term to estimate", "add one, or use `method: kaplan_meier`")


class CoxOptions(HazardOptions):
    """Cox's proportional hazards model."""

    supports = ("offsets", "strata")

    ties: Literal["efron", "breslow"] = "efron"
    """How events at the same time are handled."""
    robust: Sandwich | None = None
    """Cluster-robust standard errors."""
    entry: str | None = None
    """Delayed entry: the time, on the outcome's scale, after which a row is at risk."""
    switch: dict[str, str] = {}
    """Time-varying terms: each boolean or category is at its first level up to this time, and has its own value after it."""
    curves: bool = False
    """Draw the model's survival curve for each level of the first factor compared, averaged over those analysed."""

    def extras(self) -> dict[str, str]:
        given = {"cluster": self.robust and self.robust.cluster, "entry": self.entry}
        return {key: text for key, text in given.items() if text}

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if self.robust:
            scope.expression(("robust", "cluster"), self.robust.cluster, (*FACTORS, "integer"))
        try:
            formula = parse_formula(self.formula)
        except ParseError:
            return
        response = scope.expression("formula", str(formula.response))
        if response.kind != "survival":
            return
        if self.curves and (self.switch or self.imputation or response.grain != PARTICIPANT):
            message = "adjusted curves need one row per participant, without `switch` or `imputation`"
            scope.error("curves", message, "remove `curves`")
        elif self.curves and not self.contrast_blocks(scope.design.arm):
            scope.error("curves", "no factor is compared", "name one, as in `contrasts: {of: group}`")
        used = [leaf for part in formula.parts for leaf in leaves(part)]
        beside = [("formula", scope.expression("formula", str(leaf))) for leaf in used]
        if self.entry:
            beside.append(("entry", scope.expression("entry", self.entry, ["number", "integer"])))
        if self.robust:
            beside.append(("robust", scope.expression(("robust", "cluster"), self.robust.cluster)))
        for name, text in self.switch.items():
            scope.expression(("switch", name), name, FACTORS)
            beside.append(("switch", scope.expression(("switch", name), text, ["number", "integer"])))
            if Name(name) not in used:
                scope.error(("switch", name), f"`{name}` is not a variable of the formula", "add it as a term")
        if self.switch and (response.grain != PARTICIPANT or response.visits or "." in str(formula.response)):
            scope.error("switch", "`switch` needs one time to event per participant", "remove it, and use `entry`")
        for key, value in beside:
            if value.kind != "unknown" and scope.grain(key, [response, value]) != response.grain:
                remedy = (
                    "name a visit, as in `score.baseline`, or use first(...); for an exposure that starts, use `switch`"
                )
                scope.error(key, "a variable has several values for each time to event", remedy)


METHOD = CoxOptions
