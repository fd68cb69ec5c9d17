"""The keys of `method: sample_size`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from trialrun.spec.base import Model, Numbers, Proportion, as_list, as_proportion
from trialrun.spec.options.common import Options
from trialrun.spec.scope import Scope
from trialrun.spec.types import PARTICIPANT

# For each test: the ways to give the effect, and the further keys it takes.
_KEYS = {
    "t": ((("d",), ("difference", "sd"), ("means", "sd")), ("alternative",)),
    "anova": ((("f",), ("means", "sd")), ("groups",)),
    "log_rank": ((("hazard_ratio",),), ("alternative", "approximation", "control_risk", "pooled_risk", "blinded")),
}


def _ratio(value: object) -> object:
    return value.split(":") if isinstance(value, str) else as_list(value)


class Blinded(Model):
    """Re-estimate the size from the event rate of all arms together, without looking at the allocation."""

    outcome: str
    """A time-to-event outcome."""
    time: float = Field(gt=0)
    """The planned follow-up of a participant, in the outcome's unit."""


class SampleSizeOptions(Options):
    """The number of participants that gives a test its planned power."""

    test: Literal["t", "anova", "log_rank"]
    """The two-sample t test, one-way analysis of variance, or the log-rank test."""
    power: Proportion
    """The power wanted."""
    alternative: Literal["two-sided", "greater", "less"] = "two-sided"
    """For `t` and `log_rank`; a one-sided test is in the direction of the effect."""
    allocation: Annotated[tuple[Annotated[int, Field(ge=1, le=1000)], ...], BeforeValidator(_ratio)] | None = None
    """The block, such as [1, 2] or 1:2, with the control first; by default equal."""
    dropout: Annotated[float, BeforeValidator(as_proportion), Field(ge=0, lt=1)] = 0.0
    """The share expected to be lost."""
    d: float | None = None
    """For `t`: the standardised difference."""
    difference: float | None = None
    """For `t`: the difference, with `sd`."""
    means: Numbers | None = None
    """The mean of each group, with `sd`."""
    sd: float | None = Field(None, gt=0)
    """The standard deviation within groups."""
    f: float | None = Field(None, gt=0)
    """For `anova`: Cohen's f, with `groups` or `allocation`."""
    groups: int | None = Field(None, ge=2, le=1000)
    """For `anova`: the number of groups."""
    hazard_ratio: float | None = Field(None, gt=0)
    """For `log_rank`: the treated hazard over the control hazard."""
    approximation: Literal["schoenfeld", "freedman"] = "schoenfeld"
    """For `log_rank`: the formula for the number of events."""
    control_risk: Proportion | None = None
    """For `log_rank`: the chance of an event during follow-up under control. Without a risk, only events are given."""
    pooled_risk: Proportion | None = None
    """For `log_rank`: that chance over all arms together, as a blinded review found it."""
    blinded: Blinded | None = None
    """For `log_rank`: estimate the pooled risk from the data."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        effects, further = _KEYS[self.test]
        given = {key for key, field in type(self).model_fields.items() if getattr(self, key) != field.default}
        effect = given & {key for ways, _ in _KEYS.values() for way in ways for key in way}
        if effect not in map(set, effects):
            raise ValueError(
                f"`test: {self.test}` needs its effect in one form: give {', or '.join(' with '.join(way) for way in effects)}"
            )
        if stray := given & {key for _, keys in _KEYS.values() for key in keys} - set(further):
            raise ValueError(f"`{min(stray)}` does not apply to `test: {self.test}`: remove it")
        if len(given & {"control_risk", "pooled_risk", "blinded"}) > 1:
            raise ValueError(
                "the risk of an event is given twice: keep one of `control_risk`, `pooled_risk` and `blinded`"
            )
        counts = {len(listed) for listed in (self.means, self.allocation) if listed is not None}
        counts |= ({self.groups} if self.groups else set()) if self.test == "anova" else {2}
        if len(counts) != 1 or min(counts) < 2:
            raise ValueError(
                "the number of groups is unclear: make `groups`, `means` and `allocation` agree (two for `t` and `log_rank`)"
            )
        if self.d == 0 or self.difference == 0 or self.hazard_ratio == 1 or len(set(self.means or (0, 1))) == 1:
            raise ValueError("the effect is nil, so no size has the power: give the effect to be detected")
        return self

    @property
    def needs_data(self) -> bool:  # type: ignore[override]
        return self.blinded is not None

    @property
    def block(self) -> tuple[int, ...]:
        return self.allocation or (1,) * (self.groups or len(self.means or (0, 1)))

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if self.blinded:
            value = scope.expression(("blinded", "outcome"), self.blinded.outcome, ["survival"])
            if value.kind != "unknown" and value.grain != PARTICIPANT:
                scope.error(
                    ("blinded", "outcome"),
                    "the outcome has several values per participant",
                    "name a time to the first event",
                )


METHOD = SampleSizeOptions
