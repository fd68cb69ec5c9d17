"""The keys of `method: linear`."""

from collections.abc import Sequence
from typing import Literal

from trialrun.errors import suggest
from trialrun.spec.base import Model, Names
from trialrun.spec.formula import Formula, Term, leaves, parse_formula
from trialrun.spec.options.regression import RegressionOptions, canonical
from trialrun.spec.scope import Scope
from trialrun.spec.tokens import ParseError
from trialrun.spec.types import FACTORS, NUMERIC


def involves(term: Term, name: str) -> bool:
    return any(name in map(str, (factor, *leaves(factor))) for factor in term)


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
    steps: dict[str, str] = {}
    """Hierarchical regression: the terms that each named step adds. Those not listed form the last step."""
    step_down: Names = ()
    """Variables to remove one at a time with their interactions, the least significant first, to show what each adds."""

    def step_terms(self, terms: Sequence[Term]) -> dict[str, tuple[Term, ...]]:
        """What each step adds, ending with those of the model's `terms` that no step lists."""
        blocks = {name: parse_formula(text, response=False).terms for name, text in self.steps.items()}
        planned = {frozenset(term) for block in blocks.values() for term in block}
        if rest := tuple(term for term in terms if frozenset(term) not in planned):
            blocks["interactions" if all(len(term) > 1 for term in rest) else "remaining terms"] = rest
        return blocks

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
        self._check_steps(scope, self.model)

    def _check_steps(self, scope: Scope, formula: Formula) -> None:
        for key in ("steps", "step_down"):
            other = formula.random or self.robust or self.aggregate or self.imputation
            if getattr(self, key) and (other or () not in formula.terms):
                remedy = "use `against`, which every model has"
                scope.error(key, f"`{key}` is for plain least squares with an intercept, without imputation", remedy)
        left = set(map(frozenset, formula.terms)) - {frozenset()}
        for name, text in self.steps.items():
            if name in ("interactions", "remaining terms") and name != list(self.steps)[-1]:
                scope.error(("steps", name), f"`{name}` is kept for the last step", "choose another name")
            if not (step := scope.formula(("steps", name), text, None)):
                continue
            added = set(map(frozenset, step.terms)) - {frozenset()}
            if not added & left or not added <= set(map(frozenset, formula.terms)) or step.random or step.offsets:
                remedy = "list terms of `formula`, spelled as there, that no earlier step has"
                scope.error(("steps", name), "these are not further terms of the model", remedy)
            left -= added
        if left and {"interactions", "remaining terms"} & set(self.steps):
            scope.error("steps", "the last step leaves terms out", "add them, or rename the step")
        known = {str(leaf) for factor in formula.predictors for leaf in (factor, *leaves(factor))}
        for name in self.step_down:
            if canonical(name) not in known:
                scope.error("step_down", f"`{name}` is not in the formula", suggest(name, sorted(known), "terms"), name)


METHOD = LinearOptions
