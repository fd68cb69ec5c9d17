"""Run the chains until they have converged."""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.errors import AnalysisError
from trialrun.methods.bayesian.model import BayesianJob, Model
from trialrun.stats.bayes.chains import Sampler, advance, stacked
from trialrun.stats.bayes.convergence import Convergence, diagnose
from trialrun.stats.bayes.gaussian import GaussianSampler
from trialrun.stats.bayes.logit import LogitSampler
from trialrun.stats.bayes.problem import Draws


@dataclass(frozen=True)
class Posterior:
    draws: Draws
    warmup: int
    labels: list[str]
    """Of every parameter: the coefficients, then variances, correlations and any autocorrelation."""
    parameters: Floats
    """Chains by draws by parameters."""
    convergence: Convergence

    @property
    def length(self) -> int:
        return int(self.parameters.shape[1])

    @property
    def variances(self) -> Floats:
        """Chains by draws by components by outcomes."""
        return self.draws.covariances.diagonal(0, 3, 4)


def sample(job: BayesianJob, model: Model) -> Posterior:
    options, logit = job.options, job.options.family == "logit"
    sampler: Sampler = LogitSampler(model.problem) if logit else GaussianSampler(model.problem)
    warmup, limit = options.warmup, options.convergence.max_draws
    chains: list[Any] = [job.rng("chain", i) for i in range(options.chains)]
    rounds, more = [], options.draws
    while True:
        results = list(job.workers.spread(partial(advance, sampler, warmup, more), chains))
        chains = [state for state, _ in results]
        rounds.append(stacked([draws for _, draws in results]))
        draws = Draws(*(np.concatenate(parts, axis=1) for parts in zip(*rounds, strict=True)))
        labels, parameters = _parameters(job, model, draws)
        posterior = Posterior(draws, warmup, labels, parameters, diagnose(parameters))
        shortfall, reason = _shortfall(job, model, posterior)
        if shortfall <= 1:
            return posterior
        if posterior.length >= limit:
            raise AnalysisError(
                f"the {options.chains} chains had not converged after {limit:,} draws each ({reason}); raise `convergence.max_draws`, or simplify the model"
            )
        more = min(math.ceil(posterior.length * min(max(shortfall - 0.9, 0.3), 1.0)), limit - posterior.length)


def correlations(covariances: Floats, a: int, b: int) -> Floats:
    return covariances[..., a, b] / np.sqrt(covariances[..., a, a] * covariances[..., b, b])


def _parameters(job: BayesianJob, model: Model, draws: Draws) -> tuple[list[str], Floats]:
    names = [outcome.label for outcome in model.outcomes]
    labels = [model.coefficient_label(j) for j in range(draws.coefficients.shape[2])]
    pairs = list(itertools.combinations(range(len(names)), 2))
    others = []
    for c, component in enumerate(model.components):
        for k, name in enumerate(names):
            labels.append(f"{name}, " * (len(names) > 1) + f"{component.label} variance")
            others.append(draws.covariances[:, :, c, k, k])
        common = job.options.correlation == "exchangeable"
        for a, b in pairs[:1] if common else pairs:
            labels.append(f"{component.label} correlation" + f" of {names[a]} and {names[b]}" * (not common))
            others.append(correlations(draws.covariances[:, :, c], a, b))
    if job.options.autoregressive:
        labels.append("Autocorrelation")
        others.append(draws.autocorrelation)
    return labels, np.dstack([draws.coefficients, *others])


def _shortfall(job: BayesianJob, model: Model, posterior: Posterior) -> tuple[float, str]:
    """About how many times longer the chains must be, and the parameter that is furthest from converging."""
    rule, found = job.options.convergence, posterior.convergence
    is_effect = np.isin(np.arange(len(posterior.labels)), model.effects)
    most = np.where(is_effect, min(rule.effect_rhat, rule.rhat), rule.rhat)
    least = np.where(is_effect, max(rule.effect_ess, rule.ess), rule.ess)
    ess = np.minimum(found.bulk, found.tail)
    ratios = np.nan_to_num(np.maximum((found.rhat - 1) / (most - 1), least / ess), nan=np.inf)
    j = int(ratios.argmax())
    return (
        float(ratios[j]),
        f"{posterior.labels[j]}: R-hat {found.rhat[j]:.3f} where at most {most[j]:g} is needed, and {ess[j]:.0f} effective draws where {least[j]} are",
    )


def summary(job: BayesianJob, draws: Floats, *, ratio: bool = False) -> dict[str, float]:
    """The mean, SD and equal-tailed interval of one quantity. With `ratio`, also their exponentials."""
    lower, upper = np.quantile(draws, [(1 - job.confidence) / 2, (1 + job.confidence) / 2])
    found = {"estimate": draws.mean(), "se": draws.std(ddof=1), "lower": lower, "upper": upper}
    if ratio:
        found |= {"ratio": np.exp(draws.mean()), "ratio_lower": np.exp(lower), "ratio_upper": np.exp(upper)}
    return found


def mixing(found: Convergence, j: int = 0) -> dict[str, float]:
    return {"rhat": found.rhat[j], "ess": found.bulk[j], "ess_tail": found.tail[j]}
