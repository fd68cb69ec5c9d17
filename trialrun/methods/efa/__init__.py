"""`method: efa`: exploratory factor analysis of ordinal items, and with predictors ESEM."""

import numpy as np

from trialrun.data.dataset import Column
from trialrun.errors import AnalysisError
from trialrun.methods.efa import report
from trialrun.methods.efa.number import choose_solution, gather_items
from trialrun.methods.job import Job
from trialrun.methods.rows import report_rows
from trialrun.methods.sem import fit_report
from trialrun.methods.sem.observed import Observed
from trialrun.spec.options.efa import EfaOptions
from trialrun.spec.types import PARTICIPANT
from trialrun.stats.sem.exploratory import Exploratory, factor_scores


def check_data(job: Job[EfaOptions]) -> None:
    gather_items(job)


def run(job: Job[EfaOptions]) -> None:
    job.out.methods(report.methods_sentence(job))
    data = gather_items(job)
    report_rows(job, data.rows)
    solution = choose_solution(job, data)
    factors = len(solution.correlations)
    job.out.put("fit", factors=factors, items=len(data.names), starts_agreeing=solution.agreeing)
    if solution.agreeing == 1 < factors and job.options.rotation.starts > 1:
        job.out.warn("Only one start reached the best rotation, so a better one may exist; raise `rotation.starts`.")
    proper = not fit_report.warn_improper(job, solution.fit, data.groups, job.words.label)
    found = fit_report.put_fit(job, solution.fit, means=True, proper=proper)
    fit_report.decide(job, found, f"{factors}-factor model")
    job.out.add(fit_report.fit_table(job, found, solution.fit), *report.solution_tables(job, data, solution, proper))
    if job.options.save:
        if not proper:
            raise AnalysisError("factor scores cannot be computed from an improper solution")
        _save_scores(job, data, solution)


def _save_scores(job: Job[EfaOptions], data: Observed, solution: Exploratory) -> None:
    scores = factor_scores(solution, data.y)
    for k, name in enumerate(job.options.save):
        values = np.full(len(job.data.ids), np.nan)
        if k < scores.shape[1]:
            values[data.rows.person] = scores[:, k]
        else:
            job.out.warn(f"There is no factor {k + 1}, so its score `{name}` is missing for everyone.")
        job.out.saved[name] = Column(values, "number", PARTICIPANT)
