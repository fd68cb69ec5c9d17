"""Linear models by lm, lmerTest, pbkrtest and clubSandwich; repeated measures by nlme."""

from trialrun.export.analyses.regression import describe, extra, prepare, report
from trialrun.export.rtext import Code, NotCoveredError, call, literal, named
from trialrun.export.writer import Writer
from trialrun.spec.expression import Call
from trialrun.spec.options.linear import LinearOptions, involves
from trialrun.spec.options.regression import canonical


def linear(w: Writer) -> None:
    options = w.options("df", "robust", "aggregate", "box_cox", "power", "steps", "step_down")
    power = options.power
    prepare(w, None if power is None else "log({})" if power == 0 else f"I(({{}}^{power} - 1) / {power})")
    if w.r.type(options.model.response).kind == "boolean":
        w.add("m[[all.vars(f)[1]]] <- as.numeric(m[[all.vars(f)[1]]])")
    w.use("linear")
    if options.model.random:
        w.use(packages="lmerTest pbkrtest")
        w.add('fit <- lmer(f, m, control = lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10)))')
        describe(w, "mixed_model", options.df)
    elif options.aggregate:
        if (
            any(len(term) > 1 for term in options.model.terms)
            or any(isinstance(p, Call) and p not in w.columns for p in options.model.parts)
            or power is not None
        ):
            raise NotCoveredError("cluster means of interactions or transformed values have no direct form in R")
        w.add(f"m <- cluster_means(m, {literal(w.column(options.aggregate.by))})")
        w.add(f"fit <- lm(f, m{', weights = .size' * (options.aggregate.weights == 'size')})")
        describe(w, "linear_model")
    else:
        w.add("fit <- lm(f, m)")
        w.use(packages="clubSandwich" if options.robust else "")
        describe(w, "linear_model", cluster=extra(w, options.robust.cluster) if options.robust else None)
        _steps(w)
    report(w)


def _steps(w: Writer) -> None:
    options: LinearOptions = w.options()
    terms = [term for term in options.model.terms if term]
    if options.steps:
        blocks = {name: [w.term(term) for term in block if term] for name, block in options.step_terms(terms).items()}
        w.add(call("put_steps", Code("fit"), Code("m"), named("list", blocks)))
    if options.step_down:
        own = {
            name: [w.term(term) for term in terms if involves(term, name)] for name in map(canonical, options.step_down)
        }
        w.add(call("put_step_down", Code("fit"), Code("m"), [w.term(term) for term in terms], named("list", own)))


def mmrm(w: Writer) -> None:
    options = w.options("covariance", "df")
    if options.model.offsets:
        raise NotCoveredError("nlme::gls takes no offset")
    prepare(w)
    w.use("repeated", "nlme")
    w.add(
        "planned <- "
        + (
            "levels(visits$visit)"
            if options.visits is None
            else f"intersect(levels(visits$visit), {literal(options.visits)})"
        )
    )
    w.add(f"fit <- fit_repeated(f, m, {literal(options.covariance)}, planned)")
    describe(w, "repeated_model", options.df, Code("planned"))
    report(w)
