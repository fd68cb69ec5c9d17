"""How a Bayesian analysis is put into words."""

import numpy as np

from trialrun.exhibits.blocks import Paragraph
from trialrun.exhibits.numbers import count, counted, fixed, level_percent
from trialrun.methods.bayesian.model import BayesianJob, Model
from trialrun.methods.bayesian.posterior import Posterior
from trialrun.methods.rows import row_noun
from trialrun.plan.words import joined, lower_first
from trialrun.spec.formula import Term
from trialrun.spec.options.bayesian import OTHERS, Prior, without_levels


def credible(job: BayesianJob) -> str:
    return f"{level_percent(job.confidence)} CrI"


def probability(value: float, threshold: float = 0.0) -> str:
    """Never 0 or 1, which draws cannot show, and never rounded up to a threshold that it misses."""
    if not 0.001 <= value <= 0.999:
        return "<0.001" if value < 0.5 else ">0.999"
    return fixed(value, 5 if value < threshold <= float(fixed(value, 3)) else 3)


def footnote(job: BayesianJob) -> str:
    kind = "logistic" if job.options.family == "logit" else "linear"
    centre = "Odds ratios are exponentials of posterior means" if kind == "logistic" else "Posterior means"
    joint = "joint " * (len(job.options.members) > 1)
    return f"{centre} from a {joint}Bayesian {kind} model. CrI: equal-tailed credible interval."


def outcome_names(model: Model) -> str:
    return joined([lower_first(outcome.label) for outcome in model.outcomes])


def _term(job: BayesianJob, term: Term) -> str:
    return " × ".join(job.words.phrase(factor) for factor in term) or "the intercept"


def methods(job: BayesianJob, model: Model, posterior: Posterior) -> str:
    options, first, several = job.options, model.outcomes[0], len(model.outcomes) > 1
    formula, logit = first.frame.formula, options.family == "logit"
    everywhere = [term for term in formula.terms if all(term in o.frame.formula.terms for o in model.outcomes)]
    common = [_term(job, term) for term in everywhere if term]
    own = [_term(job, term) for term in formula.terms if term not in everywhere]
    kind = f"a Bayesian {'logistic' if logit else 'linear'} {'mixed ' * bool(formula.random)}model"
    names = outcome_names(model)
    text = [f"{names[0].upper()}{names[1:]} {'were analysed jointly' if several else 'was analysed'} by {kind}."]
    if common:
        text.append(f"{'Each outcome has its own coefficients' if several else 'It has terms'} for {joined(common)}.")
    if own:
        text.append(f"{first.label} also has terms for {joined(own)}, and each other outcome has the like of its own.")
    if formula.offsets:
        text.append(f"The offset is {joined([job.words.phrase(offset) for offset in formula.offsets])}.")
    if formula.random:
        text.append(f"There are random intercepts for {' and for '.join(_term(job, r.group) for r in formula.random)}.")
    if several and model.components:
        parts = joined(["each random term"] * bool(formula.random) + ["the residuals"] * (not logit))
        text.append(
            f"In {parts}, the outcomes have their own variances and an {options.correlation} correlation matrix."
        )
    if options.autoregressive:
        noun = row_noun(job, model.rows.grain)
        text.append(f"The residuals of a participant's successive {noun}s follow a first-order autoregression.")
    sampler = "Pólya-Gamma Gibbs" if logit else "collapsed Gibbs"
    run = job.out.put("fit", chains=options.chains, warmup=posterior.warmup, draws=posterior.length)
    text += [
        *_priors(job, model),
        f"A {sampler} sampler with Hamiltonian steps ran {run['chains']} chains of {count(run['draws'])} draws, each after {count(run['warmup'])} discarded.",
    ]
    return " ".join(text)


def _priors(job: BayesianJob, model: Model) -> list[str]:
    options, given = job.options, []

    def normal(prior: Prior) -> str:
        mean, sd = (
            f"{v[0]:g}" if len(set(v)) == 1 else f"from {min(v):g} to {max(v):g}" for v in (prior.mean, prior.sd)
        )
        whose = joined([lower_first(o.label) for o in model.outcomes if o.member in prior.outcomes])
        return f"normal with mean {mean} and SD {sd}" + f" for {whose}" * bool(whose)

    for key, priors in sorted(options.priors.items(), key=lambda item: item[0] == OTHERS):
        terms = (options.term(without_levels(key), member) for member in options.members)
        term = next((term for term in terms if term is not None), ())
        subject = "other coefficients but the intercept" if key == OTHERS else key if "[" in key else _term(job, term)
        given.append(f"for {subject}, {', '.join(map(normal, priors)) or 'flat'}")
    flat = "; the rest are flat" * bool(np.isinf(model.problem.prior_sd).any())
    text = [f"Priors on coefficients are: {'; '.join(given)}{flat}." if given else "Coefficients have flat priors."]
    if model.components:
        named = options.sd_scale or options.family == "logit"
        scale = f"a scale of {model.problem.sd_scale[0]:g}" if named else "the outcome's SD as scale"
        uniform = ", and correlation matrices are uniform" * (len(model.outcomes) > 1)
        text.append(f"Standard deviations have half-t priors with 3 degrees of freedom and {scale}{uniform}.")
    return text


def add_partial_rows(job: BayesianJob, model: Model) -> None:
    """Say how many rows count for only some of the outcomes."""
    if len(model.outcomes) > 1:
        present = model.problem.observed.sum(axis=1)
        found = job.out.put("analysed", partial=((present > 0) & (present < len(model.outcomes))).sum())
        if found["partial"]:
            rows = counted(found["partial"], row_noun(job, model.rows.grain))
            text = f"Of those analysed, {rows} lacked some outcomes or their predictors, and count for the others; what is lacking is taken to be missing at random."
            job.out.add(Paragraph(text, "numbers"))
