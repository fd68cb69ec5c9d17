"""The keys of `method: mnlfa`."""

from typing import Annotated, Literal

from pydantic import Field

from trialrun.errors import suggest
from trialrun.spec.base import Model, Names, Proportion, Texts
from trialrun.spec.formula import leaves
from trialrun.spec.options._items import ItemOptions
from trialrun.spec.options._latent import Count
from trialrun.spec.scope import Scope
from trialrun.spec.types import FACTORS, UNKNOWN


class Selection(Model):
    """The item with the largest likelihood-ratio test is freed and the others are tested again, until none passes."""

    alpha: Proportion | None = None
    """The level of the tests; by default the analysis's `alpha`."""
    adjust: Literal["none", "holm"] = "none"
    """`holm` multiplies each p-value by the number of items tested at its step."""
    anchors: Count = 2
    """The fewest items that stay without DIF, to link the scale."""


class MnlfaOptions(ItemOptions):
    """Moderated nonlinear factor analysis: a graded response model whose parameters depend on covariates."""

    score_label = "Factor score"

    moderators: str
    """A right-hand side, such as `standardize(literacy) * mode`. The trait has mean 0 and variance 1 where every term is 0, so centre numbers."""
    free: Names = ()
    """The items whose intercept and slope depend on the moderators, or `select` to test one item at a time."""
    selection: Selection = Selection()
    """The settings of `free: select`."""
    meaningful: Proportion = 0.1
    """The difference in the probability of endorsing an item, at the same trait, that counts as meaningful."""
    at: dict[str, Texts] = Field(default_factory=dict)
    """The values of a moderator, on its own scale, that curves and differences compare. By default every level, or one SD either side of the mean."""
    collapse_below: Count = 1
    """A category with fewer people than this joins the nearest full one below it, or else above. By default nothing is collapsed."""
    quadrature: Annotated[int, Field(ge=11, le=401)] | None = None
    """The number of points over which the trait is integrated; by default as many as the likelihood needs."""

    @property
    def selects(self) -> bool:
        return self.free == ("select",) and "select" not in self.items

    def check(self, scope: Scope) -> None:
        super().check(scope)
        formula = scope.formula("moderators", self.moderators, None)
        names = [str(leaf) for factor in (formula.predictors if formula else ()) for leaf in leaves(factor)]
        values = {name: scope.expression("moderators", name) for name in dict.fromkeys(names)}
        self.check_items(scope, list(values.values()))
        if formula and (formula.random or formula.offsets or formula.strata or () not in formula.terms):
            scope.error("moderators", "only variables, their functions and products can moderate", "remove the rest")
        elif formula and not names:
            scope.error("moderators", "there is no moderator", "name at least one")
        for name in set(names) & set(self.items):
            scope.error("moderators", f"`{name}` is both a moderator and an item", "keep one", name)
        self._check_free(scope)
        for name, chosen in self.at.items() if formula else ():
            if name not in values:
                scope.error(("at", name), f"`{name}` is not a moderator", suggest(name, values, "moderators"))
                continue
            for text in chosen if values[name] != UNKNOWN else ():
                if values[name].kind in FACTORS:
                    scope.level(("at", name), values[name], text)
                elif not _is_number(text):
                    scope.error(("at", name), f"`{text}` is not a number", "give values on its own scale", text)
            if len(set(chosen)) < len(chosen) or not chosen:
                scope.error(("at", name), "the values are missing or repeated", "list each once")

    def _check_free(self, scope: Scope) -> None:
        if self.selects:
            if self.selection.anchors >= len(self.items) >= 3:
                scope.error("selection", "every item would be an anchor", "give fewer `anchors` than items")
            return
        if "selection" in self.model_fields_set:
            scope.error("selection", "nothing is selected", "write `free: select`, or remove `selection`")
        for name in self.free:
            if name not in self.items:
                scope.error("free", f"`{name}` is not an item", suggest(name, [*self.items, "select"]), name)
        if set(self.free) >= set(self.items):
            remedy = "leave at least one item without DIF, or write `free: select`"
            scope.error("free", "with every item free the model is not identified", remedy)


def _is_number(text: str) -> bool:
    try:
        return abs(float(text)) < float("inf")
    except ValueError:
        return False


METHOD = MnlfaOptions
