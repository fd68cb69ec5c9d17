"""A dummy run: the whole plan on the real data, with an allocation drawn afresh."""

from trialrun.routine.blind.allocation import Blinded, blinded
from trialrun.routine.blind.masks import masked

__all__ = ["Blinded", "blinded", "masked"]
