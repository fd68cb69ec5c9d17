"""The plan's rule of success, and how often it would be met with no effect."""

from collections.abc import Sequence

import numpy as np

from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.numbers import level_percent
from trialrun.exhibits.output import Headline
from trialrun.methods.bayesian.effects import Entry
from trialrun.methods.bayesian.model import BayesianJob, Model
from trialrun.methods.bayesian.posterior import Posterior
from trialrun.methods.bayesian.sentences import credible, probability
from trialrun.plan.words import joined, lower_first
from trialrun.spec.options.bayesian import Decision
from trialrun.stats.bayes.convergence import diagnose
from trialrun.stats.bayes.rule import by_chance, probabilities

_DIRECTIONS = {
    "either": "in its likelier direction",
    "lower": "downwards",
    "higher": "upwards",
    "benefit": "in the direction of benefit",
}


def signs(job: BayesianJob) -> list[int]:
    """The direction that counts for each outcome; 0 is either."""
    rule, members = job.options.decision, job.options.members
    found = [job.options.sign(member, job.plan.spec.outcomes) for member in members]
    if rule and rule.direction == "benefit" and 0 in found:
        response = job.options.single(members[found.index(0)]).model.response
        remedy = "give it `better` under `outcomes`, or write `direction: lower` or `higher`"
        raise job.invalid("decision", f"the direction of benefit of `{response}` is not stated", remedy)
    return found


def decide(job: BayesianJob, model: Model, posterior: Posterior, coefficients: Sequence[Entry]) -> None:
    options, logit = job.options, job.options.family == "logit"
    judged = [int(j) for o in model.outcomes for j in o.positions(options.judged(o.member, job.arm))]
    intervals = [job.fmt.interval(coefficients[j].values, ratio=logit) for j in judged]
    if options.decision:
        verdicts = _apply(job, options.decision, model, posterior, judged, coefficients)
    else:
        verdicts = [
            f"Probability below {int(logit)}: {probability(coefficients[j].values['prob_negative'])}" for j in judged
        ]
        if options.role == "primary":
            listed = "; ".join(
                f"{model.coefficient_label(j)}, {text}" for j, text in zip(judged, intervals, strict=True)
            )
            text = f"The plan gives no rule of decision. {'Odds ratios' if logit else 'Posterior means'} ({credible(job)}): {listed}."
            job.out.add(Paragraph(text, "decision"))
    if options.role == "primary":
        for j, interval, verdict in zip(judged, intervals, verdicts, strict=True):
            estimate = f"{'Odds ratio ' * logit}{interval.replace('(', f'({credible(job)} ')}"
            by_outcome = len(judged) == len(model.outcomes) > 1
            name = model.owner(j).label if by_outcome else model.coefficient_label(j)
            job.out.headlines.append(Headline(name, estimate, "", verdict))


def _apply(
    job: BayesianJob,
    rule: Decision,
    model: Model,
    posterior: Posterior,
    judged: list[int],
    coefficients: Sequence[Entry],
) -> list[str]:
    """Write the rule's rows, table and paragraph, and return a verdict for each coefficient."""
    chains, fmt, logit = posterior.draws.coefficients[:, :, judged], job.fmt, job.options.family == "logit"
    draws, wanted = chains.reshape(-1, len(judged)), np.array(signs(job))[model.problem.outcome[judged]]
    found, taken = probabilities(draws, wanted, rule.minimal_effect)
    effective = np.nan_to_num(diagnose((chains * taken > rule.minimal_effect).astype(np.float64)).bulk, nan=len(draws))
    errors, met = np.sqrt(found * (1 - found) / effective), found >= rule.threshold
    chance = by_chance(job.rng("chance"), draws, wanted, rule.minimal_effect, rule.threshold, job.alpha)
    whole = job.out.put(
        "decision",
        probability=found.max(),
        threshold=rule.threshold,
        minimal_effect=rule.minimal_effect,
        met=met.any(),
        null_rate=chance.rate,
        calibrated_threshold=chance.threshold,
    )
    rows, verdicts, names, harms = [], [], [], []
    for i, j in enumerate(judged):
        owner = model.owner(j)
        name = owner.frame.design.names[j - owner.first]
        values = {"probability": found[i], "mc_error": errors[i], "direction": taken[i], "met": met[i]}
        job.out.put("decision", name, "", job.options.at(owner.member), **values)
        names.append(owner.label if len(judged) == len(model.outcomes) else model.coefficient_label(j))
        harms.append(bool(taken[i] * job.options.benefit(owner.member, job.plan.spec.outcomes) < 0))
        side, shown = "Lower" if taken[i] < 0 else "Higher", probability(found[i], rule.threshold)
        side += " (worse)" * harms[-1]
        rows.append(
            [names[-1], side, fmt.interval(coefficients[j].values, ratio=logit), shown, "Yes" if met[i] else "No"]
        )
        verdicts.append(f"{side} with probability {shown}: rule {'met' if met[i] else 'not met'}")

    def listing(chosen: Sequence[bool]) -> str:
        return joined([lower_first(name) for name, taken in zip(names, chosen, strict=True) if taken])

    size = f" of more than {rule.minimal_effect:g}{' in log odds' * logit}" * (rule.minimal_effect > 0)
    which = f" for at least one of the {len(judged)} effects" * (len(judged) > 1)
    text = f"The rule asks for a posterior probability of at least {rule.threshold:g} of an effect{size} {_DIRECTIONS[rule.direction]}{which}."
    largest = f"{'largest ' * (len(judged) > 1)}probability is {probability(whole['probability'], rule.threshold)}"
    text += f" It is met, for {listing(list(met))}; the {largest}." if met.any() else f" It is not met: the {largest}."
    text += f" With no effect at all, this rule would be met in {fmt.percent(100 * min(max(whole['null_rate'], 1e-6), 1 - 1e-6))} of trials like this one"
    if whole["null_rate"] > job.alpha + 0.005:
        text += f"; a threshold of {probability(whole['calibrated_threshold'])} would bring that to {level_percent(job.alpha)}"
    notes = [
        "The rate with no effect is simulated from the posterior SDs and correlations of the effects, under a normal approximation."
    ]
    header = ["Effect", "Direction", f"{'Odds ratio' if logit else 'Estimate'}\n({credible(job)})", "Probability"]
    job.out.add(
        Paragraph(f"{text}.", "decision"),
        Table("decision", "The rule of decision", [*header, "Rule met"], rows, notes, appendix=True, text_columns=2),
    )
    if (harmful := met & harms).any():
        job.out.warn(f"The rule is met by a change for the worse in {listing(list(harmful))}.")
    close = np.abs(found - rule.threshold) < 2 * errors
    if close.any() and not (met & ~close).any():
        job.out.warn("The decision is within Monte Carlo error of its threshold; more `draws` would settle it.")
    if np.isfinite(model.problem.prior_sd[judged]).any():
        job.out.warn(
            "The rate at which the rule is met with no effect leaves out the prior that is set on the effects."
        )
    return verdicts
