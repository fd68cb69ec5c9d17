"""Natural cubic splines."""

from collections.abc import Callable

import numpy as np

from trialrun.stats.base import FitError, Floats


def natural_spline(x: Floats, df: int) -> Callable[[Floats], Floats]:
    """A basis of `df` columns with knots at the quantiles of `x`, linear beyond its range."""
    from scipy.interpolate import BSpline

    knots = np.quantile(x, np.linspace(0, 1, df + 1))
    if (np.diff(knots) <= 0).any():
        raise FitError(
            f"a spline with {df} degrees of freedom has tied knots, since too many rows share a value; give it fewer"
        )
    basis = BSpline(np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3], np.eye(df + 3)[:, 1:], 3)
    natural = np.linalg.qr(basis(knots[[0, -1]], 2).T, mode="complete")[0][:, 2:]

    def columns(values: Floats) -> Floats:
        inside = np.clip(values, knots[0], knots[-1])
        return np.asarray((basis(inside) + (values - inside)[:, None] * basis(inside, 1)) @ natural)

    return columns
