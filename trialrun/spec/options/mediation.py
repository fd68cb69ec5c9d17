"""The keys of `method: mediation`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from trialrun.errors import suggest
from trialrun.spec.base import Draws, Model, Names, Numbers, Texts, as_list
from trialrun.spec.formula import Formula, leaves, parse_formula
from trialrun.spec.options.common import Options
from trialrun.spec.options.regression import SPREAD_POINTS, canonical
from trialrun.spec.scope import Scope
from trialrun.spec.types import FACTORS, NUMERIC, PARTICIPANT, ValueType

Family = Literal[
    "gaussian", "logistic", "poisson", "negative_binomial", "zero_inflated_poisson", "zero_inflated_negative_binomial"
]
_MOST_IN_SERIES = 4


class Bootstrap(Model):
    """How the intervals are found."""

    draws: Draws = Field(default=5000, ge=100)
    """The number of resamples."""
    interval: Literal["bca", "percentile"] = "percentile"
    """Bias-corrected and accelerated, or plain percentiles."""
    cluster: str | None = None
    """Resample whole levels of this variable; by default `design.cluster`, or else participants."""


class MediationOptions(Options):
    """Direct and indirect effects of an exposure, with bootstrap intervals."""

    exposure: str
    """A number, or a factor whose levels are compared."""
    mediator: Names = Field(min_length=1)
    """One mediator, or several."""
    outcome: str
    """The outcome."""
    covariates: Names = ()
    """Terms that every model adjusts for."""
    moderator: str | None = None
    """A factor or number on which the paths depend."""
    moderates: Annotated[tuple[Literal["a", "b", "direct"], ...], BeforeValidator(as_list), Field(min_length=1)] = (
        "a",
        "b",
        "direct",
    )
    """Which paths it moderates: exposure to mediator (`a`), onward from the mediator (`b`), and `direct`."""
    at: Texts = ("mean - sd", "mean", "mean + sd")
    """The values of a numeric moderator: numbers, mean, mean - sd or mean + sd."""
    serial: bool = False
    """Whether each mediator also acts on those listed after it."""
    compare: Literal["control", "pairwise"] = "control"
    """For a factor: each level against the first analysed, or every pair."""
    between: Annotated[Numbers, Field(min_length=2, max_length=2)] | None = None
    """For a numeric exposure: the two values compared; by default its mean and one unit more."""
    family: dict[str, Annotated[tuple[Family, ...], BeforeValidator(as_list), Field(min_length=1)]] = {}
    """The model of a mediator or the outcome; a list of count models is decided by AIC. The default is gaussian for
    numbers, and logistic for two levels."""
    bootstrap: Bootstrap = Bootstrap()
    """The resampling."""

    @property
    def adjustment(self) -> Formula:
        return parse_formula(" + ".join(self.covariates) or "1", response=False)

    def families(self, text: str, kind: str) -> tuple[Family, ...]:
        given = {canonical(name): families for name, families in self.family.items()}
        return given.get(canonical(text), ("logistic",) if kind in FACTORS else ("gaussian",))

    def check(self, scope: Scope) -> None:
        super().check(scope)
        exposure = scope.expression("exposure", self.exposure, (*NUMERIC, *FACTORS))
        values = [exposure, *(self._response(scope, "mediator", text) for text in self.mediator)]
        values.append(self._response(scope, "outcome", self.outcome))
        if self.moderator:
            values.append(scope.expression("moderator", self.moderator, (*NUMERIC, *FACTORS)))
        self._check_settings(scope, exposure, values[-1] if self.moderator else None)
        if cluster := self.bootstrap.cluster or scope.design.cluster:
            values.append(scope.expression(("bootstrap", "cluster"), cluster, (*FACTORS, "integer")))
        path = [canonical(text) for text in (self.exposure, *self.mediator, self.outcome)]
        for text in {text for text in path if [*path, canonical(self.moderator or "")].count(text) > 1}:
            scope.error((), f"`{text}` has two roles", "keep one")
        for name in self.family:
            if canonical(name) not in path[1:]:
                scope.error("family", f"`{name}` is not a mediator or the outcome", suggest(name, path[1:]), name)
        if self.serial and not 2 <= len(self.mediator) <= _MOST_IN_SERIES:
            scope.error("serial", f"a series has 2 to {_MOST_IN_SERIES} mediators", "list them in causal order")
        for text in self.covariates:
            formula = scope.formula("covariates", text, None)
            if formula and (formula.random or formula.offsets or formula.strata or () not in formula.terms):
                scope.error("covariates", f"`{text}` is not a covariate", "for clusters, use `bootstrap.cluster`", text)
            for part in formula.predictors if formula else ():
                values += [scope.expression("covariates", str(leaf)) for leaf in leaves(part)]
                if both := {str(part), *map(str, leaves(part))} & set(path):
                    scope.error("covariates", f"`{min(both)}` is on the path already", "remove it here", text)
        if all(value.kind != "unknown" for value in values):
            grain = scope.grain("outcome", values)
            if grain == PARTICIPANT and self.visits is not None:
                remedy = "remove it, or name the visit as in `score.m6`"
                scope.error("visits", "there is one row per participant, so `visits` selects nothing", remedy)

    def _response(self, scope: Scope, key: str, text: str) -> ValueType:
        value = scope.expression(key, text, (*NUMERIC, "category", "ordinal"))
        families = self.families(text, value.kind)
        if len(value.levels or ()) > 2:
            scope.error(key, f"`{text}` has more than two levels", "use number(...), or a condition", text)
        elif len(families) > 1 and {"gaussian", "logistic"} & set(families):
            scope.error("family", "AIC can decide between count models only", "give one family", text)
        elif value.kind in FACTORS and families[0] not in ("gaussian", "logistic"):
            scope.error("family", f"`{text}` is not a count", "use logistic", text)
        elif self.serial and families != ("gaussian",):
            scope.error("serial", f"`{text}` has no linear model, which a series needs", "remove `serial`")
        return value

    def _check_settings(self, scope: Scope, exposure: ValueType, moderator: ValueType | None) -> None:
        changed = {key for key, field in type(self).model_fields.items() if getattr(self, key) != field.default}
        for key, needs, met in (
            ("between", "a numeric exposure", exposure.kind not in FACTORS),
            ("compare", "an exposure with levels", exposure.kind not in ("number", "integer")),
            ("moderates", "a `moderator`", moderator is not None),
            ("at", "a numeric `moderator`", moderator is not None and moderator.kind not in FACTORS),
        ):
            if key in changed and not met:
                scope.error(key, f"`{key}` is for {needs}", "remove it")
        if self.between and self.between[0] == self.between[1]:
            scope.error("between", "the two values are the same", "give different ones")
        if not self.at or len(set(self.at)) < len(self.at):
            scope.error("at", "the values are not distinct", "give each once")
        for text in self.at:
            if (
                text.replace(" ", "") not in SPREAD_POINTS
                and not text.removeprefix("-").replace(".", "", 1).isdecimal()
            ):
                scope.error("at", f"`{text}` is not a value", "give a number, mean, mean - sd or mean + sd", text)


METHOD = MediationOptions
