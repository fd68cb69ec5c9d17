"""The two changes to a model that a plan may allow in advance: omitting a covariate, and merging sparse levels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trialrun.data.dataset import Column
from trialrun.derive.forms import regroup
from trialrun.methods.job import Job
from trialrun.methods.rows import Rows, select_rows
from trialrun.plan.words import joined
from trialrun.spec.expression import Expr
from trialrun.spec.formula import Formula, leaves
from trialrun.spec.options.regression import RegressionOptions, canonical


def omit_unusable(job: Job[RegressionOptions], others: Sequence[Expr]) -> tuple[Formula, list[str]]:
    """The formula without those of `omit_unusable` that have no values or do not vary, and a warning for each."""
    formula, warnings = job.options.model, []
    compared = {canonical(name) for block in job.options.contrast_blocks(job.arm) for name in (*block.of, *block.by)}
    candidates = [name for name in map(canonical, job.options.omit_unusable) if name not in compared]
    while candidates:
        needed = list(dict.fromkeys(str(leaf) for part in (*formula.parts, *others) for leaf in leaves(part)))
        candidates = [name for name in candidates if name in needed]
        rows = select_rows(job, [name for name in needed if name not in candidates], candidates)
        present = {name: rows.columns[name].present for name in candidates}
        complete = np.all([np.ones(len(rows), dtype=bool), *present.values()], axis=0)
        # A covariate that is unusable by itself goes first, so that its gaps cannot make a sound one look constant.
        unusable = [name for name in candidates if len(np.unique(rows.columns[name].values[present[name]])) < 2]
        unusable = unusable or [
            name for name in candidates if complete.any() and np.ptp(rows.columns[name].values[complete]) == 0
        ]
        if not len(rows) or not unusable:
            break
        name = unusable[0]
        reason = (
            "does not vary"
            if present[name].any()
            else "is not in the data"
            if name in job.data.absent
            else "has no values"
        )
        warnings.append(f"{job.words.label(name)} {reason}, and was omitted from the model as the plan allows.")
        job.out.put("omitted", name, n=present[name].sum())
        terms = tuple(
            term for term in formula.terms if all(name not in map(str, (factor, *leaves(factor))) for factor in term)
        )
        formula = replace(formula, terms=terms)
        candidates.remove(name)
    return formula, warnings


def collapse_sparse(job: Job[RegressionOptions], rows: Rows, warnings: list[str]) -> dict[str, Column]:
    """The rows' values, with each declared merge made where one of its levels is sparse."""
    values = dict(rows.columns)
    for name, rule in job.options.collapse.items():
        column = values.get(canonical(name))
        if column is None:
            continue
        sizes = {level: len(np.unique(rows.person[column.values == i])) for i, level in enumerate(column.levels)}
        sparse = {level for level, size in sizes.items() if 0 < size < rule.below}
        merges = {old: new for new, olds in rule.into.items() if sparse.intersection(olds) for old in olds}
        into: dict[str, tuple[str, ...]] = {}
        for level in column.levels:
            into[merges.get(level, level)] = (*into.get(merges.get(level, level), ()), level)
        values[canonical(name)] = regroup(column, into)
        label = job.words.label(name)
        for new in dict.fromkeys(merges.values()):
            olds = joined([f"“{job.words.level(name, old)}”" for old in rule.into[new]])
            warnings.append(
                f"{label}: {olds} were merged as the plan declares, because one had fewer than {rule.below} participants analysed."
            )
        if left := [job.words.level(name, level) for level in column.levels if level in sparse and level not in merges]:
            warnings.append(
                f"{label}: {joined(left)} had fewer than {rule.below} participants analysed, but no merge is declared, so none was made."
            )
    return values
