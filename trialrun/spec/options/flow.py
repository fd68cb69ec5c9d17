"""The keys of `method: flow`."""

from trialrun.spec.options.common import Options
from trialrun.spec.options.regression import RegressionOptions
from trialrun.spec.scope import Scope
from trialrun.spec.types import FACTORS, PARTICIPANT, REPEATED


class FlowOptions(Options):
    """The CONSORT diagram. It shows `population` (or that of `analysis`) with its parents, and otherwise every population."""

    descriptive = True

    randomised: str | None = None
    """The population that was randomised, whose exclusions are the screening failures; by default everyone with an arm."""
    outcome: str | None = None
    """The repeated variable that says who was assessed at a visit; by default any repeated value."""
    reasons: str | None = None
    """A category that gives the reason for not being assessed."""
    analysis: str | None = None
    """A regression whose numbers analysed and left out end the diagram."""

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if self.where is not None:
            scope.error("where", "a flow diagram accounts for everyone", "use a population instead of `where`")
        if self.randomised is not None:
            scope.population("randomised", self.randomised)
        if self.outcome is not None:
            value = scope.expression("outcome", self.outcome)
            if value.kind != "unknown" and value.grain != REPEATED:
                scope.error("outcome", f"`{self.outcome}` is not repeated", "name a variable with a value per visit")
        if self.reasons is not None:
            value = scope.expression("reasons", self.reasons, FACTORS)
            if value.kind != "unknown" and value.grain not in (PARTICIPANT, REPEATED):
                scope.error(
                    "reasons", f"`{self.reasons}` has several values per participant", "use first(...) or last(...)"
                )
        if self.analysis is not None:
            other = scope.analysis("analysis", self.analysis)
            if other is not None and (not isinstance(other, RegressionOptions) or other.imputation):
                scope.error(
                    "analysis",
                    f"`{self.analysis}` is not a regression on the observed data",
                    "name an analysis with a formula",
                )


METHOD = FlowOptions
