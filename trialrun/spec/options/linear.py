"""The keys of `method: linear`."""

from typing import Literal

from trialrun.spec.base import Model
from trialrun.spec.formula import parse_formula
from trialrun.spec.options.regression import RegressionOptions
from trialrun.spec.scope import Scope
from trialrun.spec.tokens import ParseError
from trialrun.spec.types import FACTORS, NUMERIC


class Robust(Model):
    """Cluster-robust (CR2) standard errors with Satterthwaite degrees of freedom."""

    cluster: str
    """The variable whose levels are independent of each other."""


class Aggregate(Model):
    """Fit the model to cluster means."""

    by: str
    """The cluster variable."""
    weights: Literal["size", "equal"] = "equal"
    """Weight each cluster by its rows analysed, or all alike."""


class LinearOptions(RegressionOptions):
    """Least squares, or a REML mixed model when the formula has random terms."""

    supports = ("random", "offsets")

    df: Literal["kenward-roger", "satterthwaite"] = "kenward-roger"
    """Degrees of freedom of a mixed model."""
    robust: Robust | None = None
    """Cluster-robust standard errors for a least-squares fit."""
    aggregate: Aggregate | None = None
    """A cluster-level analysis."""
    box_cox: str | None = None
    """A positive value to draw the Box-Cox profile of, where the response itself (a change, say) can be negative."""
    power: float | None = None
    """Fit the Box-Cox transform of the response with this power; 0 is the logarithm."""

    def extras(self) -> dict[str, str]:
        cluster = self.robust.cluster if self.robust else self.aggregate.by if self.aggregate else None
        return {key: text for key, text in (("cluster", cluster), ("box_cox", self.box_cox)) if text}

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if self.robust:
            scope.expression(("robust", "cluster"), self.robust.cluster, (*FACTORS, "integer"))
        if self.aggregate:
            scope.expression(("aggregate", "by"), self.aggregate.by, (*FACTORS, "integer"))
        if self.box_cox:
            scope.expression("box_cox", self.box_cox, NUMERIC)
        if self.robust and self.aggregate:
            scope.error("robust", "`robust` and `aggregate` are two different analyses", "keep one")
        try:
            mixed = bool(parse_formula(self.formula).random)
        except ParseError:
            return
        for key in ("robust", "aggregate"):
            if mixed and getattr(self, key):
                scope.error(key, f"`{key}` is for a model without random terms", "remove them from the formula")


METHOD = LinearOptions
