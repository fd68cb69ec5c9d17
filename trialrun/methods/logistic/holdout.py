"""Keep some rows out of the fit, and predict them from it."""

from dataclasses import replace

import numpy as np
from scipy import special

from trialrun.data.dataset import Column, Dataset, Floats
from trialrun.derive.forms import regroup
from trialrun.exhibits.blocks import Paragraph
from trialrun.methods.job import Job
from trialrun.methods.regression import Frame, Model
from trialrun.methods.rows import Rows, select_rows
from trialrun.parallel import random_stream
from trialrun.spec.formula import leaves
from trialrun.spec.options.logistic import LogisticOptions
from trialrun.spec.options.regression import canonical
from trialrun.spec.types import PARTICIPANT


def split(job: Job[LogisticOptions]) -> tuple[Job[LogisticOptions], str | None]:
    """The job on the training rows, and the condition that selects the others."""
    roc, where = job.options.roc, job.options.where
    if roc is None or roc.holdout is None:
        return job, None
    job, held = (job, roc.holdout) if roc.share is None else _drawn(job, roc.share)
    training, validation = (f"({where}) and {text}" if where else text for text in (f"not ({held})", f"({held})"))
    return _where(job, training), validation


def _where(job: Job[LogisticOptions], condition: str) -> Job[LogisticOptions]:
    return replace(job, analysis=replace(job.analysis, options=job.options.model_copy(update={"where": condition})))


def _drawn(job: Job[LogisticOptions], share: float) -> tuple[Job[LogisticOptions], str]:
    """The repeats and subgroups of an analysis, and its imputed data sets, share one draw."""
    name = "held_out"
    while name in job.data.columns:
        name += "_"
    members, held = np.flatnonzero(job.members), np.zeros(len(job.members))
    order = random_stream(job.seed, job.analysis.family, "holdout").permutation(members)
    held[order[: round(share * len(members))]] = 1

    def marked(data: Dataset) -> Dataset:
        return data.with_columns({name: Column.boolean(held, PARTICIPANT)})

    analysis = replace(job.analysis, uses=(*job.analysis.uses, ("variables", name)))
    return replace(job, analysis=analysis, data=marked(job.data), completed=list(map(marked, job.completed))), name


def reword(job: Job[LogisticOptions]) -> None:
    """The account of the rows left out would quote the condition that `split` made up."""
    made_up = f"not meeting the condition {job.options.where}"
    job.out.blocks[:] = [
        replace(block, text=block.text.replace(made_up, "outside the training sample"))
        if isinstance(block, Paragraph)
        else block
        for block in job.out.blocks
    ]


def predict(job: Job[LogisticOptions], frame: Frame, model: Model, condition: str) -> tuple[Rows, Floats, Floats]:
    """The complete rows held out, their risks from the fixed effects, and their responses.

    A risk is NaN where the row has a level that the training rows lack.
    """
    formula, design = frame.formula, frame.design
    assert formula.response is not None
    rows = select_rows(_where(job, condition), list(dict.fromkeys(leaf for p in formula.parts for leaf in leaves(p))))
    if not len(rows):
        return rows, np.empty(0), np.empty(0)
    values = dict(rows.columns)
    for text, rule in job.options.collapse.items():
        if (name := canonical(text)) in values:
            fitted = design.coder.values[name].levels
            made = {new: olds for new, olds in rule.into.items() if not (set(olds) - {new}) & set(fitted)}
            merged = {old for olds in made.values() for old in olds}
            values[name] = regroup(
                values[name], {old: (old,) for old in values[name].levels if old not in merged} | made
            )
    eta = design.matrix(values, len(rows))[:, design.kept] @ model.inference.coefficients
    eta += sum(design.coder.evaluate(offset, values, len(rows)).values for offset in formula.offsets)
    return rows, special.expit(eta), design.coder.evaluate(formula.response, values, len(rows)).values
