"""The estimates of a model's parameters and of those defined from them, with their intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from trialrun.data.dataset import Floats, Ints
from trialrun.errors import AnalysisError
from trialrun.exhibits.numbers import count
from trialrun.exhibits.output import Statistics
from trialrun.methods.job import Job
from trialrun.methods.sem.observed import Observed, sample_of
from trialrun.methods.sem.table import Specified, term_of
from trialrun.spec.expression import Expr, Literal, Name
from trialrun.spec.options.sem import Bootstrap, SemOptions
from trialrun.spec.sem_syntax import Relation
from trialrun.stats.base import FitError
from trialrun.stats.bootstrap import summarise
from trialrun.stats.inference import Estimate
from trialrun.stats.sem.fit import Fit, fit_model
from trialrun.stats.sem.solution import improper, standardized

_BATCH = 50
_JACKKNIFE_BLOCKS = 1_000
_FUNCTIONS: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "neg": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
}


@dataclass(frozen=True)
class Reported:
    relation: Relation
    """With the operator `:=` for a defined parameter."""
    at: dict[str, str]
    found: Statistics
    """Without `se` if the parameter is fixed or follows from the others."""
    inadmissible: bool = False


def defined(specified: Specified, values: Floats) -> Floats:
    """The defined parameters, for the parameters' values along the last axis."""
    known = {label: values[..., k] for label, k in specified.model.labelled.items()}

    def value(expr: Expr) -> Floats:
        if isinstance(expr, Literal):
            return np.full(values.shape[:-1], expr.value)
        return known[str(expr)] if isinstance(expr, Name) else _FUNCTIONS[expr.function](*map(value, expr.args))

    found = np.empty((*values.shape[:-1], len(specified.syntax.definitions)))
    with np.errstate(all="ignore"):
        for k, (name, expr) in enumerate(specified.syntax.definitions):
            found[..., k] = known[name] = value(expr)
    return found


def put_estimates(job: Job[SemOptions], specified: Specified, data: Observed, fit: Fit) -> list[Reported]:
    model, names = specified.model, [name for name, _ in specified.syntax.definitions]
    values = np.concatenate([fit.values, defined(specified, fit.values)])
    standard = standardized(fit)
    standard = np.concatenate([standard, defined(specified, standard)])
    covariance = fit.covariance(observed=job.options.missing == "fiml")
    errors = np.sqrt(np.asarray(model.basis.multiply(model.basis @ covariance).sum(axis=1)).ravel())
    if names:
        steps = 1e-4 * np.sqrt(np.diag(covariance))
        moves = (model.basis @ np.diag(steps)).T
        slopes = (defined(specified, fit.values + moves) - defined(specified, fit.values - moves)).T / (2 * steps)
        errors = np.concatenate([errors, np.sqrt(((slopes @ covariance) * slopes).sum(axis=1))])
    draws, jackknife = (
        _resampled(job, job.options.bootstrap, specified, data, fit) if job.options.bootstrap else (None, None)
    )
    relations = [*specified.relations, *(Relation(name, ":=", "") for name in names)]
    reported = []
    for k, relation in enumerate(relations):
        if relation.op == "~1" and not specified.means:
            continue
        at = {} if relation.op == ":=" else data.groups[model.parameters[k].group]
        variance = relation.op == "~~" and relation.lhs == relation.rhs
        impossible = values[k] < 0 if variance else relation.op == "~~" and abs(standard[k]) > 1 + 1e-9
        found = {"estimate": values[k]}
        if errors[k] > 0 and not impossible and draws is None:
            found = Estimate(values[k], errors[k]).statistics(job.confidence)
        elif errors[k] > 0 and not impossible and draws is not None and np.isfinite(draws[:, k]).all():
            found = summarise(values[k], draws[:, k], job.confidence, None if jackknife is None else jackknife[:, k])
            found.pop("beyond", None)
        elif relation.op == ":=" and (errors[k] != 0 or not np.isfinite(values[k])):
            job.out.warn(f"`{relation.lhs}` is undefined at or near the estimates, so it has no interval.")
        term = relation.lhs if relation.op == ":=" else term_of(relation)
        put = job.out.put("parameter", term, "", at, **found, standardized=standard[k])
        reported.append(Reported(relation, at, put, bool(impossible)))
    return reported


def _resampled(
    job: Job[SemOptions], plan: Bootstrap, specified: Specified, data: Observed, fit: Fit
) -> tuple[Floats, Floats | None]:
    """Every parameter in each resample that could be fitted, and for BCa with each person (or block) left out."""
    batches = [
        (job.rng("bootstrap", at // _BATCH), min(_BATCH, plan.draws - at)) for at in range(0, plan.draws, _BATCH)
    ]
    draws = np.vstack(job.map(partial(_bootstrap_batch, specified, data, fit.point), batches))
    fitted = ~np.isnan(draws[:, 0])
    found = job.out.put("bootstrap", draws=plan.draws, failed=(~fitted).sum(), improper=draws[fitted, 0].sum())
    if fitted.sum() < max(plan.draws / 2, 2):
        raise AnalysisError(f"the model could be fitted to only {fitted.sum()} of the {plan.draws} bootstrap resamples")
    if found["failed"] or found["improper"]:
        job.out.warn(
            f"Of {count(plan.draws)} bootstrap resamples, {count(found['failed'])} could not be fitted and were left out, and {count(found['improper'])} gave an improper solution and were kept."
        )
    if fitted.sum() * (1 - job.confidence) < 20:
        job.out.warn("Fewer than ten resamples lie beyond each limit, so the intervals are imprecise; raise `draws`.")
    if plan.interval != "bca":
        return draws[fitted, 1:], None
    block = job.rng("jackknife").permutation(len(data.y)) % _JACKKNIFE_BLOCKS
    left_out = np.array_split(np.unique(block), -(-len(np.unique(block)) // _BATCH))
    jackknife = np.vstack(job.map(partial(_jackknife_batch, specified, data, fit.point, block), left_out))
    return draws[fitted, 1:], jackknife[:, 1:]


def _bootstrap_batch(
    specified: Specified, data: Observed, start: Floats, batch: tuple[np.random.Generator, int]
) -> Floats:
    rng, draws = batch
    members = [np.flatnonzero(data.member == g) for g in range(len(data.groups))]
    return np.array(
        [_refit(specified, data, start, [rng.choice(own, len(own)) for own in members]) for _ in range(draws)]
    )


def _jackknife_batch(specified: Specified, data: Observed, start: Floats, block: Ints, left_out: Ints) -> Floats:
    groups = range(len(data.groups))
    return np.array(
        [
            _refit(specified, data, start, [np.flatnonzero((data.member == g) & (block != b)) for g in groups])
            for b in left_out
        ]
    )


def _refit(specified: Specified, data: Observed, start: Floats, members: list[Ints]) -> Floats:
    """Whether the solution is improper, then the parameters and the defined ones; all NaN if there is no fit."""
    layout = specified.model.groups[0].layout
    failed = np.full(1 + len(specified.relations) + len(specified.syntax.definitions), np.nan)
    for rows in members:
        if any(not (data.y[rows, j] == k).any() for j, size in enumerate(data.categories) for k in range(size)):
            return failed
    try:
        fit = fit_model(specified.model, [sample_of(data.y[rows], data.x[rows], layout) for rows in members], start)
    except (FitError, np.linalg.LinAlgError):
        return failed
    faulty = any(any(improper(fit, g)) for g in range(len(members)))
    return np.concatenate([[faulty], fit.values, defined(specified, fit.values)])
