"""The keys of `method: efa`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from trialrun.spec.base import Draws, Model, Names, Proportion
from trialrun.spec.names import NAME
from trialrun.spec.options._latent import RESPONSES, Count, LatentOptions
from trialrun.spec.scope import Scope
from trialrun.spec.types import PARTICIPANT, REPEATED, ValueType


class Parallel(Model):
    """Parallel analysis of polychoric correlations, with each item's category proportions kept."""

    draws: Draws = 1000
    """The number of data sets with independent items."""
    percentile: Annotated[float, Field(ge=50, lt=100)] = 95
    """The percentile of their eigenvalues that an observed one must exceed."""


class Rotation(Model):
    """Oblique geomin rotation."""

    geomin: Annotated[float, Field(gt=0, le=1)] = 0.01
    """The constant added to each squared loading."""
    starts: Annotated[int, Field(ge=1, le=1000)] = 30
    """The number of starting rotations; the best end is kept."""


class Retain(Model):
    """The model is refitted with one factor fewer until every factor has enough salient loadings."""

    items: Count = 3
    """The fewest salient items that a factor may have."""
    loading: Proportion = 0.4
    """The least absolute standardised loading that is salient."""


def _factors(value: Any) -> Any:
    if isinstance(value, str) and not value[:1].isalpha():
        if not (value.isascii() and value.isdigit() and len(value) < 3 and int(value)):
            raise ValueError(f"`{value}` is not a number of factors: give 1 to 99, `parallel`, or another analysis")
        return int(value)
    return value


class EfaOptions(LatentOptions):
    """Exploratory factor analysis of ordinal items by WLSMV; with `predictors`, exploratory structural equation modelling."""

    items: Names
    """The ordinal items."""
    factors: Annotated[int | str, BeforeValidator(_factors)] = "parallel"
    """A number, `parallel`, or the id of another `efa` analysis whose final number is taken."""
    parallel: Parallel = Parallel()
    """The settings of `factors: parallel`."""
    retain: Retain | None = None
    """A rule that drops weak factors; `{}` asks for three loadings of at least 0.4. Not applied to a number taken from another analysis."""
    rotation: Rotation = Rotation()
    """The rotation."""
    missing: Literal["listwise", "pairwise"] = "listwise"
    """Use those who answered every item, or all who answered any."""
    predictors: Names = ()
    """Formula terms that every factor is regressed on, such as `age` or `center(a):center(b)`."""
    save: Names = ()
    """Names for the scores of f1, f2, ... in later analyses. A name beyond the factors retained is missing for everyone."""

    @property
    def right_side(self) -> str:
        return " + ".join(self.predictors) or "1"

    def provides(self) -> dict[str, ValueType]:
        return {
            name: ValueType("number", PARTICIPANT, label=f"Factor {k} score") for k, name in enumerate(self.save, 1)
        }

    def check(self, scope: Scope) -> None:
        super().check(scope)
        values = scope.expressions("items", self.items, RESPONSES)
        count = len(self.items)
        if count < 3:
            scope.error("items", "a factor needs at least three items", "list more")
        elif isinstance(self.factors, int) and self.factors > most_factors(count):
            remedy = f"they identify at most {most_factors(count)}"
            scope.error("factors", f"{count} items are too few for {self.factors} factors", remedy)
        if scope.grain("items", values) == REPEATED and len(self.visits or ()) != 1 and not self.where:
            remedy = "name the visit, as in `q1.baseline`, or give one under `visits`"
            scope.error("items", "the items have several values for each participant", remedy)
        formula = scope.formula("predictors", self.right_side, None)
        if formula and (formula.random or formula.offsets or formula.strata or () not in formula.terms):
            scope.error("predictors", "only variables, their functions and products can predict", "remove the rest")
        if isinstance(self.factors, str) and self.factors != "parallel":
            other = scope.analysis("factors", self.factors)
            if other and not (isinstance(other, EfaOptions) and not other.borrows):
                remedy = "name an `efa` analysis with a number or `parallel`"
                scope.error("factors", f"`{self.factors}` does not choose a number of factors", remedy)
        for name in self.save:
            if not NAME.fullmatch(name):
                scope.error("save", f"`{name}` cannot name a variable", "use letters, digits and underscores", name)
        if isinstance(self.factors, int) and len(self.save) > self.factors:
            scope.error("save", "there are more names than factors", "give at most one name for each")

    @property
    def borrows(self) -> bool:
        """Whether the number of factors is that of another analysis."""
        return isinstance(self.factors, str) and self.factors != "parallel"


def most_factors(items: int) -> int:
    """The most factors that leave no negative degrees of freedom (Ledermann's bound)."""
    return max((m for m in range(items) if (items - m) ** 2 >= items + m), default=0)


METHOD = EfaOptions
