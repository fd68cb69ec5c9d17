"""The result rows, tables and methods sentence of a rotated solution."""

import itertools

import numpy as np

from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.numbers import count, counted, fixed
from trialrun.exhibits.output import Statistics
from trialrun.methods.job import Job
from trialrun.methods.sem.fit_report import IMPROPER, estimation_words
from trialrun.methods.sem.observed import Observed
from trialrun.methods.sem.parameter_tables import estimate_cells, estimate_header
from trialrun.plan.words import joined
from trialrun.spec.formula import parse_formula
from trialrun.spec.options.efa import EfaOptions, Retain
from trialrun.stats.inference import Estimate
from trialrun.stats.sem.exploratory import Exploratory


def methods_sentence(job: Job[EfaOptions]) -> str:
    options = job.options
    kind = "structural equation model" if options.predictors else "factor model"
    text = f"Exploratory {kind} of {len(options.items)} ordinal items, with oblique geomin rotation (ε = {options.rotation.geomin:g}, best of {counted(options.rotation.starts, 'start')})."
    if terms := parse_formula(options.right_side, response=False).terms[1:]:
        names = [" × ".join(map(job.words.phrase, term)) for term in terms]
        text += f" Every factor is regressed on {joined(names)}."
    text += " " + estimation_words(True, options.missing)
    if options.collapse_below:
        text += f" A category with fewer than {options.collapse_below} responses joined its neighbour, and an item left with one category was dropped."
    if isinstance(options.factors, int):
        text += f" The number of factors was set at {options.factors}."
    elif options.borrows:
        text += f" The number of factors is that of “{job.plan.analysis(options.factors).title}”."
    else:
        text += f" The number of factors is from parallel analysis (Lubbe 2019): the leading eigenvalues above percentile {options.parallel.percentile:g} of {count(options.parallel.draws)} data sets of independent items with the same category proportions."
    if options.retain and not options.borrows:
        text += f" It was lowered until every factor had {options.retain.items} loadings of at least {options.retain.loading:g}."
    return text + " Factor scores are posterior modes." * bool(options.save)


def solution_tables(job: Job[EfaOptions], data: Observed, solution: Exploratory, proper: bool) -> list[Table]:
    suffix = f" ({IMPROPER.lower()})" * (not proper)
    return [
        _regressions(job, data, solution, suffix),
        _loadings(job, data, solution, suffix),
        _correlations(job, solution, suffix),
    ]


def _put(job: Job[EfaOptions], term: str, estimate: float, se: float, standardized: float) -> Statistics:
    return job.out.put(
        "parameter", term, **Estimate(estimate, se).statistics(job.confidence), standardized=standardized
    )


def _loadings(job: Job[EfaOptions], data: Observed, solution: Exploratory, suffix: str) -> Table:
    standard, salient = solution.standardized, (job.options.retain or Retain()).loading
    communalities, factors = 1 - solution.uniqueness / solution.item_sd**2, range(standard.shape[1])
    rows = []
    for i, item in enumerate(data.names):
        main = int(np.abs(standard[i]).argmax())
        own = job.out.put(
            "item", item, main_loading=abs(standard[i, main]), main_factor=main + 1, communality=communalities[i]
        )
        cells = []
        for f in factors:
            found = _put(job, f"f{f + 1} =~ {item}", solution.loadings[i, f], solution.errors[0][i, f], standard[i, f])
            cells.append(fixed(found["standardized"], 2) + "*" * bool(abs(standard[i, f]) >= salient))
        rows.append(
            [
                job.words.label(item),
                *cells,
                fixed(own["communality"], 2) + " (inadmissible)" * bool(communalities[i] > 1),
            ]
        )
    shares = [
        job.out.put("factor", f"f{f + 1}", variance=x, percent=100 * x / len(data.names))
        for f, x in enumerate(solution.explained)
    ]
    given = ", given the predictors" if data.covariates else ""
    rows.append([f"Variance explained{given}", *(job.fmt.percent(share["percent"]) for share in shares), ""])
    header = ["Item", *(f"Factor {f + 1}" for f in factors), "Communality"]
    note = f"Standardised loadings after geomin rotation. * At least {salient:g} in size."
    return Table("loadings", f"Factor loadings{suffix}", header, rows, [note], appendix=bool(data.covariates))


def _correlations(job: Job[EfaOptions], solution: Exploratory, suffix: str) -> Table:
    rows = []
    for a, b in itertools.combinations(range(len(solution.correlations)), 2):
        value = solution.correlations[a, b]
        found = _put(job, f"f{a + 1} ~~ f{b + 1}", value, solution.errors[1][a, b], value)
        rows.append([f"{a + 1} with {b + 1}", job.fmt.interval(found), job.fmt.p(found["p"])])
    residual = bool(solution.slopes.size)
    title = f"{'Residual factor' if residual else 'Factor'} correlations{suffix}"
    note = "Wald intervals that allow for the rotation."
    return Table(
        "correlations", title, ["Factors", f"Correlation ({job.fmt.ci})", "p"], rows, [note], appendix=residual
    )


def _regressions(job: Job[EfaOptions], data: Observed, solution: Exploratory, suffix: str) -> Table:
    standard = solution.slopes * data.x.std(axis=0, ddof=1) / solution.factor_sd[:, None]
    rows: list[TableRow] = []
    for f in range(len(standard) if data.covariates else 0):
        leading = np.argsort(-np.abs(solution.standardized[:, f]))[:3]
        rows.append(Heading(f"Factor {f + 1} ({', '.join(job.words.label(data.names[i]) for i in leading)}){suffix}"))
        for j, covariate in enumerate(data.covariates):
            found = _put(
                job, f"f{f + 1} ~ {covariate.name}", solution.slopes[f, j], solution.errors[2][f, j], standard[f, j]
            )
            rows.append(Indented([covariate.label, *estimate_cells(job, found)]))
    note = "Each factor is shown with the three items that load on it most. Estimates are in residual standard deviations of the factor, with Wald intervals that allow for the rotation. Standardised: factor and predictor both scaled to variance 1."
    return Table("regressions", "Regressions of the factors", estimate_header(job, "Predictor"), rows, [note])
