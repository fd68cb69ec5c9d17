"""Run a plan's steps in order: drop rows, then score, derive and decide the populations."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from trialrun.data.dataset import EPOCH, Bools, Column, Dataset, Membership
from trialrun.derive.evaluate import Evaluator, UndefinedError
from trialrun.derive.forms import compute_derived
from trialrun.derive.rowwise import relevel
from trialrun.derive.scores import compute_score
from trialrun.errors import InputError, some
from trialrun.plan.definitions import item_range
from trialrun.plan.model import Plan, Reference, Step
from trialrun.spec.expression import Name, parse_expression
from trialrun.spec.tree import KeyPath
from trialrun.spec.types import PARTICIPANT, REPEATED, UNKNOWN


def derive(plan: Plan, data: Dataset) -> Dataset:
    """The data as read, with every score, derived variable, outcome and population added."""
    data = _keep(plan, _crossover(plan, data))
    problems, failed = [], set[Reference]()
    for step in _ordered(plan):
        try:
            if failed.intersection(step.uses):
                failed.add((step.section, step.name))
            else:
                data = _run(plan, step, data)
        except InputError as error:
            problems += error.problems
            failed.add((step.section, step.name))
    if problems:
        raise InputError(problems)
    _check_clusters(plan, data)
    return data


def rederive(plan: Plan, data: Dataset, changed: Collection[str]) -> Dataset:
    """Recompute all that depends on the `changed` columns, as after imputing them. Populations stay as they are."""
    stale = set(changed)
    for step in _ordered(plan):
        depends = any(name in stale and section != "populations" for section, name in step.uses)
        if step.section in ("scores", "derived", "outcomes") and depends and step.name not in changed:
            data = _run(plan, step, data)
            stale.add(step.name)
    return data


def evaluator(plan: Plan, data: Dataset, over: str | None = None) -> Evaluator:
    """Evaluates expressions with means and quantiles taken over a population, by default everyone randomised."""
    return Evaluator(
        data, plan.spec.reporting.quantiles, lambda: data.populations[over].members if over else randomised(plan, data)
    )


def randomised(plan: Plan, data: Dataset) -> Bools:
    """Everyone who has an arm; everyone, if the design has none or while the arm itself is being derived."""
    arm = data.columns.get(plan.spec.design.arm or "")
    return np.ones(len(data.ids), dtype=bool) if arm is None else arm.present


def _ordered(plan: Plan) -> list[Step]:
    """The plan's steps with the arm's first, since "everyone randomised" rests on it."""
    first = plan.closure(tuple((step.section, step.name) for step in plan.steps if step.name == plan.spec.design.arm))
    return sorted(plan.steps, key=lambda step: (step.section, step.name) not in first)


@contextmanager
def _located(plan: Plan, path: KeyPath) -> Iterator[None]:
    try:
        yield
    except UndefinedError as error:
        raise InputError(
            plan.problem(path, f"{error.message} in {'.'.join(map(str, path[:2]))}", error.remedy)
        ) from None


def _run(plan: Plan, step: Step, data: Dataset) -> Dataset:
    spec, name = plan.spec, step.name
    if step.section == "populations":
        return replace(data, populations={**data.populations, name: _population(plan, name, data)})
    if step.section == "imputations":
        return data
    value, evaluate = plan.types[name], evaluator(plan, data)
    with _located(plan, (step.section, name)):
        if step.section == "variables":
            column = _applicable(plan, name, evaluate)
        elif step.section == "scores":
            score = spec.scores[name]
            types = [
                plan.types[e.name] if isinstance(e := parse_expression(item), Name) else UNKNOWN for item in score.items
            ]
            ranges = [
                score.item_range or item_range(spec, item, known)
                for item, known in zip(score.items, types, strict=True)
            ]
            column = compute_score(score, [evaluate(item, value.grain) for item in score.items], ranges, data)
        elif step.section == "derived":
            column = compute_derived(spec.derived[name], value.grain, evaluator(plan, data, spec.derived[name].over))
        else:
            column = _outcome(plan, name, evaluate)
    return data.with_columns({name: replace(column, kind=value.kind)})


def _applicable(plan: Plan, name: str, evaluate: Evaluator) -> Column:
    variable, data = plan.spec.variables[name], evaluate.data
    column, masks = data.columns[name], []
    visit = data.visit_of(column.grain)
    if variable.visits is not None and visit is not None:
        masks.append(np.isin(data.visits, variable.visits)[visit])
    if variable.applies is not None:
        condition = evaluate(variable.applies, column.grain)
        masks.append((condition.values != 0) & condition.expected)
    return replace(column, applicable=np.all(masks, axis=0)) if masks else column


def _outcome(plan: Plan, name: str, evaluate: Evaluator) -> Column:
    outcome, grain = plan.spec.outcomes[name], plan.types[name].grain
    if outcome.value is not None:
        return evaluate(outcome.value, grain)
    time, event = evaluate(outcome.time or "", grain), evaluate(outcome.event or "", grain)
    if (negative := time.values < 0).any():
        who = some(evaluate.data.who(grain, negative))
        raise UndefinedError(
            f"the time is negative for participants {who}",
            "an event or last contact precedes the start: correct the data",
        )
    known = time.present & event.present
    return Column(np.where(known, time.values, np.nan), "survival", grain, event=np.where(known, event.values, np.nan))


def _population(plan: Plan, name: str, data: Dataset) -> Membership:
    population, evaluate = plan.spec.populations[name], evaluator(plan, data)
    members = data.populations[population.within].members if population.within else np.ones(len(data.ids), dtype=bool)
    excluded = {}
    for reason, text in population.exclude.items():
        with _located(plan, ("populations", name, "exclude", reason)):
            condition = evaluate.unchecked(text, PARTICIPANT).values
            if (undecided := members & ~np.isfinite(condition)).any():
                message = f"`{reason}` cannot be decided for participant{'s' * int(undecided.sum() > 1)} {some(data.who(PARTICIPANT, undecided), 20)}"
                raise UndefinedError(
                    message,
                    "a value it needs is missing: exclude them under an earlier reason, or decide with coalesce(..., false)",
                )
        excluded[reason] = members & (condition == 1)
        members = members & ~excluded[reason]
    return Membership(members, excluded)


def _crossover(plan: Plan, data: Dataset) -> Dataset:
    design = plan.spec.design
    if not design.crossover or design.cluster is None:
        return data
    cluster = data.columns[design.cluster]
    days = {name: float((date - EPOCH).days) for date, names in design.crossover.items() for name in names}
    with _located(plan, ("design", "crossover")):
        if unlisted := [level for level in cluster.without_empty_levels().levels if level not in days]:
            raise UndefinedError(
                f"the schedule lacks {some(f'`{level}`' for level in unlisted)}, found in the data",
                "give every cluster a crossover date",
            )
    return data.with_columns(
        {"crossover": Column(relevel(cluster.values, [days.get(level, np.nan) for level in cluster.levels]), "date")}
    )


def _keep(plan: Plan, data: Dataset) -> Dataset:
    text = plan.spec.data.keep
    if text is None:
        return data
    with _located(plan, ("data", "keep")):
        condition = evaluator(plan, data)(text)
        kept, grain = condition.values == 1, condition.grain
        if not kept.any():
            raise UndefinedError("no row meets the condition", "check it against the data")
    read = [c for name, c in data.columns.items() if c.grain == grain and name != "visit"]
    dropped = ~kept & np.any([column.present for column in read] or [kept], axis=0)
    gone = np.bincount(data.owners(grain)[kept], minlength=len(data.ids)) == 0
    if grain == REPEATED and data.visits:
        rows = np.where(kept, np.arange(len(kept)), -1)
        data = data.with_columns(
            {name: c.take(rows) for name, c in data.columns.items() if c.grain == grain and name != "visit"}
        )
        data = replace(data, grains={**data.grains, grain: replace(data.grains[grain], skipped=dropped)})
    elif grain == REPEATED:
        data = data.select(grain, kept)
    counts = {("keep", "rows"): int(dropped.sum()), ("keep", "participants"): int(gone.sum())}
    note = f"Rows dropped before any derivation because `{text}` is false or undecided: {dropped.sum():,}."
    note += f" Participants left with no row: {gone.sum():,}." * bool(gone.any())
    return data.select(PARTICIPANT, ~gone).noting(note, counts)


def _check_clusters(plan: Plan, data: Dataset) -> None:
    design = plan.spec.design
    if (
        design.cluster
        and design.arm
        and (lacking := randomised(plan, data) & ~data.columns[design.cluster].present).any()
    ):
        message = f"participants {some(data.who(PARTICIPANT, lacking))} have an arm but no `{design.cluster}`"
        raise InputError(plan.problem(("design", "cluster"), message, "fill in their cluster"))
