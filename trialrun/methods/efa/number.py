"""Choose the items and the number of factors: as planned, by parallel analysis, and by the retention rule."""

from dataclasses import replace
from functools import partial

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.figures import Chart, Line, Panel
from trialrun.exhibits.numbers import count, counted, fixed
from trialrun.exhibits.output import Output
from trialrun.methods.job import Job
from trialrun.methods.sem.categories import code_items, usable_items
from trialrun.methods.sem.observed import Observed, observe, samples_of
from trialrun.spec.formula import parse_formula
from trialrun.spec.options.efa import EfaOptions, most_factors
from trialrun.stats.base import FitError
from trialrun.stats.sem.exploratory import Exploratory, fit_exploratory
from trialrun.stats.sem.ordinal_sample import WeightedSample
from trialrun.stats.sem.polychoric import null_eigenvalues, polychoric

_BATCH = 20


def gather_items(job: Job[EfaOptions]) -> Observed:
    options = job.options
    terms = parse_formula(options.right_side, response=False).terms[1:]
    data = observe(job, "items", options.items, terms, None, listwise=options.missing == "listwise")
    items = {item: [item] for item in options.items}
    data = code_items(job, "items", data, items, options.collapse_below)
    if options.collapse_below:
        data = data.keeping([data.names.index(item) for item in usable_items(job, data, items)])
    if len(data.names) < 3:
        raise AnalysisError("fewer than three items keep two categories")
    return data


def choose_solution(job: Job[EfaOptions], data: Observed) -> Exploratory:
    options, (sample,) = job.options, samples_of(job, data)
    assert isinstance(sample, WeightedSample)
    factors, most = _first_number(job, data), most_factors(len(data.names))
    if factors > most:
        raise AnalysisError(
            f"the {len(data.names)} items analysed identify at most {counted(most, 'factor')}, not {factors}"
        )
    rule = None if options.borrows else options.retain
    while True:
        rotation = options.rotation
        try:
            solution = fit_exploratory(
                sample, data.names, factors, rotation.geomin, rotation.starts, job.rng("rotation")
            )
        except FitError as error:
            if rule is None or factors == 1:
                raise FitError(f"with {counted(factors, 'factor')}, {error}") from None
            job.out.warn(f"The model with {factors} factors was not retained, because {error}.")
        else:
            if rule is None:
                return solution
            salient = (np.abs(solution.standardized) >= rule.loading).sum(axis=0).min()
            fewest = job.out.put("retention", "", "", {"factors": factors}, fewest_salient=salient)["fewest_salient"]
            if fewest >= rule.items:
                return solution
            reason = (
                f"a factor has {counted(fewest, 'loading')} of at least {rule.loading:g}, and {rule.items} are required"
            )
            if factors == 1:
                raise AnalysisError(f"no factor is retained: even with one, {reason}")
            job.out.add(Paragraph(f"The model with {factors} factors was not retained: {reason}."))
        factors -= 1


def _first_number(job: Job[EfaOptions], data: Observed) -> int:
    factors = job.options.factors
    observed = np.linalg.eigvalsh(polychoric(data.y[None])[0])[::-1]
    for k, value in enumerate(observed, 1):
        job.out.put("eigenvalue", str(k), observed=value)
    if isinstance(factors, int):
        return factors
    if factors == "parallel":
        return _parallel_analysis(job, data, observed)
    # The other analysis is repeated with its own random streams, so it chooses what it chose before.
    other = replace(job, analysis=job.plan.analysis(factors), out=Output(factors))
    return len(choose_solution(other, gather_items(other)).correlations)


def _null_batch(y: Floats, batch: tuple[int, np.random.Generator]) -> Floats:
    return null_eigenvalues(y, *batch)


def _parallel_analysis(job: Job[EfaOptions], data: Observed, observed: Floats) -> int:
    plan = job.options.parallel
    batches = [(min(_BATCH, plan.draws - at), job.rng("parallel", at // _BATCH)) for at in range(0, plan.draws, _BATCH)]
    null = np.vstack(job.map(partial(_null_batch, data.y), batches))
    limits = np.percentile(null, plan.percentile, axis=0)
    for k, (limit, mean) in enumerate(zip(limits, null.mean(axis=0), strict=True), 1):
        job.out.put("eigenvalue", str(k), threshold=limit, simulated_mean=mean)
    factors = int(np.cumprod(observed > limits).sum())
    job.out.put("fit", parallel_factors=factors)
    if not factors:
        raise AnalysisError(
            f"parallel analysis finds no factor: the first eigenvalue, {fixed(observed[0], 2)}, does not exceed {fixed(limits[0], 2)}"
        )
    job.out.add(Paragraph(f"Parallel analysis suggests {counted(factors, 'factor')}."))
    shown = np.arange(min(len(observed), max(factors + 3, 10)))
    name = f"Independent items, percentile {plan.percentile:g}"
    note = f"Eigenvalues of the polychoric correlations, against those of {count(plan.draws)} data sets in which each item is shuffled."
    lines = [
        Line(shown + 1, observed[shown], label="Observed", markers=True),
        Line(shown + 1, limits[shown], label=name, group=1, dashed=True),
    ]
    panel = Panel(lines, "Factor", "Eigenvalue", x_ticks=[(float(k + 1), str(k + 1)) for k in shown])
    rows = [[str(k + 1), fixed(observed[k], 2), fixed(limits[k], 2)] for k in shown]
    job.out.add(
        Chart("scree", "Parallel analysis", [panel], columns=1, note=note),
        Table("eigenvalues", "Parallel analysis", ["Factor", "Observed eigenvalue", name], rows, [note], appendix=True),
    )
    return factors
