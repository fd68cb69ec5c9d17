"""How far two programs' numbers may lie apart and still agree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

Numbers = Mapping[str, float]
"""The statistics of one estimate or test in one file."""

_COUNTS = ("n", "missing", "events", "participants", "clusters", "df1", "flagged", "chosen", "factors")
_LOCATIONS = ("estimate", "lower", "upper")
_RATIOS = {"ratio": "estimate", "ratio_lower": "lower", "ratio_upper": "upper"}
_P_VALUES = ("p", "p_adjusted")
_CRITERIA = ("loglik", "aic", "bic")
DIAGNOSTICS = ("mc_error", "ess", "ess_tail", "rhat", "draws", "imputations")
"""These describe a simulation, not the data."""

_ERRORS = 4.0
"""Monte Carlo standard errors allowed: one false alarm in about 16,000 numbers."""
_QUANTILE = 2.67
"""The Monte Carlo error of a normal sample's 2.5% point, in errors of its mean."""
_FLOOR = 1e-8


@dataclass(frozen=True)
class Randomness:
    """What an analysis's rows reveal about its random draws."""

    imputed: float = 0.0
    """The largest Monte Carlo error of its pooled estimates, in standard errors."""
    posterior: bool = False
    draws: float = 1000.0
    """Bootstrap draws, where a row gives them."""
    imputations: tuple[float, ...] = ()
    """The number in each file that gives it."""

    @classmethod
    def of(cls, groups: Sequence[Numbers]) -> "Randomness":
        """`groups` are those of the first file, and then of the second."""
        pooled = [g["mc_error"] / g["se"] for g in groups if "mc_error" in g and "ess" not in g and g.get("se")]
        draws = min((g["draws"] for g in groups if g.get("draws", 0) > 0), default=cls.draws)
        imputations = tuple(g["imputations"] for g in groups if g.get("imputations", 0) > 1)
        return cls(max(pooled, default=0.0), any("ess" in g for g in groups), draws, imputations)


def exact(statistic: str, a: Numbers, b: Numbers) -> float:
    """The tolerance of a method without random draws: about one part in a thousand."""
    size, se = min(abs(a[statistic]), abs(b[statistic])), _spread(a, b)
    if statistic in _COUNTS:
        return _FLOOR
    if statistic in _CRITERIA:
        return 2e-3
    if se and statistic in _LOCATIONS:
        return max(1e-3 * se, _FLOOR * size)
    if se and statistic == "standardized" and a.get("estimate"):
        return max(1e-3 * se * abs(a[statistic] / a["estimate"]), 1e-3 * size)
    if se and statistic in _RATIOS:
        return 1e-3 * min(se, 10.0) * size
    if statistic in ("f", "chi2"):  # A thousandth of a standard error on the scale of their root.
        return max(5e-4 * size, 2e-3 * math.sqrt(size), 1e-6)
    relative = 1e-2 if statistic in _P_VALUES else 2e-3 if statistic in ("df", "df2") else 1e-3
    return max(relative * size, _FLOOR)


def monte_carlo(section: str, statistic: str, a: Numbers, b: Numbers, analysis: Randomness) -> float | None:
    """The tolerance that random draws add: 0 if there are none, None if the files do not tell their error."""
    if statistic in _COUNTS:
        return 0.0
    if "ess" in a or "ess" in b:
        return _posterior(statistic, a, b)
    if "mc_error" in a or "mc_error" in b:
        return _pooled(statistic, a, b, analysis.imputations)
    if analysis.imputed:
        return _pooled_test(statistic, a, b, _ERRORS * math.sqrt(2) * analysis.imputed)
    if analysis.posterior:
        return None
    if section == "effect" and statistic != "estimate":
        return _bootstrap(statistic, a, b, analysis.draws)
    size = max(abs(a[statistic]), abs(b[statistic]))
    if section == "threshold" and not _spread(a, b):
        return 0.3 * size
    return 0.03 * size if section == "eigenvalue" and statistic != "observed" else 0.0


def _both(name: str, a: Numbers, b: Numbers) -> list[float]:
    """A statistic of each file, where one that lacks it is taken to be like the other."""
    return [own.get(name, other.get(name, 0.0)) for own, other in ((a, b), (b, a))]


def _spread(a: Numbers, b: Numbers) -> float:
    """The standard error, or else the one that the interval implies. The smaller, so that a wild one excuses nothing."""
    return min(_both("se", a, b)) or min(
        (abs(g["upper"] - g["lower"]) / 3.92 for g in (a, b) if "lower" in g and "upper" in g), default=0.0
    )


def _located(statistic: str, a: Numbers, b: Numbers, centre: float, limit: float) -> float | None:
    """The tolerance of an estimate, a limit or their ratios, given those on the scale of the model."""
    if statistic not in (*_LOCATIONS, *_RATIOS):
        return None
    width = centre if _RATIOS.get(statistic, statistic) == "estimate" else limit
    return min(a[statistic], b[statistic]) * math.expm1(min(width, 50)) if statistic in _RATIOS else width


def _posterior(statistic: str, a: Numbers, b: Numbers) -> float | None:
    error = _ERRORS * math.sqrt(sum(1 / max(ess, 1.0) for ess in _both("ess", a, b)))
    sd = _spread(a, b)
    if statistic.startswith("prob"):
        p = min(max((a[statistic] + b[statistic]) / 2, 0.0), 1.0)
        return error * math.sqrt(p * (1 - p)) + error**2 / _ERRORS
    if not sd:
        return None
    if statistic in ("se", "variance", "median"):
        return 1.25 * error * sd
    return _located(statistic, a, b, error * sd, _QUANTILE * error * sd)


def _pooled(statistic: str, a: Numbers, b: Numbers, counts: Sequence[float]) -> float | None:
    errors, se, fmi = _both("mc_error", a, b), _spread(a, b), min(max(_both("fmi", a, b)), 1.0)
    if not any(errors):
        return 0.0
    if len(counts) == 2:
        # A few imputations estimate their own error badly, so both files estimate the between variance together.
        shared = sum((m - 1) * m * error**2 for m, error in zip(counts, errors, strict=True)) / (sum(counts) - 2)
        errors = [math.sqrt(shared / m) for m in counts]
    centre = _ERRORS * math.hypot(*errors)
    if not se:
        return centre if statistic == "estimate" else None
    # The between variance is about fmi * se², and mc_error² is that over m; its relative error is sqrt(2 / m).
    between = min(math.sqrt(2) * centre / (se * math.sqrt(fmi or 1.0)), 3.0)
    relative = (fmi or 1.0) * between / 2 + 0.1 * centre / se
    if statistic == "se":
        return relative * se
    if statistic == "fmi":
        return fmi * (1 - fmi) * between + 0.01
    if statistic == "df":
        return min(a["df"], b["df"]) * math.expm1(2 * between)
    if statistic in _P_VALUES:
        return _p_value(a[statistic], b[statistic], centre / se, relative)
    return _located(statistic, a, b, centre, centre + 2 * relative * se)


def _pooled_test(statistic: str, a: Numbers, b: Numbers, shift: float) -> float | None:
    """A joint test moves about as far, in standard errors, as the estimates it is made of."""
    if statistic in _P_VALUES:
        return _p_value(a[statistic], b[statistic], shift, shift / 2)
    if statistic in ("f", "chi2"):
        least = max(min(a[statistic], b[statistic]), 0.0)
        return (math.sqrt(least) * (1 + shift / 2) + shift) ** 2 - least
    return None


def _p_value(a: float, b: float, shift: float, relative: float) -> float:
    """How much larger the smaller p-value becomes when its z is moved by `shift` and shrunk by `relative`."""
    least = min(max(min(a, b), 1e-300), 1.0)
    z = -NormalDist().inv_cdf(least / 2)
    return math.erfc(max(z / (1 + relative) - shift, 0.0) / math.sqrt(2)) - least


def _bootstrap(statistic: str, a: Numbers, b: Numbers, draws: float) -> float | None:
    error, sd = _ERRORS * math.sqrt(2 / draws), _spread(a, b)
    if statistic in _P_VALUES:
        return error * math.sqrt(abs(a[statistic] + b[statistic])) + 2 / draws
    if statistic == "se":
        return error * sd
    # Half as much again, for skew and for the bias correction of BCa, which is itself drawn.
    return _located(statistic, a, b, 0.0, 1.5 * _QUANTILE * error * sd) or 0.0
