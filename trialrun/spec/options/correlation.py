"""The keys of `method: correlation`."""

import itertools
from typing import Literal

from pydantic import Field

from trialrun.spec.base import Names
from trialrun.spec.options.common import Options
from trialrun.spec.options.regression import canonical
from trialrun.spec.scope import Scope
from trialrun.spec.types import FACTORS, NUMERIC


class CorrelationOptions(Options):
    """Correlations with intervals, each on the rows that have both values."""

    kind: Literal["pearson", "spearman"] = "pearson"
    """Pearson's with Fisher's interval, or Spearman's with Bonett and Wright's."""
    variables: Names
    """Numbers, booleans, ordinals or categories of two levels. Every pair is correlated."""
    others: Names = Field((), alias="with")
    """Correlate each of `variables` with each of these instead."""
    by: Names = ()
    """Correlate within each level of these factors. Repeated variables are always taken visit by visit."""

    def pairs(self) -> list[tuple[str, str]]:
        first, second = list(map(canonical, self.variables)), list(map(canonical, self.others))
        return [(a, b) for a in first for b in second if a != b] if second else list(itertools.combinations(first, 2))

    def check(self, scope: Scope) -> None:
        super().check(scope)
        values = scope.expressions("by", self.by, FACTORS)
        for key, names in (("variables", self.variables), ("with", self.others)):
            for name in names:
                values.append(value := scope.expression(key, name, (*NUMERIC, "ordinal", "category")))
                if value.kind == "category" and len(value.levels or ()) != 2:
                    scope.error(
                        key,
                        f"`{name}` is a category without exactly two declared levels",
                        'compare it with one level, as in x == "a"',
                        name,
                    )
        scope.grain("variables", values)
        if not self.pairs():
            scope.error("variables", "there is no pair to correlate", "list at least two variables")


METHOD = CorrelationOptions
