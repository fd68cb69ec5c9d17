"""Parameters on a common scale, and the directions in which the likelihood has no maximum."""

import numpy as np

from trialrun.stats.base import Floats

_FLAT = 1e-6


def whitening(x: Floats) -> Floats:
    """The matrix that makes the columns of `x` orthogonal with a mean square of one."""
    return np.asarray(np.linalg.inv(np.linalg.qr(x / np.sqrt(len(x)), mode="r")), dtype=np.float64)


def split_information(information: Floats) -> tuple[Floats, Floats]:
    """The inverse over the directions that the data determine, and as rows those they do not.

    The parameters must be whitened, so that one event gives information of the order of one. Where a
    coefficient runs off to infinity, Newton's method stops once next to no information is left along it.
    """
    values, axes = np.linalg.eigh(information)
    sound = values > _FLAT
    return (axes[:, sound] / values[sound]) @ axes[:, sound].T, axes[:, ~sound].T
