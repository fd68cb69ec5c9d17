"""What every regression method shares: rows, design matrix, means, contrasts, tests, pooling and their tables.

A method supplies one function from a `Frame` to a `Model` and passes it to `analyse`.
"""

from trialrun.methods.regression.analyse import analyse
from trialrun.methods.regression.evidence import Evidence, Fitted
from trialrun.methods.regression.frame import Frame, build_frame
from trialrun.methods.regression.model import Model, Variance

__all__ = ["Evidence", "Fitted", "Frame", "Model", "Variance", "analyse", "build_frame"]
