"""Tests of fit, fit indices and difference tests."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from trialrun.stats.base import FitError, Floats
from trialrun.stats.sem.fit import Fit, minimize
from trialrun.stats.sem.layout import Sample
from trialrun.stats.sem.normal_sample import NormalSample
from trialrun.stats.sem.ordinal_sample import WeightedSample


def fit_indices(fit: Fit, *, means: bool) -> dict[str, float]:
    """Under the names of `results.csv`. With `means`, SRMR also counts the residuals of the means."""
    df, groups = fit.model.df, len(fit.samples)
    found: dict[str, float] = {"parameters": len(fit.model.free)}
    if fit.weighted:
        chi2, n = _scaled(fit.statistic, df, *_traces(fit)) if df else 0.0, fit.n - groups
        baseline, baseline_df = _weighted_baseline(fit.weighted)
        found["chi2_unscaled"] = fit.statistic
    else:
        normal = [sample for sample in fit.samples if isinstance(sample, NormalSample)]
        chi2, n = max(fit.statistic, 0.0), fit.n
        baseline = 2 * sum(sample.saturated - sample.independent for sample in normal)
        baseline_df = sum(sample.layout.moments - 2 * sample.layout.size for sample in normal)
        found["parameters"] -= 0 if means else sum(sample.layout.size for sample in normal)
        loglik = sum(sample.saturated for sample in normal) - fit.statistic / 2
        count = found["parameters"]
        found |= {"loglik": loglik, "aic": 2 * (count - loglik), "bic": count * math.log(n) - 2 * loglik}
    excess, worst = max(chi2 - df, 0), max(chi2 - df, baseline - baseline_df, 0)
    srmr = sum(s.n * _srmr(s, state.moments, means) for s, state in zip(fit.samples, fit.states, strict=True)) / fit.n
    found |= {"chi2": chi2, "df": df, "baseline_chi2": baseline, "baseline_df": baseline_df, "srmr": srmr}
    if not df:
        return found | {"cfi": 1.0, "tli": 1.0, "rmsea": 0.0}
    ratio = baseline / baseline_df if baseline_df else math.nan
    return found | {
        "p": float(special.chdtrc(df, max(chi2, 0))),
        "cfi": 1 - excess / worst if worst else 1.0,
        "tli": (ratio - chi2 / df) / (ratio - 1),
        "rmsea": math.sqrt(groups * excess / (n * df)),
        "rmsea_lower": math.sqrt(groups * _noncentrality(chi2, df, 0.95) / (n * df)),
        "rmsea_upper": math.sqrt(groups * _noncentrality(chi2, df, 0.05) / (n * df)),
    }


def _noncentrality(chi2: float, df: int, below: float) -> float:
    return float(special.chndtrinc(chi2, df, below)) if special.chdtr(df, max(chi2, 0)) > below else 0.0


def _scaled(statistic: float, df: int, trace: float, squared: float) -> float:
    """Scaled and shifted to the mean and variance of a chi-square (Asparouhov and Muthén 2010)."""
    return math.sqrt(df / squared) * (statistic - trace) + df


def _own_products(samples: Sequence[WeightedSample], kept: Sequence[Floats] | None = None) -> list[Floats]:
    unit = [s.root * (1 if kept is None else kept[g]) / np.sqrt(s.variances) for g, s in enumerate(samples)]
    return [rows @ rows.T for rows in unit]


def _traces(fit: Fit) -> tuple[float, float]:
    """Of UΓ and its square, from a matrix with the same eigenvalues and at most one row a person."""
    matrix, at = -fit.scores @ fit.bread @ fit.scores.T, 0
    for block in _own_products(fit.weighted):
        matrix[at : at + len(block), at : at + len(block)] += block
        at += len(block)
    return float(np.trace(matrix)), float((matrix**2).sum())


def _weighted_baseline(samples: Sequence[WeightedSample]) -> tuple[float, int]:
    """No covariance between the responses; thresholds, variances and slopes are free."""
    zeroed = [np.concatenate([np.zeros(s.layout.split), np.not_equal(*s.layout.pairs)]) for s in samples]
    df = int(sum(map(np.sum, zeroed)))
    statistic = sum(s.discrepancy(s.moments * (1 - zero)).value for s, zero in zip(samples, zeroed, strict=True))
    squared = sum(float((block**2).sum()) for block in _own_products(samples, zeroed))
    return _scaled(statistic, df, df, squared) if df else 0.0, df


def _srmr(sample: Sample, implied: Floats, means: bool) -> float:
    """Bentler's. Under maximum likelihood the exogenous variables count among the variables."""
    joint = isinstance(sample, NormalSample)
    x = sample.x - sample.x.mean(axis=0)
    spread = x.T @ x / sample.n

    def moments(packed: Floats) -> tuple[Floats, Floats]:
        intercepts, slopes, covariance = sample.layout.unpack(packed)
        if not joint:
            return intercepts, covariance
        across = slopes @ spread
        whole = np.block([[covariance + across @ slopes.T, across], [across.T, spread]])
        return intercepts + slopes @ sample.x.mean(axis=0), whole

    (centre, observed), (fitted_centre, fitted) = moments(sample.moments), moments(implied)
    sd = np.sqrt(np.diag(observed))
    gaps = ((observed - fitted) / np.outer(sd, sd))[np.triu_indices(len(sd))]
    if means and joint:
        gaps = np.concatenate([gaps, (centre - fitted_centre) / sd[: len(centre)], np.zeros(x.shape[1])])
    return math.sqrt(float(np.mean(gaps**2)))


def difference_test(narrow: Fit, wide: Fit) -> dict[str, float]:
    """The likelihood-ratio test, or Satorra's (2000) scaled and shifted difference, of nested models."""
    df, chi2 = narrow.model.df - wide.model.df, narrow.statistic - wide.statistic
    if df <= 0:
        raise FitError("the two models have the same degrees of freedom")
    if chi2 < -1e-6 * (1 + wide.statistic):
        raise FitError("the model with fewer parameters fits better, so the two are not nested")
    if wide.weighted:
        cross = np.zeros((len(wide.point), len(narrow.point)))
        for g, (mine, other) in enumerate(zip(wide.jacobians, narrow.jacobians, strict=True)):
            block = mine.first.T @ other.first
            block[: mine.second.shape[1], : other.second.shape[1]] += mine.second.T @ other.second
            cross += wide.model.lifts[g] @ (narrow.model.lifts[g] @ block.T).T
        ones = [(np.ones(len(j.first)), np.ones(len(j.second))) for j in wide.jacobians]
        inside = np.linalg.solve(wide.model.gram(wide.jacobians, ones), cross)
        kept = wide.scores @ inside
        matrix = wide.scores @ wide.bread @ wide.scores.T
        matrix -= kept @ np.linalg.solve(inside.T @ wide.information @ inside, kept.T)
        chi2 = _scaled(chi2, df, float(np.trace(matrix)), float((matrix**2).sum()))
    return {"chi2": max(chi2, 0.0), "df": df, "p": float(special.chdtrc(df, max(chi2, 0.0)))}


def is_nested(narrow: Fit, wide: Fit) -> bool:
    """Whether `wide` can reproduce the moments that `narrow` implies (Bentler and Satorra 2010)."""
    targets = []
    for sample, state, gap in zip(narrow.samples, narrow.states, narrow.gaps, strict=True):
        weights = np.concatenate([w if w.ndim == 1 else np.diag(w) for w in gap.weights])
        targets.append(WeightedSample(sample.layout, sample.n, sample.x, state.moments, 1 / weights, np.empty(0)))
    return minimize(wide.model, targets, wide.point)[0].statistic < 1e-4
