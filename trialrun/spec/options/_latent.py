"""The keys that `sem` and `efa` share."""

from typing import Annotated

from pydantic import Field

from trialrun.spec.base import Model, Proportion
from trialrun.spec.options.common import Options
from trialrun.spec.types import Kind

RESPONSES: tuple[Kind, ...] = ("number", "integer", "boolean", "ordinal")
Count = Annotated[int, Field(ge=1, le=1_000_000)]


class FitLimits(Model):
    """What the plan calls acceptable fit. Every limit that is given must be met."""

    cfi: Proportion | None = None
    """The least comparative fit index."""
    tli: Proportion | None = None
    """The least Tucker-Lewis index."""
    rmsea: Proportion | None = None
    """The largest root mean square error of approximation."""
    srmr: Proportion | None = None
    """The largest standardised root mean square residual."""


class LatentOptions(Options):
    limits: FitLimits = FitLimits()
    """The limits that the fit is judged against."""
    collapse_below: Count | None = None
    """A category of an ordinal item with fewer responses than this, in any group or at any visit, joins a neighbour. By default 5 for `invariance`, and otherwise nothing is collapsed."""
