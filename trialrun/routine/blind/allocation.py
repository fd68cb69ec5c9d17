"""Draw the dummy allocation at the level that was randomised.

The true allocations of a stratum are sorted before they are dealt out again. So the dummy one
depends on the seed and on how many are in each arm, and on nothing else: it is not a permutation
that someone who knows the seed could undo.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trialrun.data.dataset import EPOCH, Dataset, Floats, Ints
from trialrun.data.load import load_data
from trialrun.derive.steps import derive
from trialrun.errors import InputError, suggest
from trialrun.parallel import random_stream
from trialrun.plan.model import Plan
from trialrun.routine.blind.masks import with_masked_labels
from trialrun.routine.blind.telltales import Telltales
from trialrun.routine.reads import Reader
from trialrun.spec.types import PARTICIPANT


@dataclass(frozen=True)
class Blinded:
    plan: Plan
    data: Dataset
    hidden: frozenset[str]
    """The values to leave out of the data sets that are written."""
    masks: dict[str, dict[str, str]]
    """For the arm and its regroupings, the stand-in for each level."""
    how: str
    """What was re-drawn, in words."""


def check_blindable(plan: Plan) -> None:
    design = plan.spec.design
    if not plan.needs_data or not (design.arm or design.crossover):
        raise InputError(
            plan.problem(("design",), "there is no allocation to blind", "give `design.arm` or `design.crossover`")
        )
    for name in plan.spec.routine.blind.hide:
        if name not in plan.spec.variables:
            remedy = suggest(name, plan.spec.variables, "variables")
            raise InputError(plan.problem(("blind", "hide"), f"`{name}` is not one of `variables`", remedy))


def blinded(plan: Plan, sources: Sequence[Any], seed: int) -> Blinded:
    """The plan and the derived data of a dummy run."""
    check_blindable(plan)
    design, reader, rng = plan.spec.design, Reader(plan), random_stream(seed, "blind")
    raw = load_data(plan.spec, plan.types, sources)
    true = derive(plan, raw)
    position = {name: i for i, name in enumerate(true.ids)}
    rows = np.array([position.get(name, -1) for name in raw.ids])

    def of_everyone(name: str) -> Floats:
        return true.columns[name].take(rows).values

    strata = [of_everyone(name) for name in design.strata]
    cluster = raw.columns.get(design.cluster or "")
    clusters = cluster.values if cluster else of_everyone(design.cluster) if design.cluster else None
    telltales, dummy_plan, replaced, words = Telltales(reader, raw), plan, {}, []
    if design.crossover and cluster is not None:
        days = {name: float((date - EPOCH).days) for date, names in design.crossover.items() for name in names}
        before = np.array([*(days.get(level, np.nan) for level in cluster.levels), np.nan])
        before = before[np.nan_to_num(cluster.values, nan=-1).astype(np.intp)]
        after = np.append(before, np.nan)[_donors(before, cluster.values, strata, rng)]
        schedule: dict[datetime.date, tuple[str, ...]] = {}
        for level, day in sorted({(v, d) for v, d in zip(cluster.values, after, strict=True) if d == d}):
            date = EPOCH + datetime.timedelta(day)
            schedule[date] = (*schedule.get(date, ()), cluster.levels[int(level)])
        redrawn = design.model_copy(update={"crossover": dict(sorted(schedule.items()))})
        dummy_plan = replace(plan, spec=replace(plan.spec, design=redrawn))
        telltales.search_wedge(before, after, cluster.values)
        words.append("the crossover dates were dealt out afresh among the clusters")
    if design.arm:
        arm = true.columns[design.arm].take(rows)
        by_cluster = clusters is not None and _constant_within(arm.values, clusters)
        units = clusters if clusters is not None and by_cluster else np.arange(len(rows), dtype=np.float64)
        donors = _donors(arm.values, units, strata, rng)
        carried = reader.sources(design.arm) - {design.cluster, *design.strata}
        own = np.where(donors < 0, np.arange(len(rows)), donors)
        replaced = {name: raw.columns[name].take(own) for name in carried if raw.columns[name].grain == PARTICIPANT}
        replaced[design.arm] = arm.take(donors)
        telltales.search(arm.values, replaced[design.arm].values, units, set(replaced))
        # A derived arm is given, not derived again: it may come from the cluster, which stays as it is.
        steps = tuple(step for step in plan.steps if step.name != design.arm or step.section != "derived")
        dummy_plan = replace(dummy_plan, steps=steps)
        words.append(f"the arms were dealt out afresh among the {'clusters' if by_cluster else 'participants'}")
    # Notes on the files name participants and lines, and some files or columns belong to one arm.
    notes = tuple(n.partition(": ")[0] + " (a dummy run withholds which)." if ": " in n else n for n in raw.notes)
    try:
        data = derive(dummy_plan, replace(telltales.shuffled(rng).with_columns(replaced), notes=notes))
    except InputError:  # A gap that was lent to someone else can leave their population undecided.
        filled = telltales.shuffled(rng, complete=True)
        data = derive(dummy_plan, replace(filled.with_columns(replaced), notes=notes))
    dummy_plan, masks = with_masked_labels(dummy_plan, reader, data)
    secret = {*telltales.names, *replaced} - {design.arm}
    secret |= {name for name, column in raw.columns.items() if column.kind == "text"} - {design.cluster, design.arm}
    hidden = frozenset(name for name in data.columns if secret & reader.lineage(name) and name != design.arm)
    return Blinded(dummy_plan, data, hidden, masks, " and ".join(words) + " within strata" * bool(strata))


def _constant_within(values: Floats, units: Floats) -> bool:
    known = ~np.isnan(values) & ~np.isnan(units)
    return len(np.unique(np.c_[units[known], values[known]], axis=0)) == len(np.unique(units[known]))


def _donors(allocation: Floats, units: Floats, strata: list[Floats], rng: np.random.Generator) -> Ints:
    """For each participant, one whose true allocation is to be their dummy one; -1 for those who have none."""
    people = np.flatnonzero(~np.isnan(allocation) & ~np.isnan(units))
    _, first, unit = np.unique(units[people], return_index=True, return_inverse=True)
    heads = people[first]
    factors = [np.nan_to_num(s[heads], nan=-1) for s in strata if _constant_within(s[people], units[people])]
    stratum = np.unique(np.c_[np.zeros(len(heads)), *factors], axis=0, return_inverse=True)[1].ravel()
    everyone, given = heads[np.argsort(allocation[heads], kind="stable")], heads.copy()
    for members in (np.flatnonzero(stratum == s) for s in np.unique(stratum)):
        own = heads[members][np.argsort(allocation[heads[members]], kind="stable")]
        anywhere, shuffled = rng.choice(everyone, len(own)), rng.permutation(own)
        # Dealing within a stratum that holds one arm only would hand the truth back.
        given[members] = anywhere if allocation[own[0]] == allocation[own[-1]] else shuffled
    donors = np.full(len(allocation), -1)
    donors[people] = given[unit]
    return donors
