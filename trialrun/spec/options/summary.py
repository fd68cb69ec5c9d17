"""The keys of `method: summary`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from trialrun.spec.base import as_list
from trialrun.spec.options.common import Described


class SummaryOptions(Described):
    """Descriptive statistics by group."""

    denominator: Literal["present", "group"] | None = None
    """What percentages are of; by default `reporting.denominator`."""
    show: Annotated[tuple[Literal["mean", "median", "range"], ...], BeforeValidator(as_list)] = ("mean", "median")
    """The lines shown for a number: mean (SD), median (quartiles), range. `results.csv` has them all."""
    plots: Annotated[tuple[Literal["box", "histogram", "bar"], ...], BeforeValidator(as_list)] = ()
    """Box plots and histograms of the numbers, bar charts of the categories."""


METHOD = SummaryOptions
