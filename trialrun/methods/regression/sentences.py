"""The methods sentence, footnotes and decision of a regression, worded from the spec."""

from trialrun.exhibits.blocks import Paragraph
from trialrun.exhibits.numbers import level_percent
from trialrun.exhibits.output import Headline
from trialrun.methods.regression.contrasts import Block, Comparison, ContrastSet, RegressionJob
from trialrun.methods.regression.evidence import Evidence
from trialrun.plan.words import joined, lower_first
from trialrun.spec.expression import Name
from trialrun.spec.formula import RandomTerm, Term

ADJUSTMENTS = {
    "holm": "Holm's step-down method",
    "bonferroni": "Bonferroni's method",
    "tukey": "the Tukey-Kramer method",
    "dunnett": "Dunnett's method",
    "closed": "closed testing",
}


def response_label(job: RegressionJob, evidence: Evidence, *, unit: bool = False) -> str:
    response = evidence.frame.formula.response
    assert response is not None
    power = getattr(job.options, "power", None)
    return (
        job.words.label(response, unit=unit)
        if power is None
        else f"{job.words.label(response)} (Box-Cox power {power:g})"
    )


def effect_name(evidence: Evidence) -> str:
    """Such as "Adjusted odds ratio"; unadjusted if the treatment is the only predictor."""
    effect = evidence.model.effect
    return (
        f"Adjusted {effect.lower()}"
        if len([p for p in evidence.frame.formula.predictors if str(p) != "visit"]) > 1
        else effect
    )


def better(job: RegressionJob, evidence: Evidence) -> str | None:
    """The direction of a contrast that is a benefit. For a time to event, `better` speaks of the time."""
    response = evidence.frame.formula.response
    outcome = job.plan.spec.outcomes.get(response.name) if isinstance(response, Name) else None
    if outcome is None or outcome.better is None:
        return None
    return {"higher": "lower", "lower": "higher"}[outcome.better] if outcome.time else outcome.better


def _term(job: RegressionJob, term: Term) -> str:
    return " × ".join(job.words.phrase(factor) for factor in term)


def _random(job: RegressionJob, random: RandomTerm) -> str:
    slopes = [f"slope of {_term(job, term)}" for term in random.terms if term]
    return f"a random {joined(['intercept'] * (() in random.terms) + slopes)} for {_term(job, random.group)}"


def methods(job: RegressionJob, evidence: Evidence) -> str:
    formula, model, options = evidence.frame.formula, evidence.model, job.options
    fixed = [_term(job, term) for term in formula.terms if term]
    parts = [f"{'fixed effects' if formula.random else 'terms'} for {joined(fixed)}" if fixed else "an intercept only"]
    parts += [_random(job, random) for random in formula.random]
    parts += [f"an offset of {job.words.phrase(offset)}" for offset in formula.offsets]
    parts += [f"strata by {joined([job.words.phrase(s) for s in formula.strata])}"] if formula.strata else []
    visits = f" at {joined([job.words.visit(visit) for visit in options.visits])}" if options.visits else ""
    listed = ", and ".join(parts) if len(parts) < 3 else f"{'; '.join(parts[:-1])}; and {parts[-1]}"
    sentences = [
        f"{response_label(job, evidence)}{visits} was analysed by {model.description}, with {listed}.",
        model.errors,
    ]
    for block in options.contrast_blocks(job.arm):
        if block.alternative != "two-sided":
            side = "above" if block.alternative == "greater" else "below"
            sentences.append(
                f"The test is one-sided, for {_article(model.effect.lower())} {side} {int(model.ratio)}; intervals are two-sided."
            )
        if block.adjust != "none":
            sentences.append(
                f"Comparisons of {joined([job.words.phrase(name) for name in block.of])} are adjusted by {ADJUSTMENTS[block.adjust]}."
            )
    if evidence.pooled:
        sentences.append(
            f"Results are pooled over {len(evidence.fits)} imputed data sets by Rubin's rules, with Barnard-Rubin degrees of freedom and D1 joint tests."
        )
    return " ".join(dict.fromkeys(filter(None, sentences)))


def _article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def footnote(evidence: Evidence) -> str:
    return f"From {evidence.model.description}. {evidence.model.errors}".strip()


def averaging(job: RegressionJob, evidence: Evidence, block: Block) -> list[str]:
    """How the marginal means treat the other variables."""
    coder = evidence.frame.design.coder
    free = [
        name for name in coder.variables(evidence.frame.formula.terms) if name not in block.sets[0].groups[0].setting
    ]
    factors = [job.words.phrase(name) for name in free if coder.values[name].is_factor]
    numbers = [job.words.phrase(name) for name in free if not coder.values[name].is_factor]
    parts = [f"weight the levels of {joined(factors)} equally"] if factors else []
    parts += [f"hold {joined(numbers)} at the mean of the rows analysed"] if numbers else []
    return [f"Model-based means {', and '.join(parts)}."] if parts else []


def shut_out(job: RegressionJob, block: Block, comparison: Comparison) -> bool:
    """Significant by itself, but not claimed under closed testing."""
    return block.spec.adjust == "closed" and bool(comparison.result["p"] < job.alpha <= comparison.p)


def decide(job: RegressionJob, evidence: Evidence, block: Block) -> None:
    """For a primary analysis: the decision on each comparison, and its line in the summary."""
    if job.options.role != "primary":
        return
    fmt, model, spec = job.fmt, evidence.model, block.spec
    sided = "two-sided" if spec.alternative == "two-sided" else "one-sided"
    level = f"the {sided} {level_percent(job.alpha)} level"
    for one in block.sets:
        sentences = [f"{job.setting(one.at)}."] if one.at else []
        if spec.adjust == "closed" and len(one.groups) > 2 and isinstance(spec.compare, str) and one.test:
            gate = (
                "is rejected, which opens the comparisons"
                if one.test["p"] < job.alpha
                else "is not rejected, so no comparison can be claimed"
            )
            sentences.append(
                f"The hypothesis that all groups are equal {gate} ({fmt.test(one.test)}, {fmt.p_equals(one.test['p'])})."
            )
        for comparison in one.comparisons:
            name = (
                "adjusted p"
                if "p_adjusted" in comparison.result and len(one.comparisons) > 1
                else "p"
                if sided == "two-sided"
                else "one-sided p"
            )
            verdict = _verdict(job, evidence, block, one, comparison)
            label = ", ".join(filter(None, [comparison.label, lower_first(job.setting(one.at))]))
            estimate = (
                f"{model.effect} {fmt.interval(comparison.result, ratio=model.ratio, inline=True)}"
                if comparison.result
                else "NE"
            )
            job.out.headlines.append(
                Headline(
                    label,
                    estimate,
                    fmt.p(comparison.p) + " (one-sided)" * (sided == "one-sided"),
                    verdict[0].upper() + verdict[1:],
                )
            )
            if not comparison.result:
                sentences.append(f"{comparison.label} cannot be estimated.")
            else:
                decision = verdict.replace("significant", f"significant at {level}", 1)
                sentences.append(
                    f"{comparison.label}: {lower_first(estimate)}, {fmt.p_equals(comparison.p, name)}; {decision}."
                )
        job.out.add(Paragraph(" ".join(sentences), "decision"))
    if len(block.sets) > 1 or (spec.adjust == "none" and len(block.sets[0].comparisons) > 1):
        scope = "these comparisons" if spec.adjust == "none" else "the sets of comparisons"
        job.out.add(Paragraph(f"The plan makes no adjustment for multiplicity across {scope}.", "note"))


def _verdict(job: RegressionJob, evidence: Evidence, block: Block, one: ContrastSet, comparison: Comparison) -> str:
    if not comparison.result:
        return "not estimable"
    if shut_out(job, block, comparison):
        return "not claimed under closed testing"
    if not comparison.p < job.alpha:
        return "not significant"
    direction = better(job, evidence)
    if direction is None or not isinstance(block.spec.compare, str):
        return "significant"
    first_wins = (comparison.result["estimate"] > 0) == (direction == "higher")
    winner = one.groups[int(comparison.weights.argmax() if first_wins else comparison.weights.argmin())]
    return f"significant, in favour of {lower_first(winner.label)}"
