"""Fit and report one model: written out, or a cross-lagged panel model."""

from dataclasses import replace

import numpy as np

from trialrun.errors import AnalysisError, InputError
from trialrun.exhibits.blocks import Paragraph
from trialrun.exhibits.numbers import count
from trialrun.exhibits.output import Headline, Output
from trialrun.methods.job import Job
from trialrun.methods.rows import report_rows
from trialrun.methods.sem import fit_report
from trialrun.methods.sem.categories import code_items
from trialrun.methods.sem.estimates import put_estimates
from trialrun.methods.sem.observed import Observed, observe, samples_of
from trialrun.methods.sem.parameter_tables import labeller, parameter_tables
from trialrun.methods.sem.short_forms import cross_lagged_syntax
from trialrun.methods.sem.table import Specified, specify
from trialrun.plan.words import joined, plain
from trialrun.spec.expression import parse_expression
from trialrun.spec.options.sem import SemOptions
from trialrun.spec.sem_syntax import Syntax, parse_model
from trialrun.spec.tokens import ParseError
from trialrun.spec.tree import find
from trialrun.stats.base import FitError
from trialrun.stats.sem.fit import Fit, fit_model
from trialrun.stats.sem.indices import difference_test, is_nested


def chosen_visits(job: Job[SemOptions]) -> list[str]:
    return [visit for visit in job.data.visits if visit in (job.options.visits or job.data.visits)]


def prepare(job: Job[SemOptions]) -> tuple[Specified, Observed]:
    """Variables are sorted by name, so that two models of the same data share their moments."""
    options = job.options
    key = "cross_lagged" if options.cross_lagged else "model"
    syntax = (
        cross_lagged_syntax(options.cross_lagged, chosen_visits(job))
        if options.cross_lagged
        else parse_model(options.model or "")
    )
    if not syntax.endogenous:
        raise job.invalid(key, "the model has no observed dependent variable", "give the factors indicators")
    terms = [(parse_expression(name),) for name in sorted(syntax.exogenous)]
    data = observe(job, key, sorted(syntax.endogenous), terms, options.group, listwise=options.missing == "listwise")
    if options.estimator == "wlsmv":
        if not (ordered := _ordered(options, syntax, data)):
            raise job.invalid(
                "estimator", "`wlsmv` finds no ordinal variable", "list some under `ordered`, or use `ml`"
            )
        data = code_items(job, key, data, {name: [name] for name in ordered}, options.collapse_below)
    try:
        return specify(syntax, data, options.equal, fiml=options.missing == "fiml"), data
    except ParseError as error:
        message, where = f"{error.message} in analyses.{job.analysis.id}", find(job.analysis.node, (key,))
        raise InputError(job.plan.spec.source.problem(where, message, error.remedy, error.token)) from None


def _ordered(options: SemOptions, syntax: Syntax, data: Observed) -> list[str]:
    if options.ordered is not None:
        return list(options.ordered)
    declared = {*syntax.right("=~"), *syntax.left("|")}
    return [name for name in syntax.endogenous if name in declared or data.rows.columns[name].is_factor]


def run(job: Job[SemOptions]) -> None:
    specified, data = prepare(job)
    job.out.methods(_methods(job, specified.syntax, data))
    report_rows(job, data.rows)
    fit = fit_model(specified.model, samples_of(job, data))
    proper = not fit_report.warn_improper(job, fit, data.groups, labeller(job, data))
    found = fit_report.put_fit(job, fit, means=specified.means, proper=proper)
    for at, sample in zip(data.groups, fit.samples, strict=True):
        job.out.put("fit", "", "", at, n=sample.n)
    reported = put_estimates(job, specified, data, fit)
    fit_report.decide(job, found, "model")
    for each in reported if job.options.role == "primary" and proper else ():
        if each.relation.op == ":=" and "se" in each.found:
            name, p = plain(each.relation.lhs), each.found["p"]
            text = f"{name}: {job.fmt.interval(each.found, inline=True)}, {job.fmt.p_equals(p)}."
            job.out.add(Paragraph(text, "decision"))
            job.out.headlines.append(Headline(name, job.fmt.interval(each.found), job.fmt.p(p)))
    job.out.add(fit_report.fit_table(job, found, fit))
    if job.options.against:
        _compare(job, job.options.against, data, fit)
    job.out.add(*parameter_tables(job, reported, data, proper=proper))


def _compare(job: Job[SemOptions], name: str, data: Observed, fit: Fit) -> None:
    """The other model is fitted again here, on the same moments."""
    analysis = job.plan.analysis(name)
    specified, other = prepare(replace(job, analysis=analysis, out=Output(name)))
    pairs = (data.y, other.y), (data.x, other.x), (data.member, other.member), (data.categories, other.categories)
    if data.names != other.names or not all(np.array_equal(a, b, equal_nan=True) for a, b in pairs):
        raise AnalysisError(
            f"`{name}` has other people or variables, so the two cannot be compared; keep a variable in both and fix its paths with `0*`"
        )
    try:
        second = fit_model(specified.model, fit.samples)
        narrow, wide = (fit, second) if fit.model.df > second.model.df else (second, fit)
        if narrow.model.df > wide.model.df and not is_nested(narrow, wide):
            raise FitError("neither model is nested in the other")
        found = job.out.put("comparison", name, **difference_test(narrow, wide))
    except FitError as error:
        raise AnalysisError(f"the test against `{name}` is not possible: {error}") from None
    fit_report.warn_improper(job, second, data.groups, labeller(job, data), "model it is compared with")
    test = "Scaled and shifted difference test" if fit.weighted else "Likelihood-ratio test"
    relation = "fewer" if narrow is second else "more"
    job.out.add(
        Paragraph(
            f"{test} against “{analysis.title}”, which has {relation} free parameters: {job.fmt.test(found)}, {job.fmt.p_equals(found['p'])}.",
            "decision",
        )
    )


def _methods(job: Job[SemOptions], syntax: Syntax, data: Observed) -> str:
    options, words, label = job.options, job.words, labeller(job, data)
    if form := options.cross_lagged:
        visits = joined([words.visit(visit) for visit in chosen_visits(job)])
        text = f"{'Random-intercept cross' if form.random_intercepts else 'Cross'}-lagged panel model of {joined([words.phrase(name) for name in form.variables])} at {visits}: each is regressed on all of them at the visit before"
        text += ", with the same paths over each interval" * form.stationary + ", and residuals covary within a visit."
    else:
        parts = [
            f"{label(name)} {verb} {joined([label(r.rhs) if r.rhs in syntax.latent else words.label(r.rhs) for r in syntax.relations if (r.lhs, r.op) == (name, op)])}"
            for op, verb in (("=~", "is measured by"), ("~", "is regressed on"))
            for name in syntax.left(op)
        ]
        text = f"Structural equation model{': ' * bool(parts)}{'; '.join(parts)}."
    if syntax.exogenous:
        text += f" The model is conditional on {joined([words.phrase(name) for name in syntax.exogenous])}."
    if options.group:
        equal = [kind.replace("lv.", "factor ").replace(".", " ") for kind in options.equal]
        text += (
            f" Groups are defined by {words.phrase(options.group)}"
            + f", with equal {joined(equal)}" * bool(equal)
            + "."
        )
    text += " " + fit_report.estimation_words(options.estimator == "wlsmv", options.missing)
    if any(data.categories) and not all(data.categories):
        continuous = [words.phrase(name) for name, size in zip(data.names, data.categories, strict=True) if not size]
        text += f" Taken as continuous, with polyserial correlations: {joined(continuous)}."
    if options.bootstrap:
        text += f" Standard errors and intervals are from {count(options.bootstrap.draws)} bootstrap resamples."
    return text
