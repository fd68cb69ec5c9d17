"""Fit a regression method to the observed or the imputed data, and write all that regressions share."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from trialrun.data.dataset import Dataset
from trialrun.errors import AnalysisError
from trialrun.exhibits.numbers import counted
from trialrun.exhibits.output import Output
from trialrun.methods.job import Job
from trialrun.methods.regression import coefficients, comparisons, contrasts, effect_figures, effect_tables, sentences
from trialrun.methods.regression.evidence import Evidence, Fitted
from trialrun.methods.regression.frame import Frame, build_frame
from trialrun.methods.regression.model import Model
from trialrun.methods.rows import WHERE, report_rows
from trialrun.plan.words import joined
from trialrun.spec.options.regression import RegressionOptions
from trialrun.stats.base import FitError

OptionsT = TypeVar("OptionsT", bound=RegressionOptions)


def analyse(job: Job[OptionsT], fit: Callable[[Job[OptionsT], Frame], Model], aggregate: str | None = None) -> Evidence:
    """`fit` is a module-level function that writes nothing; under imputation it runs once per completed data set."""
    evidence = _pooled(job, fit, aggregate) if job.completed else Evidence([_fitted(job, fit, aggregate)])
    job.out.methods(sentences.methods(job, evidence))
    report_rows(job, evidence.frame.rows, fit=aggregate is None)
    warnings = Counter(text for one in evidence.fits for text in (*one.frame.warnings, *one.model.warnings))
    for text, times in warnings.items():
        job.out.warn(
            text if times == len(evidence.fits) else f"In {times} of {len(evidence.fits)} imputed data sets: {text}"
        )
    blocks = [
        contrasts.estimate_block(job, evidence, block, i)
        for i, block in enumerate(job.options.contrast_blocks(job.arm))
    ]
    tests = coefficients.type_three(job, evidence)
    for number, block in enumerate(blocks):
        effect_tables.add_tables(job, evidence, block, number, tests)
        sentences.decide(job, evidence, block)
        effect_figures.add_figure(job, evidence, block, number, tests)
    singled_out = blocks or any(not slopes.at for slopes in job.options.slopes)
    coefficients.add_coefficients(job, evidence, main=not singled_out)
    comparisons.add_comparisons(job, evidence)
    comparisons.add_slopes(job, evidence)
    coefficients.add_tests(job, evidence, tests)
    coefficients.add_variances(job, evidence)
    coefficients.add_fit(job, evidence)
    return replace(evidence, blocks=blocks)


def _fitted(job: Job[OptionsT], fit: Callable[[Job[OptionsT], Frame], Model], aggregate: str | None) -> Fitted:
    frame = build_frame(job, aggregate)
    return Fitted(frame, fit(job, frame))


def _attempt(
    job: Job[OptionsT], fit: Callable[[Job[OptionsT], Frame], Model], aggregate: str | None, data: Dataset
) -> Fitted | str:
    try:
        return _fitted(replace(job, data=data, out=Output(job.out.id)), fit, aggregate)
    except (AnalysisError, FitError, np.linalg.LinAlgError) as error:
        return str(error)


def _pooled(job: Job[OptionsT], fit: Callable[[Job[OptionsT], Frame], Model], aggregate: str | None) -> Evidence:
    direct = {name for _, name in job.analysis.uses} | {
        "id",
        "visit",
        "crossover",
        job.arm,
        job.plan.spec.design.cluster,
    }
    slim = [replace(data, columns={n: c for n, c in data.columns.items() if n in direct}) for data in job.completed]
    attempts = job.map(partial(_attempt, replace(job, data=slim[0], completed=()), fit, aggregate), slim)
    fits = [attempt for attempt in attempts if isinstance(attempt, Fitted)]
    failures = Counter(attempt for attempt in attempts if isinstance(attempt, str))
    counts = job.out.put("fit", imputations=len(fits), failed_imputations=failures.total())
    if failures:
        text = f"the model could not be fitted to {counts['failed_imputations']} of {len(attempts)} imputed data sets ({failures.most_common(1)[0][0]})"
        if len(fits) < max(2, len(attempts) / 2):
            raise AnalysisError(text)
        job.out.warn(f"{text[0].upper()}{text[1:]}. The others are pooled, which may bias the result.")
    if len({len(one.frame.rows) for one in fits}) > 1:
        job.out.warn(
            "The rows analysed differ between the imputed data sets; the numbers given are those of the first."
        )
    if lacking := {name: rows for name, rows in fits[0].frame.rows.left_out.items() if name != WHERE}:
        left = job.out.put("fit", missing_after_imputation=sum(map(len, lacking.values())))["missing_after_imputation"]
        job.out.warn(
            f"Still missing after imputation: {joined([job.words.phrase(name) for name in lacking])}, which leaves out "
            f"{counted(left, 'row')}. The imputation does not cover these variables or participants."
        )
    return Evidence(fits)
