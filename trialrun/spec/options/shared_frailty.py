"""The keys of `method: shared_frailty`."""

from pydantic import Field

from trialrun.spec.formula import leaves
from trialrun.spec.options.cox import HazardOptions
from trialrun.spec.scope import Scope
from trialrun.spec.types import PARTICIPANT


class SharedFrailtyOptions(HazardOptions):
    """A joint model of a time to event and the time to dropout, to check whether censoring is informative."""

    imputable = False

    dropout: str
    """The model of the time to discontinuation, such as `discontinuation ~ arm`."""
    dependence: float | None = Field(None, ge=-3, le=3)
    """Hold the dependence at this value instead of estimating it."""
    pieces: int | None = Field(None, ge=1, le=50)
    """Pieces of each baseline hazard; by default one per ten events, up to ten."""

    def extras(self) -> dict[str, str]:
        return {"dropout": self.dropout.partition("~")[0].strip()} if "~" in self.dropout else {}

    def side_formulas(self) -> dict[str, str]:
        return {"dropout": self.dropout.partition("~")[2]} if "~" in self.dropout else {}

    def check(self, scope: Scope) -> None:
        super().check(scope)
        models = {key: scope.formula(key, getattr(self, key), ["survival"]) for key in ("formula", "dropout")}
        for key, formula in models.items():
            values = (
                [scope.expression(key, str(leaf)) for part in formula.parts for leaf in leaves(part)] if formula else []
            )
            if any(value.kind != "unknown" and value.grain != PARTICIPANT for value in values):
                scope.error(key, "a variable has several values per participant", "name a visit, or use first(...)")
        event, dropout = models.values()
        if dropout and (dropout.random or dropout.offsets or dropout.strata or () not in dropout.terms):
            scope.error("dropout", "the dropout model takes an intercept and fixed terms only", "remove the others")
        if event and dropout and event.response == dropout.response:
            scope.error(
                "dropout", "both models have the same response", "define an outcome for the time to discontinuation"
            )


METHOD = SharedFrailtyOptions
