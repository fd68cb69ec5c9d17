"""The prior of each coefficient."""

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.errors import suggest
from trialrun.methods.job import Job
from trialrun.methods.regression.design import Design
from trialrun.spec.options.bayesian import OTHERS, BayesianOptions, without_levels


def normal_priors(job: Job[BayesianOptions], member: str, design: Design) -> tuple[Floats, Floats]:
    """One outcome's prior means and SDs; a flat prior has an infinite SD. The more specific key wins."""
    options = job.options
    mean, sd = np.zeros(len(design.columns)), np.full(len(design.columns), np.inf)
    for key in options.prior_keys:
        columns = _columns(job, key, member, design)
        if not options.priors[key]:
            mean[columns], sd[columns] = 0, np.inf
        for prior in options.priors[key] if columns else ():
            if prior.outcomes and member not in prior.outcomes:
                continue
            for name, values in (("means", prior.mean), ("SDs", prior.sd)):
                if len(values) not in (1, len(columns)):
                    raise job.invalid(
                        "priors",
                        f"the prior of `{key}` has {len(values)} {name} for {len(columns)} coefficients",
                        "give one for all, or one for each level analysed after the first",
                    )
            mean[columns], sd[columns] = prior.mean, prior.sd
    return mean[design.kept], sd[design.kept]


def _columns(job: Job[BayesianOptions], key: str, member: str, design: Design) -> list[int]:
    if key == OTHERS:
        return [j for j, (term, _) in enumerate(design.columns) if term]
    term = job.options.term(without_levels(key), member)
    columns = [j for j, (own, _) in enumerate(design.columns) if own == term]
    if "[" not in key or term is None:
        return columns
    name, names = job.options.filled(key, member), [design.all_names[j] for j in columns]
    if name not in names:
        raise job.invalid("priors", f"the model has no coefficient `{name}`", suggest(name, names, "coefficients"))
    return [columns[names.index(name)]]
