"""The keys of `method: sem`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from trialrun.spec.base import Draws, Model, Names, as_list
from trialrun.spec.options._latent import RESPONSES, Count, LatentOptions
from trialrun.spec.scope import Scope
from trialrun.spec.sem_syntax import Syntax, parse_model
from trialrun.spec.tokens import ParseError
from trialrun.spec.tree import KeyPath
from trialrun.spec.types import FACTORS, NUMERIC, REPEATED, ValueType

Level = Literal["configural", "thresholds", "metric", "scalar", "strict"]
Equal = Literal[
    "loadings",
    "thresholds",
    "intercepts",
    "means",
    "regressions",
    "residuals",
    "residual.covariances",
    "lv.variances",
    "lv.covariances",
]


class Invariance(Model):
    """One factor measured by the same items in each `group` and at each of `visits`."""

    items: Names
    """The items. Repeated ones give a factor at each visit."""
    levels: Annotated[tuple[Level, ...], BeforeValidator(as_list)] = ("configural", "thresholds", "metric", "scalar")
    """The models fitted; each adds equalities to the one before. `thresholds` applies to ordinal items only."""
    judge: Level = "metric"
    """The level whose loadings are shown and on which the decision rests."""
    min_group: Count = 20
    """The fewest people in a group, at any visit, with which a model is attempted."""
    too_small: Literal["fail", "report"] = "fail"
    """Whether data too few or too sparse for the models fail the analysis, or are reported as such in its table."""


class CrossLagged(Model):
    """Each variable at each of `visits` is regressed on all of them at the visit before."""

    variables: Names
    """Two or more repeated variables."""
    covariates: Names = ()
    """Variables with one value per participant, which predict every variable at every visit."""
    stationary: bool = False
    """Whether each lagged path is the same over all intervals."""
    random_intercepts: bool = False
    """Whether to separate stable differences between people from the lagged paths; needs three visits."""


class Bootstrap(Model):
    """Standard errors and intervals from resampling participants within groups."""

    draws: Draws = 1000
    """The number of resamples."""
    interval: Literal["percentile", "bca"] = "percentile"
    """Percentile, or bias-corrected and accelerated."""


class SemOptions(LatentOptions):
    """A structural equation model, given as one of `model`, `invariance` and `cross_lagged`."""

    model: str | None = None
    """The model in lavaan's syntax, with the defaults of `lavaan::sem`."""
    invariance: Invariance | None = None
    """The short form for measurement invariance across groups and visits."""
    cross_lagged: CrossLagged | None = None
    """The short form for a cross-lagged panel model."""
    estimator: Literal["ml", "wlsmv"] = "ml"
    """Maximum likelihood, or diagonally weighted least squares with a scaled and shifted test."""
    missing: Literal["listwise", "pairwise", "fiml"] = "listwise"
    """`pairwise` goes with `wlsmv`, and `fiml` with `ml`. Exogenous variables must always be present."""
    ordered: Names | None = None
    """The variables that `wlsmv` takes as ordinal; by default the indicators, and dependent ordinals and booleans."""
    group: str | None = None
    """The variable whose levels each get the model."""
    equal: Annotated[tuple[Equal, ...], BeforeValidator(as_list)] = ()
    """The kinds of parameter that are equal across groups, as lavaan's `group.equal`."""
    bootstrap: Bootstrap | None = None
    """Bootstrap intervals, in place of those of the delta method."""
    against: str | None = None
    """Another `sem` analysis of the same data, nested in this one or this one in it, for a difference test."""

    def check(self, scope: Scope) -> None:
        super().check(scope)
        forms = [key for key in ("model", "invariance", "cross_lagged") if getattr(self, key) is not None]
        if len(forms) != 1:
            scope.error(
                tuple(forms[1:2]), "exactly one of `model`, `invariance` and `cross_lagged` is needed", "give one"
            )
            return
        if self.missing == ("pairwise" if self.estimator == "ml" else "fiml"):
            remedy = "`pairwise` goes with `wlsmv`, and `fiml` with `ml`"
            scope.error("missing", f"`{self.missing}` cannot be used with `{self.estimator}`", remedy)
        for key in ("ordered", "collapse_below"):
            if getattr(self, key) is not None and self.estimator == "ml":
                scope.error(key, f"`{key}` is for ordinal variables", "add `estimator: wlsmv`")
        if self.equal and not self.group:
            scope.error("equal", "`equal` needs groups", "add `group`")
        values = [scope.expression("group", self.group, (*FACTORS, "integer"))] if self.group else []
        if self.invariance:
            self._check_invariance(scope, self.invariance)
        elif self.cross_lagged:
            self._check_cross_lagged(scope, self.cross_lagged)
        else:
            self._check_model(scope, values)
        other = scope.analysis("against", self.against) if self.against else None
        if other is not None and (other is self or not isinstance(other, SemOptions) or other.invariance):
            scope.error("against", f"`{self.against}` is not another single `sem` model", "name one that is")
        elif isinstance(other, SemOptions):
            for key in ("estimator", "missing", "group"):
                if getattr(self, key) != getattr(other, key):
                    scope.error("against", f"`{self.against}` has another `{key}`", "a difference test needs the same")

    def _check_model(self, scope: Scope, group: list[ValueType]) -> None:
        try:
            syntax = parse_model(self.model or "")
        except ParseError as error:
            scope.error("model", error.message, error.remedy, error.token)
            return
        types = {name: scope.expression("model", name, RESPONSES) for name in syntax.endogenous}
        types |= {name: scope.expression("model", name, (*NUMERIC, *FACTORS)) for name in syntax.exogenous}
        grain = scope.grain("model", [*types.values(), *group])
        if grain == REPEATED and len(self.visits or ()) != 1 and not self.where:
            remedy = "name the visit, as in `score.baseline`, or give one under `visits`"
            scope.error("model", "the model would have several rows for each participant", remedy)
        for name in self.ordered or ():
            if name not in syntax.endogenous:
                scope.error("ordered", f"`{name}` is not a dependent variable of the model", "remove it", name)
        self._check_modifiers(scope, syntax, group[0].levels if group else ("",))

    def _check_modifiers(self, scope: Scope, syntax: Syntax, groups: tuple[str, ...] | None) -> None:
        for relation in syntax.relations:
            if relation.op in ("|", "~*~") and (self.estimator == "ml" or relation.lhs in syntax.latent):
                remedy = "use it on an indicator, with `estimator: wlsmv`"
                scope.error("model", f"`{relation.op}` is for ordinal variables", remedy, relation.line)
            for values in (*relation.modifiers, relation.start):
                if groups and len(values) > 1 and len(values) != len(groups):
                    remedy = f"give one for each of the {len(groups)} groups" if self.group else "add `group`"
                    scope.error("model", f"c(...) has {len(values)} values", remedy, relation.line)

    def _check_invariance(self, scope: Scope, form: Invariance) -> None:
        key = ("invariance", "items")
        types = scope.expressions(key, form.items, RESPONSES)
        if len(form.items) < 3:
            scope.error(key, "a factor needs at least three items", "list more")
        if any(value.grain == REPEATED for value in types):
            visits = self._check_repeated(scope, key, form.items, types)
        else:
            visits = 1
        if visits < 2 and not self.group:
            scope.error("invariance", "there is nothing to compare", "add `group`, or use items with several visits")
        if form.judge not in form.levels or (form.judge == "thresholds" and self.estimator == "ml"):
            scope.error(
                "invariance", f"the level `{form.judge}` is judged but not fitted", "set `judge` to one of `levels`"
            )
        for name in ("equal", "ordered", "bootstrap", "against"):
            if getattr(self, name):
                scope.error(name, f"`{name}` cannot be used with `invariance`", "remove it, or write out the `model`")

    def _check_cross_lagged(self, scope: Scope, form: CrossLagged) -> None:
        key = ("cross_lagged", "variables")
        visits = self._check_repeated(scope, key, form.variables, scope.expressions(key, form.variables, RESPONSES))
        least = 3 if form.random_intercepts else 2
        if len(form.variables) < 2 or visits < least:
            scope.error("cross_lagged", f"the model needs two variables and {least} visits", "list more")
        key = ("cross_lagged", "covariates")
        for name, value in zip(
            form.covariates, scope.expressions(key, form.covariates, (*NUMERIC, *FACTORS)), strict=True
        ):
            if value.grain == REPEATED or not name.replace(".", "_").isidentifier():
                remedy = "name a visit, as in `score.baseline`, or define it under `derived`"
                scope.error(key, f"`{name}` is not a variable with one value per participant", remedy, name)
        if form.random_intercepts and self.estimator == "wlsmv":
            scope.error("estimator", "random intercepts are for continuous variables", "use `ml`")

    def _check_repeated(self, scope: Scope, key: KeyPath, names: Names, types: list[ValueType]) -> int:
        """The number of visits, at each of which every variable must be collected."""
        visits = self.visits or tuple((scope.design.visits or {}).values())
        if not visits:
            scope.visits(key, ())
        for name, value in zip(names, types, strict=True):
            if value.kind != "unknown" and (value.grain != REPEATED or not name.isidentifier()):
                scope.error(key, f"`{name}` is not a repeated variable", "name it without a visit", name)
            elif absent := [visit for visit in visits if visit not in (value.visits or visits)]:
                scope.error(key, f"`{name}` is not collected at `{absent[0]}`", "list the `visits` to analyse", name)
        return len(visits) or 3


METHOD = SemOptions
