"""The sections of a spec that describe the trial: its name, design and way of reporting."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from trialrun.spec.base import Coded, Model, Names, Proportion, Texts
from trialrun.spec.names import IDENTIFIER


def _identifier(text: str) -> str:
    if not IDENTIFIER.fullmatch(text):
        raise ValueError(
            f"`{text}` cannot be an id: use letters, digits, `_`, `-` and `.`, starting with a letter or digit"
        )
    return text


def _iso_date(value: Any) -> Any:
    try:
        return datetime.date.fromisoformat(value) if isinstance(value, str) and "-" in value else value
    except ValueError:
        raise ValueError(f"`{value}` is not a date: write it as 2024-03-31") from None


Date = Annotated[datetime.date, Field(strict=True), BeforeValidator(_iso_date)]


class Trial(Model):
    """What the trial is called. Everything here is printed at the head of the report."""

    id: Annotated[str, AfterValidator(_identifier)]
    """A short name, also the default output folder."""
    title: str = ""
    """The full title."""
    registration: str = ""
    """Registry and number."""
    sap_version: str = ""
    """Version of the statistical analysis plan."""
    sap_date: str = ""
    """Date of the statistical analysis plan."""
    protocol_version: str = ""
    """Version of the protocol."""
    sponsor: str = ""
    """The sponsor."""
    statistician: str = ""
    """The responsible statistician."""
    note: str = ""
    """A sentence shown under the title, such as that the data are synthetic."""
    assumptions: Texts = ()
    """Choices made where the plan is silent; the report lists them."""


class Design(Model):
    """How participants were allocated and when they were seen."""

    arm: str | None = None
    """The variable that holds the allocation; its first level is the control."""
    visits: Coded = {}
    """Visits in time order: a list, or code in the file to name in the plan."""
    visit_labels: dict[str, str] = {}
    """How the report words each visit."""
    cluster: str | None = None
    """The variable that holds the randomised cluster."""
    strata: Names = ()
    """The variables by which randomisation was stratified."""
    crossover: dict[Date, Names] = {}
    """Stepped wedge: each date, and the clusters that start the intervention on it."""

    @property
    def visit_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.visits.values()))


class Reporting(Model):
    """Levels and number formats. Rounding happens at display only."""

    confidence: Proportion = 0.95
    """Level of every interval, unless an analysis gives its own."""
    alpha: Proportion = 0.05
    """Significance level of decisions, unless an analysis gives its own."""
    decimals: int = Field(2, ge=0, le=8)
    """Least decimals of estimates; more are shown where the standard error needs them."""
    summary_decimals: int | None = Field(None, ge=0, le=8)
    """Decimals of descriptive means, SDs and quantiles; by default they follow each variable's spread."""
    percent_decimals: int = Field(1, ge=0, le=4)
    """Decimals of percentages."""
    p_decimals: int = Field(3, ge=2, le=8)
    """Decimals of p-values; smaller ones are shown as, for 3, <0.001."""
    quantiles: Literal["r", "sas"] = "r"
    """`r` is R's default (type 7); `sas` is SAS's default (R's type 2)."""
    denominator: Literal["present", "group"] = "present"
    """What percentages in summaries are of: the values present, or the whole group."""
    seed: int = Field(1, ge=0, lt=2**63)
    """Seed of every random draw; `--seed` overrides it."""
