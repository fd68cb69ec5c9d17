"""The keys of `method: ordinal`."""

from trialrun.errors import suggest
from trialrun.spec.base import Model, Names, Texts
from trialrun.spec.formula import leaves
from trialrun.spec.options._generalised import LikelihoodOptions
from trialrun.spec.options.regression import canonical, is_setting
from trialrun.spec.scope import Scope
from trialrun.spec.types import FACTORS, NUMERIC


class Probabilities(Model):
    """Further predicted probabilities, beside those of the groups compared."""

    by: Names = ()
    """At each level of these factors, or each value of an integer, such as the response at baseline."""
    at: dict[str, Texts] = {}
    """At these levels of factors, or values of numbers."""


class OrdinalOptions(LikelihoodOptions):
    """Proportional odds regression; a positive effect favours higher levels."""

    response_kinds = ("ordinal", *NUMERIC)

    probabilities: Probabilities | None = None
    """Also give the probability of each level by other variables."""
    checks: bool = True
    """Whether to run the nominal and scale tests of proportional odds."""

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if (formula := self.readable()) is None:
            return
        if () not in formula.terms:
            scope.error("formula", "the thresholds are the intercept, and cannot be removed", "remove `0` or `- 1`")
        elif len(formula.terms) == 1:
            scope.error("formula", "there is no term to estimate", "add one, or use `method: summary`")
        if self.probabilities is None:
            return
        known = dict.fromkeys(str(leaf) for factor in formula.predictors for leaf in (factor, *leaves(factor)))
        for name in (*self.probabilities.by, *self.probabilities.at):
            listed = self.probabilities.at.get(name)
            key = ("probabilities", "at", name) if listed else ("probabilities", "by")
            value = scope.expression(key, name, () if listed else (*FACTORS, "integer"))
            if value.kind == "unknown":
                continue
            if canonical(name) not in known:
                scope.error(key, f"`{name}` is not a fixed term of the formula", suggest(name, known, "terms"), name)
            for level in listed or ():
                if value.kind in FACTORS:
                    scope.level(key, value, level)
                elif not is_setting(level):
                    remedy = "give a number, mean, mean - sd or mean + sd"
                    scope.error(key, f"`{level}` is not a value of `{name}`", remedy)


METHOD = OrdinalOptions
