"""`method: dif`: differential item functioning by ordinal logistic regression on a purified trait."""

import numpy as np

from trialrun.errors import AnalysisError
from trialrun.methods.dif import comparison, curves, sentences, tables
from trialrun.methods.dif.stratum import Stratum, analyse_stratum
from trialrun.methods.items import TooSparseError, item_rows, save_scores
from trialrun.methods.job import Job
from trialrun.methods.rows import Rows, cells, report_rows
from trialrun.spec.options.dif import DifOptions
from trialrun.stats.base import FitError


def check_data(job: Job[DifOptions]) -> None:
    _rows(job)


def _rows(job: Job[DifOptions]) -> Rows:
    return item_rows(job, [job.options.group, *job.options.by])


def run(job: Job[DifOptions]) -> None:
    options = job.options
    job.out.methods(sentences.methods(job))
    rows = _rows(job)
    report_rows(job, rows)
    groups = _groups(job, rows)
    strata, failures = _strata(job, rows)
    if not strata:
        raise AnalysisError("; ".join(failures) or "every stratum is too small")
    # The analysis counts as failed, but the strata that could be fitted are still reported.
    job.out.failure = "; ".join(failures)
    for stratum in strata:
        sentences.warn(job, stratum)
    tables.report(job, strata, groups)
    if options.compare:
        comparison.report(job, strata, groups, rows.columns[options.compare].without_empty_levels().levels)
    sentences.decide(job, strata)
    if options.figures:
        job.out.add(*curves.figures(job, strata, groups))
    if options.save:
        _save(job, strata)


def _groups(job: Job[DifOptions], rows: Rows) -> list[dict[str, str]]:
    name = job.options.group
    column = rows.columns[name]
    found = column.without_empty_levels().levels
    if len(found) < 2:
        raise AnalysisError(f"everyone analysed is in one group, {job.setting({name: found[0]})}")
    for level in column.levels:
        if level not in found:
            job.out.warn(f"Nobody analysed is in the group {job.setting({name: level})}.")
    return [{name: level} for level in found]


def _strata(job: Job[DifOptions], rows: Rows) -> tuple[list[Stratum], list[str]]:
    strata, failures = [], []
    for at, mask in cells({name: rows.columns[name] for name in job.options.by}, len(rows)):
        if not mask.any():
            job.out.warn(f"Nobody analysed is in the stratum {job.setting(at)}.")
            continue
        try:
            strata.append(analyse_stratum(job, rows, np.flatnonzero(mask), at))
        except (AnalysisError, FitError) as error:
            if at and isinstance(error, TooSparseError) and job.options.too_small == "report":
                job.out.put("fit", "", "", at, fitted=0)
                job.out.warn(
                    f"The stratum {job.setting(at)} has too few people to fill the items' categories, and is not analysed."
                )
            else:
                failures.append(f"in the stratum {job.setting(at)}, {error}" if at else str(error))
    return strata, failures


def _save(job: Job[DifOptions], strata: list[Stratum]) -> None:
    traits = [stratum.result.final.trait for stratum in strata if stratum.result.final]
    if len(traits) < len(strata):
        raise AnalysisError("every item is flagged, so there is no purified trait to save")
    save_scores(job, np.concatenate([stratum.person for stratum in strata]), np.concatenate(traits))
