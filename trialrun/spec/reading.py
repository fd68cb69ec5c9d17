"""Keys that say how a file was saved, where that cannot be detected."""

from typing import Literal

from trialrun.spec.base import Model


class Reading(Model):
    """How a file was saved. The `data` section and each of its tables have these keys."""

    dates: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 03/04/2021."""
