"""The keys of `method: dif`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from trialrun.spec.base import Draws, Model, Names, Proportion
from trialrun.spec.options._items import ItemOptions
from trialrun.spec.options._latent import Count
from trialrun.spec.scope import Scope
from trialrun.spec.types import FACTORS


def _effect_size(value: Any) -> Any:
    if value is None or value == "simulated":
        return value
    try:
        if 0 < float(value) < 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"`{value}` is not a change in R²: give a number between 0 and 1, or `simulated`")


class Flag(Model):
    """What flags an item. Give `p` or `r2`."""

    p: Proportion | None = None
    """Flag an item if its uniform, non-uniform or total likelihood-ratio test has a p-value of at most this."""
    r2: Annotated[float | Literal["simulated"] | None, BeforeValidator(_effect_size)] = None
    """Flag an item if its total change in McFadden's R² is at least this. `simulated` takes the smallest of the items' thresholds from `simulate`."""
    at_least: Proportion | None = None
    """The least threshold that `r2: simulated` may give, such as 0.001."""
    raise_by: Annotated[float, Field(ge=0.0001, lt=1)] | None = None
    """While too many items are flagged, the analysis is repeated with `r2` raised by this, such as 0.005."""
    most_flagged: Proportion = 0.5
    """The largest share of the items that `raise_by` accepts as flagged."""


class Simulate(Model):
    """Monte Carlo thresholds from data sets without DIF."""

    draws: Draws = 1000
    """The number of data sets."""
    alpha: Proportion = 0.01
    """The share of them in which an item's statistic passes its threshold."""


class DifOptions(ItemOptions):
    """Differential item functioning by ordinal logistic regression on a purified trait (Choi, Gibbons and Crane 2011)."""

    score_label = "Purified trait"

    group: str
    """The two or more groups compared. The first level is the reference."""
    by: Names = ()
    """Strata, such as `[language, mode]`. Each combination is calibrated, simulated and tested on its own."""
    compare: str | None = None
    """One of `by`, whose levels are set side by side in a table of the items flagged."""
    flag: Flag = Flag(p=0.01)
    """What flags an item; by default `{p: 0.01}`."""
    simulate: Simulate | None = None
    """Asks for Monte Carlo thresholds."""
    collapse_below: Count = 5
    """A category with fewer people than this in any group joins the nearest full one below it, or else above."""
    too_small: Literal["fail", "report"] = "fail"
    """Whether a stratum with too few people to fill the items' categories fails the analysis, or is left out with a warning."""

    def check(self, scope: Scope) -> None:
        super().check(scope)
        group = scope.expression("group", self.group, FACTORS)
        self.check_items(scope, [group, *scope.expressions("by", self.by, FACTORS)])
        if self.group in self.by:
            scope.error("by", f"`{self.group}` is both the group and a stratum", "remove it from `by`", self.group)
        if self.group in self.items:
            scope.error("group", f"`{self.group}` is both the group and an item", "remove it from `items`")
        if self.compare is not None and self.compare not in self.by:
            scope.error("compare", f"`{self.compare}` is not a stratum", "list it under `by` too")
        flag = self.flag
        if (flag.p is None) == (flag.r2 is None):
            scope.error("flag", "exactly one of `p` and `r2` is needed", "write {p: 0.01} or {r2: 0.02}")
        elif flag.r2 == "simulated" and self.simulate is None:
            scope.error("flag", "`r2: simulated` has no simulation", "add `simulate: {draws: 1000, alpha: 0.01}`")
        elif flag.at_least is not None and flag.r2 != "simulated":
            scope.error(("flag", "at_least"), "only a simulated threshold has a floor", "write `r2: simulated`")
        elif flag.raise_by is not None and flag.r2 is None:
            scope.error(("flag", "raise_by"), "only a threshold for `r2` can be raised", "give `r2` instead of `p`")
        elif flag.raise_by is None and "most_flagged" in flag.model_fields_set:
            scope.error(("flag", "most_flagged"), "`most_flagged` does nothing alone", "add `raise_by: 0.005`")


METHOD = DifOptions
