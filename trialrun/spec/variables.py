"""The sections that define values: variables, scores, derived variables, populations and outcomes."""

import math
import re
from fractions import Fraction
from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from trialrun.spec.base import Coded, Model, Names, Numbers, Texts
from trialrun.spec.sections import Date

_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*")


class Labelled(Model):
    label: str = ""
    """How the report words it."""
    unit: str = ""
    """Its unit, shown after the label."""
    labels: dict[str, str] = {}
    """How the report words each level."""


class Variable(Labelled):
    """A value read from the data."""

    type: Literal["number", "integer", "boolean", "category", "ordinal", "date", "text"]
    """What the column holds."""
    column: str | None = None
    """The column in the file; by default the variable's name."""
    range: tuple[float, float] | None = None
    """Lowest and highest possible value."""
    levels: Coded | None = None
    """A list, or code in the file to name in the plan. The first is the reference."""
    repeated: bool | None = None
    """Has a value per visit or encounter. The default is false, but true in a table with several rows per participant."""
    missing: Texts = ()
    """Codes that mean missing in this column, beside `data.missing`."""
    visits: Names | None = None
    """The visits at which it is collected."""
    applies: str | None = None
    """The condition under which it is asked; elsewhere it is neither counted as missing nor imputed."""
    optional: bool = False
    """The column may be absent from the data, which the report then says."""
    table: str | None = Field(None, alias="from")
    """The one of `data.tables` that holds it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.range and self.type not in ("number", "integer"):
            raise ValueError(f"a {self.type} has no `range`: remove it, or use `levels`")
        if self.range and self.range[0] > self.range[1]:
            raise ValueError("`range` goes backwards: put the lowest value first")
        if self.levels is not None and self.type not in ("category", "ordinal"):
            raise ValueError(f"a {self.type} has no `levels`: remove them, or use `type: category`")
        if self.levels is not None and not self.levels:
            raise ValueError("`levels` is empty: list them, or remove the key")
        if clash := set(self.missing) & set(self.levels or ()):
            raise ValueError(f"`{min(clash)}` is both a level and a missing code: keep one")
        return self

    @property
    def level_names(self) -> tuple[str, ...] | None:
        return None if self.levels is None else tuple(dict.fromkeys(self.levels.values()))

    @property
    def codes(self) -> tuple[float, ...] | None:
        """The number that each level has in the file, where each has exactly one."""
        levels = self.levels or {}
        if levels and len(levels) == len(self.level_names or ()) and all(_NUMBER.fullmatch(code) for code in levels):
            return tuple(map(float, levels))
        return None


class Score(Labelled):
    """A questionnaire's scoring rule."""

    items: Names = Field(min_length=1)
    """Variables or other scores."""
    method: Literal["sum", "mean"]
    """A sum with tolerated gaps is prorated."""
    min_answered: str | None = None
    """A count, or a share such as 80%; by default every item."""
    reverse: Names = ()
    """Items mirrored within their `range`."""
    item_range: tuple[float, float] | None = None
    """The possible range of every item, for items that are computed; a value outside it stops the run."""
    weights: Numbers | None = None
    """One weight per item."""
    rescale: tuple[float, float] | None = None
    """Map the possible range linearly onto this one."""
    lookup: dict[float, float] | None = None
    """Raw score to converted score."""
    fill: Literal["rounded_mean"] | None = None
    """Fill each gap with the person's mean, rounded half up, instead of prorating."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_answered is not None and not re.fullmatch(
            r"[0-9]{1,6}|[0-9]{1,3}(\.[0-9]{1,9})? *%", self.min_answered
        ):
            raise ValueError(
                f"`{self.min_answered}` is not valid for `min_answered`: give a count or a share such as 80%"
            )
        if not 1 <= self.least_answered <= len(self.items):
            raise ValueError(f"`min_answered` is out of reach: it must be between 1 and the {len(self.items)} items")
        if self.weights is not None and len(self.weights) != len(self.items):
            raise ValueError(f"there are {len(self.weights)} weights for {len(self.items)} items: give one per item")
        if self.weights and min(self.weights) <= 0 and (self.method == "mean" or self.least_answered < len(self.items)):
            raise ValueError("a weight is not positive: means and prorated sums need positive weights")
        if stray := [item for item in self.reverse if item not in self.items]:
            raise ValueError(f"`{stray[0]}` is reversed but is not an item: add it to `items`")
        if self.rescale and self.lookup:
            raise ValueError("both `rescale` and `lookup` are given: keep one")
        return self

    @property
    def least_answered(self) -> int:
        if self.min_answered is None:
            return len(self.items)
        if self.min_answered.endswith("%"):
            return math.ceil(Fraction(self.min_answered.rstrip("% ")) * len(self.items) / 100)
        return int(self.min_answered)

    def raw_range(self, ranges: list[tuple[float, float]]) -> tuple[float, float]:
        """The possible range before `rescale` or `lookup`, given the items' ranges."""
        weights = self.weights or (1.0,) * len(self.items)
        divisor = sum(weights) if self.method == "mean" else 1.0
        ends = [sorted((weight * low, weight * high)) for weight, (low, high) in zip(weights, ranges, strict=True)]
        return sum(low for low, _ in ends) / divisor, sum(high for _, high in ends) / divisor


_DERIVED_KEYS = {
    "value": (),
    "cut": ("breaks", "levels"),
    "recode": ("into",),
    "pool": ("below",),
    "calendar": ("start", "months"),
    "cases": (),
}


class Derived(Labelled):
    """A value computed from others: an expression, or a mapping with one of the forms below."""

    value: str | None = None
    """An expression."""
    cut: str | None = None
    """A number to cut into ordered classes, closed on the left."""
    breaks: Texts | None = None
    """For `cut`: rising numbers, or expressions such as quantile(x, 1/3)."""
    levels: Names | None = None
    """For `cut`: one name more than there are breaks."""
    recode: str | None = None
    """A category whose levels are regrouped."""
    into: dict[str, Names] | None = None
    """For `recode`: each new level, and the old ones it holds."""
    pool: str | None = None
    """A category whose small levels become the level `pooled`."""
    below: int | None = Field(None, ge=1)
    """For `pool`: levels with fewer participants than this are pooled."""
    calendar: str | None = None
    """A date to turn into periods 1, 2, ..."""
    start: Date | None = Field(None, alias="from")
    """For `calendar`: the first day of period 1."""
    months: int | None = Field(None, ge=1)
    """For `calendar`: the length of a period."""
    cases: dict[str, str] | None = Field(None, min_length=1)
    """Each level and its condition; the first that holds wins."""
    over: str | None = None
    """The population over which means, quantiles and pooling are taken; by default everyone randomised."""

    @model_validator(mode="before")
    @classmethod
    def _bare_expression(cls, given: Any) -> Any:
        return {"value": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [form for form in _DERIVED_KEYS if getattr(self, form) is not None]
        if len(forms) != 1:
            raise ValueError(f"exactly one form is needed: give an expression or one of {', '.join(_DERIVED_KEYS)}")
        for form, keys in _DERIVED_KEYS.items():
            for key in keys:
                shown = type(self).model_fields[key].alias or key
                if form == forms[0] and getattr(self, key) is None:
                    raise ValueError(f"`{form}` needs `{shown}`: add it")
                if form != forms[0] and getattr(self, key) is not None:
                    raise ValueError(f"`{shown}` belongs to `{form}`: remove it")
        if self.breaks is not None and self.levels is not None:
            if len(self.levels) != len(self.breaks) + 1:
                raise ValueError(
                    f"{len(self.breaks)} breaks make {len(self.breaks) + 1} classes: give that many `levels`"
                )
            numbers = [float(b) for b in self.breaks if _NUMBER.fullmatch(b)]
            if any(a >= b for a, b in pairwise(numbers)):
                raise ValueError("`breaks` do not rise: put them in increasing order")
        return self

    @property
    def form(self) -> str:
        return next(form for form in _DERIVED_KEYS if getattr(self, form) is not None)


class Population(Model):
    """An analysis set."""

    label: str = ""
    """How the report words it."""
    within: str | None = None
    """The population it is a part of."""
    exclude: dict[str, str] = {}
    """Each reason and its condition; a participant counts under the first that holds."""


class Outcome(Labelled):
    """An endpoint: the variable of the same name, a `value`, or a `time` with an `event`."""

    role: Literal["primary", "secondary", "exploratory", "safety", "other"] | None = None
    """Its standing in the plan."""
    better: Literal["higher", "lower"] | None = None
    """The direction of benefit."""
    value: str | None = None
    """An expression."""
    time: str | None = None
    """Time to the event or to censoring."""
    event: str | None = None
    """Whether the event happened at that time."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.time is None) != (self.event is None):
            raise ValueError("`time` and `event` go together: give both")
        if self.value is not None and self.time is not None:
            raise ValueError("both `value` and `time` are given: keep one")
        return self
