"""The keys of `method: kaplan_meier`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from trialrun.spec.base import Names, as_list
from trialrun.spec.options.common import Options
from trialrun.spec.scope import Scope
from trialrun.spec.types import FACTORS


class KaplanMeierOptions(Options):
    """Kaplan-Meier curves with medians, numbers at risk and the log-rank test."""

    outcome: str
    """A time-to-event outcome."""
    times: Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(as_list)] = ()
    """The times at which the curves are tabulated, in the outcome's unit."""
    by: Names | None = None
    """The groups; by default the arm. `[]` gives one curve."""
    strata: Names = ()
    """Stratify the log-rank test by these factors."""
    entry: str | None = None
    """Delayed entry: the time after which a row is at risk."""
    interval: Literal["log-log", "log", "plain"] = "log-log"
    """The scale on which confidence limits are formed."""
    plot: Literal["survival", "incidence"] = "survival"
    """Draw the share free of the event, or one minus it."""
    axis: Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(as_list), Field(max_length=15)] = ()
    """The times marked on the figure's axis, with the numbers at risk beneath; by default round ones."""

    def groups(self, arm: str | None) -> tuple[str, ...]:
        return self.by if self.by is not None else (arm,) if arm else ()

    def check(self, scope: Scope) -> None:
        super().check(scope)
        outcome = scope.expression("outcome", self.outcome, ["survival"])
        beside = {
            "by": scope.expressions("by", self.groups(scope.design.arm), FACTORS),
            "strata": scope.expressions("strata", self.strata, (*FACTORS, "integer")),
            "entry": scope.expressions("entry", [self.entry] if self.entry else [], ["number", "integer"]),
        }
        for key, values in beside.items():
            known = all(value.kind != "unknown" for value in (outcome, *values))
            if known and scope.grain(key, [outcome, *values]) != outcome.grain:
                remedy = "name a visit, as in `score.baseline`, or use first(...)"
                scope.error(key, "a variable has several values for each time to event", remedy)
        if self.strata and not self.groups(scope.design.arm):
            scope.error("strata", "there are no groups to test within strata", "give `by`, or remove `strata`")


METHOD = KaplanMeierOptions
