"""From a formula and a data set to the arrays that an estimator needs."""

from dataclasses import dataclass, replace

import numpy as np

from trialrun.data.dataset import Column, Floats, Ints
from trialrun.derive.evaluate import undefined_for
from trialrun.errors import AnalysisError
from trialrun.methods.job import Job
from trialrun.methods.regression.coding import Coder
from trialrun.methods.regression.covariates import collapse_sparse, omit_unusable
from trialrun.methods.regression.design import Design
from trialrun.methods.rows import WHERE, Rows, require_rows, select_rows
from trialrun.plan.words import joined
from trialrun.spec.expression import Call, Expr, parse_expression
from trialrun.spec.formula import Formula, RandomTerm, leaves, parse_formula, term_name
from trialrun.spec.options.common import Options
from trialrun.spec.options.regression import RegressionOptions


@dataclass(frozen=True)
class RandomPart:
    term: RandomTerm
    groups: Ints
    z: Floats
    names: list[str]
    """Of the columns of `z`."""

    @property
    def grouping(self) -> str:
        return term_name(self.term.group)


@dataclass(frozen=True)
class Frame:
    formula: Formula
    """As fitted, without covariates that the plan let go."""
    rows: Rows
    design: Design
    response: Column
    """On the rows analysed, also where the design is aggregated."""
    offset: Floats
    random: list[RandomPart]
    strata: Ints | None
    extras: dict[str, Column]
    """The values of `RegressionOptions.extras`."""
    sides: dict[str, Design]
    """The designs of `RegressionOptions.side_formulas`."""
    warnings: list[str]

    @property
    def x(self) -> Floats:
        return self.design.x

    @property
    def y(self) -> Floats:
        return self.response.values


def build_frame(job: Job[RegressionOptions], aggregate: str | None = None) -> Frame:
    """`aggregate` is the key of the extra within whose levels the design's rows are averaged."""
    options = job.options
    extras = {key: parse_expression(text) for key, text in options.extras().items()}
    sides = {key: parse_formula(text, response=False) for key, text in options.side_formulas().items()}
    others = [*extras.values(), *(part for side in sides.values() for part in side.parts)]
    formula, warnings = omit_unusable(job, others)
    formula = _without_absorbed(job, formula, warnings)
    assert formula.response is not None
    parts = list(dict.fromkeys([*formula.parts, *others]))
    rows = require_rows(job, select_rows(job, list(dict.fromkeys(leaf for part in parts for leaf in leaves(part)))))
    values = collapse_sparse(job, rows, warnings)
    coder = Coder(values, len(rows), job.plan.spec.reporting.quantiles)
    with job.located():
        for part in parts:
            if isinstance(part, Call) and part.function == "I":
                job.evaluator.unchecked(part)  # Refuses a level that the data do not have.
            if (undefined := ~np.isfinite(coder.observed(part).values)).any():
                raise undefined_for(part, job.data.who(rows.grain, rows.index[undefined]))
    planned = _visits_planned(job, rows)
    for factor in formula.predictors:
        _check_varies(job, factor, coder.observed(factor), values.get(str(factor)), planned, warnings)
    strata = coder.groups(formula.strata) if formula.strata else None
    design = Design(
        coder, formula.terms, aggregate=coder.groups([extras[aggregate]]) if aggregate else None, strata=strata
    )
    if aggregate:
        _check_aggregated(job, design)
    if design.dropped:
        names = joined([f"“{column_label(job, design, j)}”" for j in design.dropped])
        warnings.append(
            f"Other terms determine {names} (aliasing), so {'that column was' if len(design.dropped) == 1 else 'those columns were'} dropped. Only what stays estimable is reported."
        )
    random = [_random_part(coder, term) for term in formula.random]
    offset = sum((coder.observed(expr).values for expr in formula.offsets), np.zeros(len(rows)))
    response = values.get(str(formula.response)) or coder.observed(formula.response)
    side_designs = {key: Design(coder, side.terms) for key, side in sides.items()}
    return Frame(
        formula,
        rows,
        design,
        response,
        offset,
        random,
        strata,
        {k: coder.observed(e) for k, e in extras.items()},
        side_designs,
        warnings,
    )


def _without_absorbed(job: Job[RegressionOptions], formula: Formula, warnings: list[str]) -> Formula:
    """Fixed effects of a subgroup factor leave nothing to a random intercept for the same factor."""
    name = job.analysis.subgroup
    kept = tuple(term for term in formula.random if term.terms != ((),) or term_name(term.group) != name)
    if name and len(kept) < len(formula.random):
        warnings.append(
            f"{job.words.label(name)} has fixed effects here, which take the place of its random intercept."
        )
    return replace(formula, random=kept)


def _check_aggregated(job: Job[RegressionOptions], design: Design) -> None:
    """Cluster means say nothing about a comparison within clusters."""
    for block in job.options.contrast_blocks(job.arm):
        for name in (*block.of, *block.by, *block.at):
            column = design.coder.observed(parse_expression(name))
            mixed = design.averaged(column.values**2) - design.averaged(column.values) ** 2 > 1e-9
            if column.is_factor and mixed.any():
                raise AnalysisError(
                    f"`{name}` varies within the clusters of `aggregate`, so their means cannot compare its levels; "
                    "analyse one level at a time, with `visits` or `where`"
                )


def _visits_planned(job: Job[RegressionOptions], rows: Rows) -> set[str]:
    """The visits at which some row was expected, whether it was analysed or missing."""
    visit = job.data.visit_of(rows.grain)
    expected = np.concatenate([rows.index, *(index for reason, index in rows.left_out.items() if reason != WHERE)])
    return set() if visit is None else {job.data.visits[i] for i in np.unique(visit[expected])}


def _check_varies(
    job: Job[RegressionOptions],
    factor: Expr,
    column: Column,
    declared: Column | None,
    planned: set[str],
    warnings: list[str],
) -> None:
    label = job.words.label(factor)
    if np.ptp(column.values) == 0:
        covariate = all(str(factor) not in (*block.of, *block.by) for block in job.options.contrast_blocks(job.arm))
        remedy = "; if the plan lets such a covariate be omitted, list it under `omit_unusable`" if covariate else ""
        raise AnalysisError(
            f"{label} (`{factor}`) is `{replace(column, values=column.values[:1]).texts()[0]}` on every row analysed{remedy}"
        )
    unused = [level for level in (declared.levels if declared else ()) if level not in column.levels]
    if str(factor) == "visit":
        unused = [visit for visit in unused if visit in planned]
    if unused and not (unused == ["pooled"] and str(factor) in job.plan.spec.derived):
        levels = joined([f"“{job.words.level(factor, level)}”" for level in unused])
        warnings.append(
            f"{label}: no row analysed has the level{'s' * (len(unused) > 1)} {levels}, which the model therefore lacks."
        )


def _random_part(coder: Coder, term: RandomTerm) -> RandomPart:
    design = Design(coder, term.terms)
    if design.dropped or not design.x.any(axis=0).all():
        raise AnalysisError(
            f"the random effects of `{term_name(term.group)}` are collinear, or one of them does not vary"
        )
    return RandomPart(term, coder.groups(term.group), design.x, design.names)


def column_label(job: Job[Options], design: Design, column: int) -> str:
    """One of all the design's columns in words."""
    term, levels = design.columns[column]
    parts = [
        f"{job.words.label(factor)}: {job.words.level(factor, level)}" if level else job.words.label(factor, unit=True)
        for factor, level in zip(term, levels, strict=True)
    ]
    return " × ".join(parts) or "Intercept"
