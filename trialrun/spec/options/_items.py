"""The keys that `dif` and `mnlfa` share."""

from collections.abc import Sequence
from typing import ClassVar

from trialrun.spec.base import Names
from trialrun.spec.names import NAME
from trialrun.spec.options._latent import RESPONSES
from trialrun.spec.options.common import Options
from trialrun.spec.scope import Scope
from trialrun.spec.types import PARTICIPANT, REPEATED, ValueType


class ItemOptions(Options):
    score_label: ClassVar[str] = "Trait score"

    items: Names
    """The ordinal or binary items of one scale. An item worded the other way gets a negative slope."""
    save: str | None = None
    """A name for each participant's trait score from the final model, for use in later analyses."""

    def provides(self) -> dict[str, ValueType]:
        return {self.save: ValueType("number", PARTICIPANT, label=self.score_label)} if self.save else {}

    def check_items(self, scope: Scope, others: Sequence[ValueType]) -> None:
        """`others` are the values that must stand on the same rows as the items."""
        values = scope.expressions("items", self.items, RESPONSES)
        if len(self.items) < 3:
            scope.error("items", "a trait needs at least three items", "list more")
        if scope.grain("items", [*values, *others]) == REPEATED and len(self.visits or ()) != 1 and not self.where:
            remedy = "name the visit, as in `q1.baseline`, or give one under `visits`"
            scope.error("items", "the model would have several rows for each participant", remedy)
        if self.save is not None and not NAME.fullmatch(self.save):
            scope.error("save", f"`{self.save}` cannot name a variable", "use letters, digits and underscores")
