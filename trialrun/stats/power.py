"""Power and sample size of the t test, one-way analysis of variance and the log-rank test."""

import math
from collections.abc import Callable, Sequence

from scipy import special

from trialrun.stats.base import FitError

_MOST_BLOCKS = 2**31


def _tail(value: float) -> float:
    """The noncentral distributions return NaN so far out that the tail is nil."""
    return 0.0 if math.isnan(value) else float(value)


def t_power(d: float, sizes: Sequence[int], alpha: float, sides: int) -> float:
    """Both tails count towards a two-sided test's power."""
    df, shift = sum(sizes) - 2, abs(d) / math.sqrt(1 / sizes[0] + 1 / sizes[1])
    if df < 1:
        return 0.0
    critical = special.stdtrit(df, 1 - alpha / sides)
    return 1 - _tail(special.nctdtr(df, shift, critical)) + (sides == 2) * _tail(special.nctdtr(df, shift, -critical))


def anova_power(f: float, sizes: Sequence[int], alpha: float) -> float:
    between, within = len(sizes) - 1, sum(sizes) - len(sizes)
    if within < 1:
        return 0.0
    return 1 - _tail(special.ncfdtr(between, within, sum(sizes) * f**2, special.fdtri(between, within, 1 - alpha)))


def cohen_f(means: Sequence[float], sd: float, block: Sequence[int]) -> float:
    centre = sum(n * mean for n, mean in zip(block, means, strict=True)) / sum(block)
    return math.sqrt(sum(n * (mean - centre) ** 2 for n, mean in zip(block, means, strict=True)) / sum(block)) / sd


def fewest_blocks(power_of: Callable[[int], float], wanted: float) -> int:
    low, high = 0, 1
    while power_of(high) < wanted:
        low, high = high, 2 * high
        if high > _MOST_BLOCKS:
            raise FitError("the effect is too small for any trial to have this power")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if power_of(middle) < wanted else (low, middle)
    return high


def log_rank_events(
    hazard_ratio: float, ratio: float, alpha: float, power: float, sides: int, *, freedman: bool
) -> float:
    """Events needed with `ratio` treated per control, by Freedman (1982) or Schoenfeld (1983)."""
    z = float(special.ndtri(1 - alpha / sides) + special.ndtri(power))
    spread = (1 + ratio * hazard_ratio) / (1 - hazard_ratio) if freedman else (1 + ratio) / math.log(hazard_ratio)
    return (z * spread) ** 2 / ratio


def whole(value: float) -> int:
    """Rounded up, unless it is over a whole number only by rounding error."""
    return math.ceil(round(value, 9))
