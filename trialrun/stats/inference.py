"""What every regression yields: coefficients, their covariance, and a rule for degrees of freedom."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.stats.base import Floats, Ints


def t_cdf(x: float, df: float) -> float:
    return float(special.ndtr(x) if math.isinf(df) else special.stdtr(df, x))


def t_quantile(probability: float, df: float) -> float:
    return float(special.ndtri(probability) if math.isinf(df) else special.stdtrit(df, probability))


@dataclass(frozen=True)
class Estimate:
    estimate: float
    se: float
    df: float = math.inf
    fmi: float | None = None
    """Fraction of missing information, when pooled over imputations."""
    mc_error: float | None = None
    """Monte Carlo error of the estimate, when pooled over imputations."""

    def p(self, alternative: str = "two-sided") -> float:
        t = self.estimate / self.se
        return {"greater": t_cdf(-t, self.df), "less": t_cdf(t, self.df)}.get(alternative, 2 * t_cdf(-abs(t), self.df))

    def statistics(
        self, confidence: float, *, alternative: str | None = "two-sided", ratio: bool = False
    ) -> dict[str, float]:
        """Under the names of `results.csv`; without `p` when `alternative` is None."""
        half = t_quantile((1 + confidence) / 2, self.df) * self.se
        found = {
            "estimate": self.estimate,
            "se": self.se,
            "df": self.df,
            "lower": self.estimate - half,
            "upper": self.estimate + half,
        }
        if alternative is not None:
            found["p"] = self.p(alternative)
        if ratio:
            with np.errstate(over="ignore"):
                found |= {f"ratio{suffix}": float(np.exp(found[name])) for name, suffix in _RATIOS}
        if self.fmi is not None and self.mc_error is not None:
            found |= {"fmi": self.fmi, "mc_error": self.mc_error}
        return found


_RATIOS = (("estimate", ""), ("lower", "_lower"), ("upper", "_upper"))


@dataclass(frozen=True)
class JointTest:
    """An F test, or with infinite `df2` a chi-square test of `f * df1`."""

    f: float
    df1: int
    df2: float = math.inf

    @property
    def p(self) -> float:
        f = max(self.f, 0.0)
        return float(
            special.chdtrc(self.df1, f * self.df1) if math.isinf(self.df2) else special.fdtrc(self.df1, self.df2, f)
        )

    def statistics(self) -> dict[str, float]:
        if math.isinf(self.df2):
            return {"chi2": self.f * self.df1, "df": self.df1, "p": self.p}
        return {"f": self.f, "df1": self.df1, "df2": self.df2, "p": self.p}


@dataclass(frozen=True)
class Inference:
    """Wald inference with fixed degrees of freedom. Small-sample rules override `df` and `test`."""

    coefficients: Floats
    covariance: Floats
    residual_df: float = math.inf

    @classmethod
    def embedded(cls, coefficients: Floats, covariance: Floats, positions: Ints, size: int) -> "Inference":
        """For a model that estimates only some columns of its design, such as one without an intercept: the others are 0."""
        full, full_covariance = np.zeros(size), np.zeros((size, size))
        full[positions], full_covariance[np.ix_(positions, positions)] = coefficients, covariance
        return cls(full, full_covariance)

    def df(self, weights: Floats) -> float:
        return self.residual_df

    def estimate(self, weights: Floats) -> Estimate:
        return Estimate(
            float(weights @ self.coefficients),
            math.sqrt(max(float(weights @ self.covariance @ weights), 0.0)),
            self.df(weights),
        )

    def wald(self, rows: Floats) -> float:
        """The Wald statistic of independent `rows`, divided by their number."""
        effect = rows @ self.coefficients
        return float(effect @ np.linalg.solve(rows @ self.covariance @ rows.T, effect)) / len(rows)

    def test(self, rows: Floats) -> JointTest:
        """Test that the combinations in the independent `rows` are all zero."""
        return JointTest(self.wald(rows), len(rows), self.residual_df)
