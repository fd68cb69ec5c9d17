"""Run a trial's statistical analysis plan from a YAML spec."""

from trialrun.api import Results, analyze, compare, validate
from trialrun.errors import InputError, Problem, TrialrunError

__version__ = "0.1.0"
__all__ = ["InputError", "Problem", "Results", "TrialrunError", "analyze", "compare", "validate"]
