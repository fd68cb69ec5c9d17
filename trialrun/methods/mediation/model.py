"""From the options and the data to the equations of a mediation model."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from trialrun.data.dataset import Column, Floats
from trialrun.derive.evaluate import undefined_for
from trialrun.errors import AnalysisError, some
from trialrun.methods.job import Job
from trialrun.methods.regression.coding import Coder
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.frame import column_label
from trialrun.methods.rows import Rows, require_rows, select_rows
from trialrun.plan.words import joined, lower_first
from trialrun.spec.expression import Expr, parse_expression
from trialrun.spec.formula import Term, leaves
from trialrun.spec.options.mediation import MediationOptions
from trialrun.spec.options.regression import SPREAD_POINTS
from trialrun.stats.base import FitError
from trialrun.stats.mediation import Equation, Paths
from trialrun.stats.responses import Fit, fit_response

MediationJob = Job[MediationOptions]


@dataclass(frozen=True)
class Value:
    """A level or number of the exposure or the moderator."""

    held: str | float
    name: str
    """In `results.csv`."""
    label: str


@dataclass(frozen=True)
class Response:
    expr: Expr
    design: Design
    candidates: list[Fit]
    """Each family that could be fitted, best first."""
    event: str
    """The level that counts as 1, if it has levels."""


@dataclass(frozen=True)
class Model:
    rows: Rows
    exposure: Expr
    exposures: list[Value]
    moderator: Expr | None
    moderators: list[Value]
    responses: list[Response]
    """The mediators, then the outcome."""
    cluster: Expr | None
    paths: Paths


def analysed(job: MediationJob) -> tuple[Rows, Coder]:
    """The rows with every value. Refuses what is undefined, or does not suit its family."""
    options = job.options
    cluster = options.bootstrap.cluster or job.plan.spec.design.cluster
    texts = filter(None, (options.outcome, options.exposure, *options.mediator, options.moderator, cluster))
    parts = [*map(parse_expression, texts), *options.adjustment.parts]
    rows = require_rows(job, select_rows(job, list(dict.fromkeys(leaf for part in parts for leaf in leaves(part)))))
    coder = Coder(rows.columns, len(rows), job.plan.spec.reporting.quantiles)
    with job.located("outcome"):
        for part in parts:
            if (undefined := ~np.isfinite(coder.observed(part).values)).any():
                raise undefined_for(part, job.data.who(rows.grain, rows.index[undefined]))
    for text in (*options.mediator, options.outcome):
        column = coder.observed(parse_expression(text))
        family, y = options.families(text, column.kind)[0], column.values
        if len(column.levels) > 2:
            key = "outcome" if text == options.outcome else "mediator"
            raise job.invalid(key, f"`{text}` has more than two levels", "use number(...), or a condition")
        unfit = (y < 0) | (y != np.round(y)) | ((y > 1) & (family == "logistic"))
        if family != "gaussian" and unfit.any():
            what = "0 or 1" if family == "logistic" else "a count"
            who = some(job.data.who(rows.grain, rows.index[unfit]))
            raise job.invalid("family", f"`{text}` is not {what} for participants {who}", "choose another family")
    return rows, coder


def build(job: MediationJob) -> Model:
    options, (rows, seen) = job.options, analysed(job)
    exposure, moderator = parse_expression(options.exposure), options.moderator and parse_expression(options.moderator)
    *mediators, outcome = map(parse_expression, (*options.mediator, options.outcome))
    roles = [exposure, *mediators, outcome, *([moderator] if moderator else [])]
    for expr in (*roles, *options.adjustment.predictors):
        if np.ptp(seen.observed(expr).values) == 0:
            raise AnalysisError(f"{job.words.label(expr)} (`{expr}`) has the same value on every row analysed")
    columns = {str(expr): seen.observed(expr) for expr in roles}
    columns |= {str(expr): Column(seen.observed(expr).values, grain="") for expr in (*mediators, outcome)}
    coder = Coder({**seen.values, **columns}, len(rows), seen.quantiles)
    exposures = _exposures(job, exposure, columns[str(exposure)], rows)
    moderators = _moderators(job, moderator, columns[str(moderator)]) if moderator else [Value(0.0, "", "")]
    responses, equations = [], []
    for j, expr in enumerate((*mediators, outcome)):
        earlier = mediators[:j] if options.serial or expr is outcome else []
        moderated = [exposure] * (("direct" if expr is outcome else "a") in options.moderates)
        moderated += earlier * ("b" in options.moderates)
        terms: list[Term] = [(), *[(moderator,)] * bool(moderated)] if moderator else [()]
        terms += [*options.adjustment.terms, (exposure,), *((one,) for one in earlier)]
        design = Design(coder, list(dict.fromkeys(terms + [(one, moderator) for one in moderated if moderator])))
        levels = seen.observed(expr).levels
        fits = _candidates(job, expr, design, coder.observed(expr).values, seen.observed(expr).kind)
        responses.append(Response(expr, design, fits, levels[-1] if levels else ""))
        settings = [{str(moderator): value.held} if moderator else {} for value in moderators]
        equations.append(_equation(job, responses[-1], exposure, exposures, mediators, settings))
    text = options.bootstrap.cluster or job.plan.spec.design.cluster
    cluster = parse_expression(text) if text else None
    units = coder.groups([cluster]) if cluster else np.unique(rows.person, return_inverse=True)[1]
    pairs = [
        (i, j) for i in range(len(exposures) if options.compare == "pairwise" else 1) for j in range(len(exposures))
    ]
    paths = Paths(equations, units, [(i, j) for i, j in pairs if i < j], options.serial)
    return Model(rows, exposure, exposures, moderator or None, moderators, responses, cluster, paths)


def _levels(job: MediationJob, expr: Expr, column: Column) -> list[Value]:
    return [Value(level, level, job.words.level(expr, level)) for level in column.levels]


def _exposures(job: MediationJob, expr: Expr, column: Column, rows: Rows) -> list[Value]:
    if not column.is_factor:
        points = job.options.between or (float(column.values.mean()), float(column.values.mean()) + 1)
        return [Value(point, f"{point:g}", f"{point:g}") for point in points]
    declared = rows.columns.get(str(expr), column).levels
    if absent := [job.words.level(expr, level) for level in declared if level not in column.levels]:
        text = f"{job.words.label(expr)}: no row analysed has the level{'s' * (len(absent) > 1)} {joined(absent)}."
        if declared[0] != column.levels[0]:
            text += f" The reference is therefore {job.words.level(expr, column.levels[0])}."
        job.out.warn(text)
    return _levels(job, expr, column)


def _moderators(job: MediationJob, expr: Expr, column: Column) -> list[Value]:
    if column.is_factor:
        return [replace(value, label=job.words.setting(expr, value.name)) for value in _levels(job, expr, column)]
    values = []
    for text in job.options.at:
        spread = SPREAD_POINTS.get(text.replace(" ", ""))
        point = float(text) if spread is None else float(column.values.mean() + spread * column.values.std(ddof=1))
        found = job.out.put("moderator", str(expr), text, value=point)
        worded = "" if spread is None else f" ({text.replace('sd', '1 SD').replace('-', '−')})"
        shown = text if spread is None else job.fmt.described(found["value"], float(column.values.std()))
        values.append(Value(point, text, f"{job.words.label(expr)} {shown}{worded}"))
        if not column.values.min() <= point <= column.values.max():
            job.out.warn(f"{values[-1].label} lies outside the values observed.")
    return values


def _candidates(job: MediationJob, expr: Expr, design: Design, y: Floats, kind: str) -> list[Fit]:
    fits, reasons, model = [], [], f"model of {job.words.phrase(expr)}"
    for family in job.options.families(str(expr), kind):
        try:
            fits.append(fit_response(family, design.x, y))
        except FitError as error:
            reasons.append(f"the {family.replace('_', ' ')} {model} could not be fitted: {error}")
    if not fits:
        raise AnalysisError(reasons[0])
    for reason in reasons:
        job.out.warn(f"Left out of the choice by AIC: {reason}.")
    if design.dropped:
        names = joined([column_label(cast(Any, job), design, j) for j in design.dropped])
        job.out.warn(f"Dropped from the {model} because other columns determine them: {names}.")
    return sorted(fits, key=lambda fit: fit.aic)


def _equation(
    job: MediationJob,
    response: Response,
    exposure: Expr,
    exposures: list[Value],
    mediators: list[Expr],
    settings: list[dict[str, str | float]],
) -> Equation:
    design, bases, changes = response.design, [], []
    for setting in settings:
        origin = {**setting, str(exposure): exposures[0].held, **dict.fromkeys(map(str, mediators), 0.0)}
        moves = [{str(exposure): value.held} for value in exposures] + [{str(one): 1.0} for one in mediators]
        base = design.rows_at(origin)
        change = np.array([design.rows_at(origin | move)[0] - base[0] for move in moves])
        reduced = design.reduce(change)
        if reduced is None or np.isnan(response.candidates[0].combine(reduced)).any():
            where = f" for {lower_first(job.setting({n: str(v) for n, v in setting.items()}))}" if setting else ""
            raise AnalysisError(
                f"the paths to {job.words.phrase(response.expr)} cannot be estimated{where}: a group is empty, "
                "a variable is determined by the others, or it is predicted perfectly"
            )
        bases.append(base[:, design.kept])
        changes.append(reduced)
    shifts, slopes = np.split(np.array(changes), [len(exposures)], axis=1)
    y = design.coder.observed(response.expr).values
    return Equation(response.candidates[0], design.x, y, np.array(bases), shifts, slopes)
