"""The keys of `method: wedge`."""

from typing import Literal

from trialrun.spec.options.common import Options
from trialrun.spec.scope import Scope


class WedgeOptions(Options):
    """A picture of a stepped wedge, with the numbers in each cluster and period."""

    descriptive = True

    period: str
    """The category that holds each row's period."""
    exposed: str
    """The condition that a row is under the intervention, such as `date >= crossover`."""
    count: Literal["rows", "participants"] = "rows"
    """What the picture counts; `results.csv` has both."""

    def check(self, scope: Scope) -> None:
        super().check(scope)
        values = [
            scope.expression("period", self.period, ["category", "ordinal"]),
            scope.expression("exposed", self.exposed, ["boolean"]),
        ]
        if scope.design.cluster is None:
            scope.error("method", "a wedge needs clusters", "name their variable under `design.cluster`")
        else:
            scope.grain("period", [*values, scope.expression("method", scope.design.cluster)])


METHOD = WedgeOptions
