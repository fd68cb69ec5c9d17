"""The keys of `method: bayesian`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from trialrun.errors import suggest
from trialrun.spec.base import Draws, Model, Names, Numbers, Proportion, as_list
from trialrun.spec.expression import Name
from trialrun.spec.formula import Formula, Term, parse_formula, term_name
from trialrun.spec.options.common import Options
from trialrun.spec.options.regression import Contrasts, RegressionOptions
from trialrun.spec.placeholders import PLACEHOLDER, fill_text
from trialrun.spec.scope import Scope
from trialrun.spec.tokens import ParseError
from trialrun.spec.tree import KeyPath
from trialrun.spec.types import PARTICIPANT
from trialrun.spec.variables import Outcome

OTHERS = "others"
"""The key of `priors` that stands for every coefficient without a prior of its own, except the intercept."""
_SIGNS = {"either": 0, "lower": -1, "higher": 1}


class Prior(Model):
    """A normal prior on the coefficients of a term."""

    mean: Numbers = (0.0,)
    """One mean for all the term's coefficients, or one for each level after the first."""
    sd: Numbers
    """One standard deviation for all, or one for each."""
    outcomes: Names = ()
    """The values of `joint` that it is for; by default all."""

    @model_validator(mode="after")
    def _proper(self) -> Self:
        if not self.mean or min(self.sd, default=0) <= 0:
            raise ValueError("a prior needs a mean and a positive `sd`: give both, or write `flat`")
        return self


def _priors(value: Any) -> Any:
    return [] if value == "flat" else as_list(value)


class Decision(Model):
    """Success if, for any coefficient of a term, the posterior probability of an effect reaches a threshold."""

    term: str | None = None
    """The term judged, such as `exposed` or `exposed:elevated_$y`; by default the arm, or else the first term."""
    threshold: Proportion
    """The posterior probability needed."""
    direction: Literal["either", "lower", "higher", "benefit"] = "either"
    """`either` takes the likelier sign of each effect; `benefit` follows each outcome's `better`."""
    minimal_effect: float = Field(0.0, ge=0)
    """The size that the effect must pass, in the outcome's units or in log odds."""


class Convergence(Model):
    """What the chains must reach. They are extended until they do, and the analysis fails if they do not."""

    rhat: float = Field(default=1.05, gt=1, le=1.1)
    """The largest rank-normalised split R-hat of any parameter."""
    effect_rhat: float = Field(default=1.01, gt=1, le=1.1)
    """The largest R-hat of the effects."""
    ess: int = Field(default=100, ge=50)
    """The least bulk and tail effective sample size of any parameter."""
    effect_ess: int = Field(default=400, ge=50)
    """The least bulk and tail effective sample size of the effects."""
    max_draws: Draws = 10_000
    """The most draws per chain."""


class Single(RegressionOptions):
    """One outcome's part of the model, as the regression layer reads it."""

    supports = ("random", "offsets")


class Binary(Single):
    response_kinds = ("boolean",)


class BayesianOptions(Options):
    """A Bayesian mixed model of one outcome, or of several jointly."""

    formula: str
    """The model in lme4's notation, with random intercepts only."""
    family: Literal["gaussian", "logit"] = "gaussian"
    """Normal errors, or a logistic model of a boolean."""
    joint: dict[str, Names] = Field({}, max_length=1)
    """A placeholder of the formula and its values, such as {y: [a, b]}: one multivariate model of them all."""
    correlation: Literal["unstructured", "exchangeable"] = "unstructured"
    """Between the outcomes, in each random term and the residuals. Each outcome keeps its own variances."""
    autoregressive: bool = False
    """Let the residuals of a participant's successive rows follow an AR(1) process."""
    priors: dict[str, Annotated[tuple[Prior, ...], BeforeValidator(_priors)]] = {}
    """Normal priors, or `flat`, by term, by coefficient such as `period[2]`, or for all `others`. The default is flat."""
    sd_scale: float | None = Field(None, gt=0)
    """The scale of the half-t(3) prior of every standard deviation; by default the outcome's SD, or 2.5 for a logit."""
    effects: Names = ()
    """The terms shown in the main table; by default that of `decision`, the arm, or the first term."""
    contrasts: Annotated[tuple[Contrasts, ...], BeforeValidator(as_list)] = ()
    """Comparisons of marginal means within each outcome; one block or a list."""
    decision: Decision | None = None
    """The plan's rule of success."""
    chains: int = Field(4, ge=2, le=64)
    """Independent chains."""
    warmup: Annotated[Draws, Field(ge=40)] = 100
    """Draws discarded at the start of each chain."""
    draws: Annotated[Draws, Field(ge=50)] = 250
    """Draws kept per chain before convergence is first judged."""
    convergence: Convergence = Convergence()
    """What counts as converged."""
    diagnostics: bool = True
    """Whether the appendix has trace plots and the tables of all coefficients and correlations."""

    @property
    def members(self) -> tuple[str, ...]:
        """The values of `joint`; a single outcome is one empty value."""
        return next(iter(self.joint.values()), ("",))

    @property
    def prior_keys(self) -> list[str]:
        """The keys of `priors`, from the least specific to the most."""
        return sorted(self.priors, key=lambda key: (key != OTHERS, "[" in key))

    def benefit(self, member: str, outcomes: Mapping[str, Outcome]) -> int:
        """The sign of a change for the better; 0 if the outcome does not say."""
        response = self.single(member).model.response
        outcome = outcomes.get(response.name) if isinstance(response, Name) else None
        return _SIGNS[outcome.better] if outcome and outcome.better else 0

    def sign(self, member: str, outcomes: Mapping[str, Outcome]) -> int:
        """The direction that counts in the decision; 0 is either."""
        direction = self.decision.direction if self.decision else "either"
        return self.benefit(member, outcomes) if direction == "benefit" else _SIGNS[direction]

    def at(self, member: str) -> dict[str, str]:
        return dict.fromkeys(self.joint, member)

    def filled(self, text: str, member: str) -> str:
        return fill_text(text, self.at(member))

    def single(self, member: str) -> Single:
        def names(texts: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(self.filled(text, member) for text in texts)

        contrasts = tuple(
            block.model_copy(
                update={
                    "of": names(block.of),
                    "by": names(block.by),
                    "at": {self.filled(name, member): values for name, values in block.at.items()},
                }
            )
            for block in self.contrasts
        )
        common = {name: getattr(self, name) for name in Options.model_fields if name != "imputation"}
        kind = Binary if self.family == "logit" else Single
        return kind.model_construct(**common, formula=self.filled(self.formula, member), contrasts=contrasts)

    def term(self, text: str, member: str) -> Term | None:
        """The term of an outcome's formula that `text` names, with its factors in any order."""
        try:
            named = (
                [] if text == "intercept" else parse_formula(f"0 + {self.filled(text, member)}", response=False).terms
            )
        except ParseError:
            return None
        wanted = set(named[0]) if len(named) == 1 else set() if text == "intercept" else None
        return next((term for term in self.single(member).model.terms if set(term) == wanted), None)

    def judged(self, member: str, arm: str | None) -> Term:
        """The term that a decision is about."""
        terms = self.single(member).model.terms
        named = (self.decision and self.decision.term) or next(iter(self.effects), None)
        found = self.term(named, member) if named else (Name(arm),) if arm and (Name(arm),) in terms else None
        return next((term for term in terms if term), ()) if found is None else found

    def shown(self, member: str, arm: str | None) -> list[Term]:
        """The terms of the main table."""
        listed = [self.term(text, member) or () for text in self.effects]
        return list(dict.fromkeys([*listed, self.judged(member, arm)]))

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if not self.members:
            scope.error("joint", "there are no outcomes", "list them, as {y: [a, b]}")
        if stray := PLACEHOLDER.search(self.filled(self.formula, "y")):
            scope.error("formula", f"`{stray[0]}` has no values", "list them under `joint`, as {y: [a, b]}", stray[0])
            return
        if self.autoregressive and self.family == "logit":
            scope.error("autoregressive", "a logit model has no residuals to correlate", "remove it, and use lag(...)")
        if self.convergence.max_draws < self.draws:
            scope.error("draws", "there are more `draws` than `convergence.max_draws`", "raise that limit")
        for i, block in enumerate(self.contrasts):
            if block.adjust != "none" or block.alternative != "two-sided":
                scope.error(("contrasts", i), "a Bayesian contrast has no p-value", "remove `adjust` and `alternative`")
        formulas = []
        for member in self.members:
            single = self.single(member)
            single.check(scope)
            try:
                formulas.append(single.model)
            except ParseError:
                return
        self._check_formulas(scope, formulas)
        self._check_terms(scope)

    def _check_formulas(self, scope: Scope, formulas: list[Formula]) -> None:
        if len({formula.response for formula in formulas}) < len(formulas):
            remedy = f"write `${next(iter(self.joint))}` on the left of the formula"
            scope.error("joint", "the outcomes have the same response", remedy)
        if len({formula.random for formula in formulas}) > 1:
            scope.error("formula", "the outcomes have different random terms", "keep the placeholder out of them")
        if any(term.terms != ((),) for formula in formulas for term in formula.random):
            scope.error("formula", "`bayesian` takes random intercepts only", "write each random term as (1 | group)")
        responses = [scope.expression("formula", str(formula.response)) for formula in formulas]
        grains = {value.grain for value in responses if value.kind != "unknown"}
        if len(grains) > 1:
            remedy = "name a visit for all of them, or for none"
            scope.error("joint", "the outcomes are not measured on the same rows", remedy)
        if self.autoregressive and grains == {PARTICIPANT}:
            scope.error("autoregressive", "the model has one row per participant", "remove `autoregressive`")

    def _check_terms(self, scope: Scope) -> None:
        named: list[tuple[KeyPath, str]] = [(("effects",), text) for text in self.effects]
        named += [(("decision", "term"), self.decision.term)] if self.decision and self.decision.term else []
        named += [(("priors", key), without_levels(key)) for key in self.priors if key != OTHERS]
        for key, text in named:
            found = [self.term(text, member) is not None for member in self.members]
            if found and not (any(found) if key[0] == "priors" else all(found)):
                known = map(term_name, self.single(self.members[found.index(False)]).model.terms)
                scope.error(key, f"`{text}` is not a fixed term of the formula", suggest(text, known, "terms"), text)
        for name, priors in self.priors.items():
            chosen = [member for prior in priors for member in prior.outcomes or self.members]
            if unknown := [member for member in chosen if member not in self.members]:
                remedy = suggest(unknown[0], filter(None, self.members), "outcomes")
                scope.error(("priors", name), f"`{unknown[0]}` is not an outcome under `joint`", remedy)
            elif len(set(chosen)) < len(chosen):
                scope.error(("priors", name), "an outcome has two priors", "say which is for which with `outcomes`")


def without_levels(coefficient: str) -> str:
    """The term of a coefficient such as `arm[B]:visit[m8]`."""
    return "".join(piece.rpartition("]")[2] for piece in coefficient.split("["))


METHOD = BayesianOptions
