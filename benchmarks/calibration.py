"""Simulation-based calibration of the Bayesian samplers: python -m benchmarks.calibration [TRIALS [MODEL...]]

Parameters are drawn from their priors and a small trial from those. If the sampler is right, the rank of each
true value among the posterior draws is uniform (Talts, Betancourt, Simpson, Vehtari and Gelman 2018). The data
are simulated here from the model's definition, with none of the samplers' code.
"""

import sys
from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.stats.base import Floats
from trialrun.stats.bayes.chains import Sampler, advance
from trialrun.stats.bayes.gaussian import GaussianSampler
from trialrun.stats.bayes.logit import LogitSampler
from trialrun.stats.bayes.problem import Correlation, Draws, Problem

PATIENTS, GROUPS, SD_SCALE = 40, 8, 0.7
BINS = 10


@dataclass(frozen=True)
class Setting:
    outcomes: int
    correlation: Correlation = "unstructured"
    logit: bool = False
    autoregressive: bool = False
    missing: float = 0.0


SETTINGS = {
    "single": Setting(1),
    "exchangeable": Setting(3, "exchangeable", autoregressive=True, missing=0.1),
    "unstructured": Setting(3, missing=0.1),
    "logit": Setting(3, "exchangeable", logit=True, missing=0.1),
    "logit-unstructured": Setting(2, logit=True),
}


def _covariance(rng: np.random.Generator, setting: Setting) -> Floats:
    """Half-t(3) SDs and a uniform correlation matrix; that of a Wishart with k + 1 degrees of freedom is one."""
    k = setting.outcomes
    if setting.correlation == "exchangeable":
        rho = rng.uniform(-1 / (k - 1), 1)
        correlation = rho + (1 - rho) * np.eye(k)
    else:
        rows = rng.standard_normal((k, k + 1))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        correlation = rows @ rows.T
    sd = SD_SCALE * np.abs(rng.standard_t(3, k))
    return correlation * np.outer(sd, sd)


def simulate(rng: np.random.Generator, setting: Setting) -> tuple[Problem, Draws]:
    """A trial whose patients cross the groups and whose outcomes each have a column of their own, and the truth."""
    k, unit = setting.outcomes, np.repeat(np.arange(PATIENTS), 1 + np.arange(PATIENTS) % 5)
    n, group = len(unit), np.arange(len(unit)) % 2 + 2 * (unit % (GROUPS // 2))
    x = np.column_stack([np.ones(n), unit % 2, rng.normal(1, 1, (n, k))])
    column, outcome = np.array([[0, 1, 2 + j] for j in range(k)]).ravel(), np.repeat(np.arange(k), 3)
    mean, sd = np.tile([0.0, 0.3, -0.2], k), np.tile([1.0, 0.5, 0.5], k)
    coefficients = rng.normal(mean, sd)
    covariances = np.array([_covariance(rng, setting) for _ in range(2 if setting.logit else 3)])
    rho = rng.uniform(-1, 1) * setting.autoregressive

    def normal(size: int, covariance: Floats) -> Floats:
        return rng.standard_normal((size, k)) @ np.linalg.cholesky(covariance).T

    y = (x[:, column] * coefficients).reshape(n, k, 3).sum(axis=2)
    y += normal(PATIENTS, covariances[0])[unit] + normal(GROUPS, covariances[1])[group]
    if setting.logit:
        y = 1.0 * (rng.random(y.shape) < special.expit(y))
    else:
        errors = normal(n, covariances[2])
        for i in np.flatnonzero(np.diff(unit) == 0) + 1:
            errors[i] = rho * errors[i - 1] + np.sqrt(1 - rho * rho) * errors[i]
        y += errors
    y[rng.random(y.shape) < setting.missing] = np.nan
    priors = mean, sd, np.full(k, SD_SCALE)
    structure = unit, True, [group], setting.correlation, setting.autoregressive
    problem = Problem(y, np.zeros(y.shape), x, column, outcome, *priors, *structure)
    return problem, Draws(coefficients[None], covariances[None], np.array([rho]))


def quantities(problem: Problem, setting: Setting, draws: Draws) -> dict[str, Floats]:
    """What is ranked. The misfit depends on the data, so a sampler that returned the prior would fail on it."""
    found = {f"coefficient {j}": values for j, values in enumerate(draws.coefficients.T)}
    for name, matrices in zip(("patient", "group", "residual"), draws.covariances.swapaxes(0, 1), strict=False):
        sd = np.sqrt(matrices.diagonal(0, 1, 2))
        found |= {f"{name} SD {j}": values for j, values in enumerate(sd.T)}
        for j in range(1, 2 if setting.correlation == "exchangeable" else setting.outcomes):
            found[f"{name} correlation {j}"] = matrices[:, j, j - 1] / sd[:, j] / sd[:, j - 1]
    if setting.autoregressive:
        found["autocorrelation"] = draws.autocorrelation
    fitted = problem.x @ np.array([problem.spread_out(own) for own in draws.coefficients])
    found["misfit"] = np.nansum((problem.y - (special.expit(fitted) if setting.logit else fitted)) ** 2, axis=(1, 2))
    return found


def ranks(setting: Setting, seed: int, warmup: int = 60, kept: int = 29, thin: int = 4) -> dict[str, int]:
    """In one simulated trial, how many of `kept` draws lie below each true value."""
    rng = np.random.default_rng(seed)
    problem, truth = simulate(rng, setting)
    sampler: Sampler = LogitSampler(problem) if setting.logit else GaussianSampler(problem)
    drawn = quantities(problem, setting, advance(sampler, warmup, kept * thin, rng)[1])
    return {name: int((drawn[name][::thin] < true).sum()) for name, true in quantities(problem, setting, truth).items()}


def main(trials: int, names: list[str]) -> bool:
    calibrated = True
    for name in names:
        found = [ranks(SETTINGS[name], seed) for seed in range(trials)]
        bins = np.array([list(own.values()) for own in found]) * BINS // 30
        counts = (bins[:, :, None] == np.arange(BINS)).sum(axis=0)
        p = special.chdtrc(BINS - 1, ((counts - trials / BINS) ** 2).sum(axis=1) / (trials / BINS))
        worst, inside = int(p.argmin()), counts[:, 1:-1].sum() / counts.sum()
        adjusted = min(p[worst] * len(p), 1.0)
        print(
            f"{name}: {trials} trials, {len(p)} quantities; 80% intervals cover {inside:.1%}; least uniform is "
            f"{list(found[0])[worst]}, p = {p[worst]:.3f} (Bonferroni {adjusted:.2f})",
            flush=True,
        )
        calibrated &= adjusted > 0.01
    return calibrated


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, sys.argv[2:] or list(SETTINGS)))
