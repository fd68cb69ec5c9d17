"""Time to event by the survival package."""

from trialrun.export.analyses.regression import describe, extra, prepare, report
from trialrun.export.rtext import Code, NotCoveredError, call, literal, member, named
from trialrun.export.writer import Writer
from trialrun.spec.formula import parse_formula
from trialrun.spec.options.regression import canonical


def cox(w: Writer) -> None:
    options = w.options("ties", "robust", "entry", "switch", "curves")
    prepare(w)
    w.use("survival", "survival")
    response = member("m", w.column(options.model.response))
    if options.entry:
        w.add(f"{response} <- entering({response}, {extra(w, options.entry)})")
    if len(options.switch) > 1:
        raise NotCoveredError("the script splits follow-up for one time-varying term only")
    for name, time in options.switch.items():
        when = Code(f"({w.r(time, w.r.grain(options.model.response))})[m$.person]")
        w.add(f"m <- {call('split_at', Code('m'), w.column(options.model.response), w.column(name), when)}")
    cluster = f", cluster = {w.column(options.robust.cluster)}" if options.robust else ""
    w.add(
        f"fit_to <- function(m) coxph(f, m, ties = {literal(options.ties)}{cluster}, model = TRUE, eps = 1e-11, iter.max = 100)",
        "fit <- fit_to(m)",
    )
    describe(w, "cox_model", Code("fit_to"))
    report(w)
    w.add("put_proportional_hazards(model)")
    if options.curves and not w.analysis.subgroup:
        compared = list(map(w.column, options.contrast_blocks(w.plan.spec.design.arm)[0].of))
        w.add(call("put_adjusted_curves", Code("model"), str(options.model.response), compared))


def kaplan_meier(w: Writer) -> None:
    options = w.options("outcome", "times", "by", "strata", "entry", "interval", "plot", "axis")
    groups = list(map(canonical, options.groups(w.plan.spec.design.arm)))
    w.use("describe survival", "survival")
    w.rows([options.outcome, *groups, *options.strata, *filter(None, [options.entry])])
    w.add("m <- m[complete.cases(m), ]")
    outcome = member("m", w.column(options.outcome))
    by = named("list", {name: member("m", w.column(name)) for name in groups})
    strata = call("interaction", *(member("m", w.column(name)) for name in options.strata)) if options.strata else None
    entered = call("entering", outcome, member("m", w.column(options.entry))) if options.entry else outcome
    w.add(
        call(
            "put_curves", canonical(options.outcome), entered, by, options.interval, times=options.times, strata=strata
        )
    )


def shared_frailty(w: Writer) -> None:
    options = w.options("dropout", "dependence", "pieces")
    prepare(w)
    w.use("survival", "survival")
    w.add(f"dropout <- {w.formula(parse_formula(options.dropout))}", "fit <- coxph(f, m, model = TRUE)")
    describe(w, "frailty_model", Code("dropout"), pieces=options.pieces, dependence=options.dependence)
    report(w)
    w.add("put_dependence(model)")
