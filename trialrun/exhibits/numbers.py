"""How numbers are shown. Rounding happens here and nowhere else."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Context, Decimal

from trialrun.spec.sections import Reporting

NOT_ESTIMABLE = "NE"
NOTHING = "–"
_WIDE = Context(prec=400, rounding=ROUND_HALF_UP)


def fixed(value: float, decimals: int) -> str:
    """Rounded half away from zero, as the value reads in decimal; never a negative zero."""
    if not math.isfinite(value):
        return NOT_ESTIMABLE
    rounded = _WIDE.quantize(Decimal(f"{abs(value):.14g}"), Decimal(1).scaleb(-decimals))
    return ("−" if value < 0 and rounded else "") + (f"{rounded:,f}" if rounded >= 10_000 else f"{rounded:f}")


def count(value: float) -> str:
    return f"{round(value):,}" if math.isfinite(value) else NOTHING


def counted(value: float, noun: str, plural: str = "") -> str:
    """Such as "1 participant" or "12 participants"."""
    return f"{count(value)} {noun if value == 1 else plural or noun + 's'}"


def level_percent(level: float) -> str:
    """A confidence or significance level, such as "95%"."""
    return f"{100 * level:.10g}%"


def _decimals_for(spread: float, digits: int) -> int:
    return min(digits - 1 - math.floor(math.log10(spread)), 10) if math.isfinite(spread) and spread > 0 else 0


def _limits(values: Mapping[str, float], ratio: bool, name: str = "estimate") -> list[float]:
    keys = ("ratio", "ratio_lower", "ratio_upper") if ratio else (name, "lower", "upper")
    return [values.get(key, math.nan) for key in keys]


@dataclass(frozen=True)
class Formatter:
    reporting: Reporting
    confidence: float
    alpha: float

    @property
    def ci(self) -> str:
        """Such as "95% CI"."""
        return f"{level_percent(self.confidence)} CI"

    def decimals(self, se: float = math.nan) -> int:
        """The plan's decimals, or more if the standard error would be under two units of the last one."""
        return max(self.reporting.decimals, _decimals_for(se / 2, 1))

    def number(self, value: float, se: float = math.nan) -> str:
        return fixed(value, self.decimals(se))

    def interval(
        self, values: Mapping[str, float], *, ratio: bool = False, name: str = "estimate", inline: bool = False
    ) -> str:
        """Such as "1.20 (0.40 to 2.00)"; `inline` names the level, for a sentence."""
        centre, lower, upper = _limits(values, ratio, name)
        if not math.isfinite(centre):
            return NOT_ESTIMABLE
        decimals = self.decimals(min((upper - lower) / 4, lower if ratio else math.inf))
        return (
            f"{fixed(centre, decimals)} ({f'{self.ci} ' * inline}{fixed(lower, decimals)} to {fixed(upper, decimals)})"
        )

    def alike(self, column: Iterable[Mapping[str, float]], *, ratio: bool = False) -> "Formatter":
        """One that gives all these intervals the decimals that the narrowest needs, up to two more than the plan's."""
        limits = [_limits(values, ratio) for values in column]
        needed = max((self.decimals((upper - lower) / 4) for _, lower, upper in limits), default=self.decimals())
        return replace(self, reporting=self.reporting.model_copy(update={"decimals": min(needed, self.decimals() + 2)}))

    def described(self, value: float, sd: float) -> str:
        """A descriptive statistic, with the decimals that the variable's spread deserves."""
        decimals = self.reporting.summary_decimals
        return (
            fixed(value, max(1, _decimals_for(sd, 2)) if decimals is None else decimals)
            if math.isfinite(value)
            else NOTHING
        )

    def p(self, value: float) -> str:
        """Never 0.000, and with a further decimal where rounding would hide which side of alpha it is on."""
        decimals = self.reporting.p_decimals
        if not math.isfinite(value):
            return NOT_ESTIMABLE
        if value < 10.0**-decimals:
            return "<" + fixed(10.0**-decimals, decimals)
        if value < 1 and float(fixed(value, decimals)) == 1:
            return ">" + fixed(1 - 10.0**-decimals, decimals)
        while value < self.alpha <= float(fixed(value, decimals)) and decimals < 8:
            decimals += 1
        return fixed(value, decimals)

    def p_equals(self, value: float, name: str = "p") -> str:
        """Such as "p = 0.032" or "p < 0.001"."""
        text = self.p(value)
        return f"{name} {text[0]} {text[1:]}" if text[0] in "<>" else f"{name} = {text}"

    def percent(self, value: float) -> str:
        """Never 100% or 0% unless it is exactly so."""
        if not math.isfinite(value):
            return NOTHING
        decimals = self.reporting.percent_decimals
        shown = fixed(value, decimals)
        if 0 < value < 100 and float(shown) in (0, 100):
            return (
                f"<{fixed(10.0**-decimals, decimals)}%" if value < 50 else f">{fixed(100 - 10.0**-decimals, decimals)}%"
            )
        return shown + "%"

    def count_percent(self, n: float, percent: float) -> str:
        return f"{count(n)} ({self.percent(percent)})" if math.isfinite(percent) else count(n)

    def df(self, value: float) -> str:
        return NOTHING if not math.isfinite(value) else fixed(value, 0 if abs(value - round(value)) < 1e-6 else 1)

    def test(self, values: Mapping[str, float]) -> str:
        """Such as "F(2, 68) = 7.87" or "χ²(1) = 11.74"."""
        if "chi2" in values:
            return f"χ²({self.df(values['df'])}) = {fixed(values['chi2'], 2)}"
        return (
            f"F({self.df(values['df1'])}, {self.df(values['df2'])}) = {fixed(values['f'], 2)}"
            if "f" in values
            else NOT_ESTIMABLE
        )
