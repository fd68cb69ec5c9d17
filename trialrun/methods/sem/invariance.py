"""Measurement invariance of one factor across groups and visits: a sequence of ever more restricted models."""

import numpy as np

from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.numbers import NOTHING, count, counted, fixed
from trialrun.exhibits.output import Headline, Statistics
from trialrun.methods.job import Job
from trialrun.methods.rows import report_rows
from trialrun.methods.sem import fit_report
from trialrun.methods.sem.categories import code_items, usable_items
from trialrun.methods.sem.estimates import put_estimates
from trialrun.methods.sem.observed import Observed, in_group, observe, samples_of
from trialrun.methods.sem.parameter_tables import labeller
from trialrun.methods.sem.short_forms import FACTOR, LEVELS, at_visit, invariance_syntax
from trialrun.methods.sem.single import chosen_visits
from trialrun.methods.sem.table import Specified, specify
from trialrun.plan.words import joined, plain
from trialrun.spec.options.sem import Invariance, Level, SemOptions
from trialrun.spec.types import REPEATED
from trialrun.stats.base import FitError
from trialrun.stats.sem.fit import Fit, NotIdentifiedError, fit_model
from trialrun.stats.sem.indices import difference_test

_HEADER = ["Model", "n", "χ² (df)", *fit_report.INDEX_HEADER, "Δχ² (df)", "p", "Fit"]
_MEANING = {
    "configural": "no equalities",
    "thresholds": "equal thresholds",
    "metric": "equal loadings",
    "scalar": "equal intercepts",
    "strict": "equal residual variances",
}


def _form(job: Job[SemOptions]) -> Invariance:
    assert job.options.invariance
    return job.options.invariance


def _visits(job: Job[SemOptions]) -> list[str]:
    return chosen_visits(job) if job.evaluate(_form(job).items[0]).grain == REPEATED else [""]


def _columns(job: Job[SemOptions]) -> dict[str, list[str]]:
    visits = _visits(job)
    return {item: [at_visit(item, visit) for visit in visits] for item in _form(job).items}


def _levels(job: Job[SemOptions]) -> list[Level]:
    ordinal = job.options.estimator == "wlsmv"
    return [level for level in LEVELS if level in _form(job).levels and (ordinal or level != "thresholds")]


def gather_items(job: Job[SemOptions]) -> Observed:
    options, columns = job.options, _columns(job)
    names = [name for own in columns.values() for name in own]
    data = observe(job, "invariance", names, [], options.group, listwise=options.missing == "listwise")
    return (
        data if options.estimator == "ml" else code_items(job, "invariance", data, columns, options.collapse_below or 5)
    )


def run(job: Job[SemOptions]) -> None:
    job.out.methods(_methods(job))
    n = 0
    try:
        data = gather_items(job)
        n = len(data.y)
        report_rows(job, data.rows)
        _check_size(job, data)
        columns = _columns(job)
        if len(items := usable_items(job, data, columns)) < 3:
            raise AnalysisError("the sample is too small: fewer than three items keep two categories")
        _fit_levels(job, data.keeping([data.names.index(name) for item in items for name in columns[item]]), items)
    except (AnalysisError, FitError) as error:
        if _form(job).too_small == "fail":
            raise
        job.out.put("fit", n=n, fitted=0)
        job.out.warn(f"No model was fitted, because {error}.")
        job.out.add(_table(job, [["None", count(n), *[NOTHING] * 7, "Too few data"]]))
        _undecided(job, "could not be fitted to so few data")


def _check_size(job: Job[SemOptions], data: Observed) -> None:
    least, visits = _form(job).min_group, _visits(job)
    if job.options.group and len(data.groups) < 2:
        raise AnalysisError(f"the sample is too small: everyone is{in_group(job, data.groups[0])}")
    answered = (~np.isnan(data.y)).reshape(len(data.y), -1, len(visits)).sum(axis=1) > 0
    for g, at in enumerate(data.groups):
        job.out.put("fit", "", "", at, n=(data.member == g).sum())
        for visit, n in zip(visits, answered[data.member == g].sum(axis=0), strict=True):
            job.out.put("answered", "", "", at | ({"visit": visit} if visit else {}), n=n)
            if n < least:
                when = f" at {job.words.visit(visit)}" if visit else ""
                raise AnalysisError(
                    f"the sample is too small: {counted(n, 'person', 'people')} answered{when}{in_group(job, at)}, and `min_group` asks for {least}"
                )


def _fit_levels(job: Job[SemOptions], data: Observed, items: list[str]) -> None:
    visits, samples, label = _visits(job), samples_of(job, data), labeller(job, data)
    categories = {item: data.categories[data.names.index(at_visit(item, visits[0]))] for item in items}
    fits: dict[Level, tuple[Fit, Statistics]] = {}
    rows: list[TableRow] = []
    failures: dict[Level, FitError] = {}
    tables = []
    for level in _levels(job):
        syntax = invariance_syntax(categories, visits, len(data.groups), level)
        specified = specify(syntax, data, theta=level == "strict")
        try:
            fit = fit_model(specified.model, samples)
        except FitError as error:
            failures[level] = error
            job.out.put("fit", "", level, fitted=0)
            reason = "Not identified" if isinstance(error, NotIdentifiedError) else "Did not converge"
            rows.append([plain(level), count(len(data.y)), *[NOTHING] * 7, reason])
            continue
        proper = not fit_report.warn_improper(job, fit, data.groups, label, f"{level} model")
        found = fit_report.put_fit(job, fit, means=True, proper=proper, level=level)
        # With binary items the metric model fixes scales that the scalar model frees, so the two are not nested.
        earlier = [e for e in fits if not (e == "metric" and 2 in categories.values())]
        test = _difference(job, level, fit, found, earlier[-1], *fits[earlier[-1]]) if earlier else [NOTHING] * 2
        if earlier and earlier[-1] != list(fits)[-1]:
            test[0] += " †"
        fits[level] = fit, found
        cells = [fit_report.chi2_cell(found), *fit_report.index_cells(job, found), *test, fit_report.verdict(found)]
        rows.append([plain(level), count(len(data.y)), *cells])
        if level == _form(job).judge:
            tables.append(_loadings(job, specified, data, fit, items, proper))
    if not fits:
        raise next(iter(failures.values()))
    for level, failure in failures.items():
        job.out.warn(f"{plain(level)} invariance: {failure}.")
    if (judged := _form(job).judge) in fits:
        fit_report.decide(job, job.out.put("fit", **fits[judged][1]), f"{judged} invariance model")
    else:
        _undecided(job, "could not be fitted")
    job.out.add(_table(job, rows), *tables)


def _difference(
    job: Job[SemOptions], level: Level, fit: Fit, found: Statistics, before: Level, wide: Fit, wide_found: Statistics
) -> list[str]:
    if fit.model.df == wide.model.df:
        return ["Equivalent" if abs(fit.statistic - wide.statistic) < 1e-4 else NOTHING, NOTHING]
    try:
        test = difference_test(fit, wide)
    except FitError as error:
        job.out.warn(f"The {level} model is not tested against the {before} model: {error}.")
        return [NOTHING] * 2
    changes = {f"{name}_change": found[name] - wide_found[name] for name in ("cfi", "rmsea")}
    put = job.out.put("comparison", f"{level} vs {before}", **test, **changes)
    return [fit_report.chi2_cell(put), job.fmt.p(put["p"])]


def _undecided(job: Job[SemOptions], why: str) -> None:
    if job.options.role == "primary":
        model = f"{_form(job).judge} invariance model"
        job.out.add(Paragraph(f"The {model} {why}, so its fit is not judged.", "decision"))
        job.out.headlines.append(Headline(f"Fit of the {model}", NOTHING, "", "Not fitted"))


def _table(job: Job[SemOptions], rows: list[TableRow]) -> Table:
    weighted = job.options.estimator == "wlsmv"
    test = "scaled and shifted difference test" if weighted else "likelihood-ratio test"
    notes = [*fit_report.fit_notes(job, weighted), f"Δχ² and p: {test} against the last fitted model above."]
    if any("†" in cell for row in rows if isinstance(row, list) for cell in row):
        notes.append(
            "† Against the model before the metric one, in which this one is not nested when items are binary."
        )
    return Table("invariance", "Measurement invariance", _HEADER, rows, notes)


def _loadings(
    job: Job[SemOptions], specified: Specified, data: Observed, fit: Fit, items: list[str], proper: bool
) -> Table:
    found = {(each.relation.key, *each.at.values()): each.found for each in put_estimates(job, specified, data, fit)}
    visits = _visits(job)
    rows: list[TableRow] = []
    for at in data.groups:
        rows += [Heading(job.setting(at))] if at else []
        for item in items:
            own = [found[(at_visit(FACTOR, v), "=~", at_visit(item, v)), *at.values()] for v in visits]
            cells = [f"{fixed(e['estimate'], 2)} ({fixed(e['se'], 2)}); {fixed(e['standardized'], 2)}" for e in own]
            rows.append(Indented([job.words.label(item), *cells]) if at else [job.words.label(item), *cells])
    header = ["Item", *(job.words.level("visit", visit) if visit else "Loading" for visit in visits)]
    title = f"Loadings of the {_form(job).judge} model" + f" ({fit_report.IMPROPER.lower()})" * (not proper)
    note = "Loading (SE); standardised loading. The factor has variance 1 in the first group at the first visit."
    return Table("loadings", title, header, rows, [note], appendix=True)


def _methods(job: Job[SemOptions]) -> str:
    options, words, visits = job.options, job.words, _visits(job)
    across = [words.phrase(options.group)] if options.group else []
    across += [f"visits ({', '.join(map(words.visit, visits))})"] if len(visits) > 1 else []
    reached = [level for level in LEVELS if options.estimator == "wlsmv" or level != "thresholds"]
    steps, last = [], 0
    for level in _levels(job):
        added = reached[last + 1 : reached.index(level) + 1] or ["configural"]
        steps.append(f"{level} ({joined([_MEANING[each] for each in added])})")
        last = reached.index(level)
    text = f"Measurement invariance of a one-factor model of the items across {joined(across)}. Each model adds equalities to the one before: {joined(steps)}."
    if len(visits) > 1:
        text += " The factor, and each item's residuals, covary across visits."
    if options.estimator == "wlsmv":
        text += f" Items are ordinal, identified as by Wu and Estabrook (2016); a category with fewer than {options.collapse_below or 5} responses in any group or at any visit joined its neighbour."
    return f"{text} {fit_report.estimation_words(options.estimator == 'wlsmv', options.missing).replace('It was', 'Each was')}"
