"""The array types and the one error of the estimators."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


class FitError(Exception):
    """A model that cannot be fitted to these data. The message is shown in the report."""
