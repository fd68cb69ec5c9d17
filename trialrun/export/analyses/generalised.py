"""Logistic, count and ordinal models by glm, MASS, pscl, lme4, glmmTMB and ordinal."""

from trialrun.export.analyses.regression import describe, extra, prepare, report
from trialrun.export.rtext import Code, NotCoveredError, call, literal, member, named
from trialrun.export.writer import Writer
from trialrun.spec.formula import leaves, parse_formula, term_name


def _start(w: Writer) -> str | None:
    """Write the rows and the formula, and return the column of the clusters if errors are robust."""
    options = w.options("robust")
    prepare(w)
    w.use("generalised", "sandwich" if options.robust else "")
    if options.robust:
        w.add(f"m$.cluster <- as.integer(factor({extra(w, options.robust.cluster)}))")
    return ".cluster" if options.robust else None


def _fixed(w: Writer) -> Code:
    model = w.options().model
    return Code(f"{w.factor(model.response)} ~ {w.right_side(model, random=False)}" if model.random else "f")


def logistic(w: Writer) -> None:
    options = w.options("quadrature", "roc")
    roc, model = options.roc, options.model
    if roc and roc.share is not None:
        raise NotCoveredError("R would hold out other participants than trialrun draws; give `holdout` as a condition")
    cluster = _start(w)
    if roc and roc.holdout:
        if options.collapse:
            raise NotCoveredError("the script does not merge sparse levels in a validation sample")
        grain = w.r.grain(*(leaf for part in model.parts for leaf in leaves(part)))
        first = next(i for i, line in enumerate(w.lines) if line.startswith("f <- "))
        w.lines[first:first] = [
            f"held <- ({w.r(roc.holdout, grain)})[as.integer(rownames(m))]",
            "validation <- m[held %in% TRUE, ]",
            "m <- m[held %in% FALSE, ]",
        ]
    w.use(packages="lme4" if options.quadrature > 1 else "glmmTMB" if model.random else "")
    w.add(f"fit_to <- function(m) {call('fit_logistic', Code('f'), Code('m'), options.quadrature, cluster=cluster)}")
    w.add("fit <- fit_to(m)")
    describe(w, "generalised_model", _fixed(w), Code("fit_to"))
    report(w)
    if roc and not w.analysis.subgroup:
        w.use(packages="pROC")
        w.add(
            call("put_roc", Code("model"), str(model.response), validation=Code("validation") if roc.holdout else None)
        )


def count(w: Writer) -> None:
    options = w.options("quadrature", "family", "zero", "censored")
    families, mixed = options.family, bool(options.model.random)
    inflated = any(family.startswith("zero_inflated") for family in families)
    if options.censored and (mixed or options.robust):
        raise NotCoveredError("the script fits censored counts without random terms or robust errors only")
    if options.quadrature > 1 and families != ("poisson",):
        raise NotCoveredError("lme4 has quadrature for the Poisson family only")
    if options.imputation and len(families) > 1:
        raise NotCoveredError("the script would choose a family in each imputed data set, not one for all")
    cluster = _start(w)
    if options.censored:
        w.add(f"m$.censored <- as.character({extra(w, options.censored)}) %in% c('true', 'TRUE')")
    w.use(packages="lme4" if options.quadrature > 1 else "glmmTMB" if mixed else "pscl" if inflated else "")
    zero = Code(f"~ {w.right_side(parse_formula(options.zero, response=False)) if options.zero else 1}")
    fitted = call("fit_count", Code("f"), Code("m"), Code("family"), zero, options.quadrature, cluster=cluster)
    w.add(f"fit_to <- function(m, family = fit$family) {fitted}")
    w.add(f"fit <- {call('lowest_aic', families, Code('function(family) fit_to(m, family)'))}")
    describe(w, "generalised_model", _fixed(w), Code("fit_to"))
    report(w)


def ordinal(w: Writer) -> None:
    options = w.options("probabilities", "checks")
    cluster = _start(w)
    response = member("m", w.column(options.model.response))
    w.use(packages="ordinal")
    w.add(f"{response} <- factor(as_factor({response}), ordered = TRUE)")
    w.add(f"fit_to <- function(m) {call('fit_ordinal', Code('f'), Code('m'), cluster=cluster)}", "fit <- fit_to(m)")
    describe(w, "ordinal_model", Code("f"), Code("fit_to"))
    report(w)
    blocks, name = options.contrast_blocks(w.plan.spec.design.arm), str(options.model.response)
    by, at = ((*blocks[0].of, *blocks[0].by), blocks[0].at) if blocks else ((), {})
    tables = [(by, at)]
    if (more := options.probabilities) and not w.analysis.subgroup:
        tables.append(((*by, *more.by), {**at, **more.at}))
    for by, at in tables:
        held = named("list", {w.column(key): levels for key, levels in at.items()})
        w.add(call("put_probabilities", Code("model"), name, list(map(w.column, by)), held))
    if options.checks and not w.analysis.subgroup:
        terms = {term_name(term): w.term(term) for term in options.model.terms if term}
        w.add(f"put_odds_checks(model, f, {literal(terms)})")
