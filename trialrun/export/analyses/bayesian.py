"""Bayesian mixed models by Stan, through brms, with the plan's priors."""

from dataclasses import replace

from trialrun.export.analyses.regression import describe, prepare, report
from trialrun.export.rtext import Code, NotCoveredError, call, indented, named
from trialrun.export.writer import Writer
from trialrun.spec.formula import term_name
from trialrun.spec.options.bayesian import OTHERS, BayesianOptions, without_levels

_MOST_OUTCOMES = 3
_SAMPLER_KEYS = ("chains", "warmup", "draws", "convergence", "diagnostics", "effects")


def bayesian(w: Writer) -> None:
    options: BayesianOptions = w.options(
        "formula", "family", "joint", "correlation", "priors", "sd_scale", "contrasts", "decision", *_SAMPLER_KEYS
    )
    outcomes = len(options.members)
    if options.autoregressive:
        raise NotCoveredError("brms has no autocorrelation that the outcomes share, and puts its prior on another SD")
    if options.correlation == "exchangeable" and outcomes > 2:
        raise NotCoveredError("brms has no exchangeable correlation between outcomes")
    if outcomes > _MOST_OUTCOMES:
        raise NotCoveredError(f"brms can take hours over a joint model of more than {_MOST_OUTCOMES} outcomes")
    w.use("linear bayesian")
    w.add("parts <- list()")
    for member in options.members:
        own = _outcome(w, options, member)
        w.helpers |= own.helpers
        w.packages |= own.packages
        w.add("parts[[length(parts) + 1]] <- local({", indented("\n".join(own.lines)), "})")
    w.add(f"draws <- {call('fit_bayesian', Code('parts'), options.family == 'logit', sd_scale=options.sd_scale)}")
    if rule := options.decision:
        w.add(call("put_decision", Code("parts"), Code("draws"), rule.minimal_effect))


def _outcome(w: Writer, options: BayesianOptions, member: str) -> Writer:
    """The code that describes one outcome. A least-squares fit gives its columns, and the weights of its contrasts."""
    single = options.single(member)
    own = Writer(w.plan, replace(w.analysis, options=single))
    own.add("written <- state$rows")
    prepare(own)
    own.add("m[[all.vars(f)[1]]] <- as.numeric(m[[all.vars(f)[1]]])", "fit <- lm(lme4::nobars(f), m)")
    describe(own, "linear_model")
    own.add("state$rows <- written")
    groups = {
        term_name(part.group): call("with", Code("m"), call("paste", *map(Code, map(own.factor, part.group)), sep="\t"))
        for part in single.model.random
    }
    before = len(own.lines)
    if options.contrasts:
        report(own)
    contrasts = [line for line in own.lines[before:] if line.startswith("put_contrasts")]
    del own.lines[before:]
    own.add(
        call(
            "bayesian_part",
            Code("model"),
            member,
            named("list", options.at(member)),
            named("list", groups),
            call("list", *_priors(options, member)),
            judged=term_name(options.judged(member, w.plan.spec.design.arm)) or "intercept",
            sign=options.sign(member, w.plan.spec.outcomes),
            contrasts=Code("function(model) {\n" + indented("\n".join(contrasts)) + "\n}") if contrasts else None,
        )
    )
    return own


def _priors(options: BayesianOptions, member: str) -> list[Code]:
    """From the least specific to the most, so that a later one overrides."""
    found = []
    for key in options.prior_keys:
        term = options.term(without_levels(key), member)
        if key != OTHERS and term is None:
            continue
        where: dict[str, object] = (
            {}
            if key == OTHERS
            else {"name": options.filled(key, member)}
            if "[" in key
            else {"term": term_name(term or ()) or "intercept"}
        )
        if not options.priors[key]:
            found.append(named("list", where | {"mean": 0, "sd": float("inf")}))
        for prior in options.priors[key]:
            if not prior.outcomes or member in prior.outcomes:
                found.append(named("list", where | {"mean": prior.mean, "sd": prior.sd}))
    return found
