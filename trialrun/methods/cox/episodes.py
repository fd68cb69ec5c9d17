"""Time-varying terms: cut each participant's follow-up at the times when one of them switches."""

from dataclasses import replace

import numpy as np

from trialrun.data.dataset import Dataset, Floats, Grain
from trialrun.errors import some
from trialrun.methods.job import Job
from trialrun.methods.regression import Frame
from trialrun.spec.expression import names_in
from trialrun.spec.options.cox import CoxOptions
from trialrun.spec.types import PARTICIPANT

EPISODES = "episodes"


def in_episodes(job: Job[CoxOptions]) -> Job[CoxOptions]:
    """The job on data in which the outcome and the switching terms have a row per stretch of follow-up."""
    if not job.options.switch:
        return job
    _refuse_stale(job)
    return replace(job, data=_cut(job), completed=[_cut(replace(job, data=data)) for data in job.completed])


def _refuse_stale(job: Job[CoxOptions]) -> None:
    """A variable derived from a switching term would keep its last value throughout."""
    options = job.options
    parts = {name for part in options.model.parts[1:] for name in names_in(part)}
    for step in job.plan.steps:
        sources = {name for _, name in job.plan.closure(step.uses)} if step.name in parts else set()
        if step.name not in options.switch and (shared := sources & set(options.switch)):
            message = f"`{step.name}` is derived from `{min(shared)}` and would not switch with it"
            raise job.invalid("switch", message, "write it in the formula, as an interaction or with I(...)")


def _cut(job: Job[CoxOptions]) -> Dataset:
    options, data, name = job.options, job.data, str(job.options.model.response)
    outcome = data.columns[name]
    entry = job.evaluate(options.entry or "0", PARTICIPANT).values
    moments = {}
    for term, text in options.switch.items():
        moment, changes = job.evaluate(text, PARTICIPANT).values, data.columns[term].values > 0
        if (unknown := changes & np.isnan(moment) & job.members & outcome.present).any():
            message = (
                f"`{term}` switches for participants {some(data.who(PARTICIPANT, unknown))}, but `{text}` is missing"
            )
            raise job.invalid("switch", message, "fill in the time, or leave them out of the population")
        moments[term] = np.where(changes, moment, np.inf)
    cuts = np.array(list(moments.values())).T
    cuts[~((cuts > entry[:, None]) & (cuts < outcome.values[:, None]))] = np.inf
    ends = np.column_stack([np.sort(cuts, axis=1), np.full(len(cuts), np.inf)])
    begins = np.column_stack([np.full(len(cuts), -np.inf), ends[:, :-1]])
    person, position = np.nonzero(ends > begins)
    end, begin = ends[person, position], np.fmax(begins[person, position], entry[person])
    whole, last = outcome.take(person, EPISODES), np.isinf(end)
    assert whole.event is not None
    columns = {name: replace(whole, values=np.where(last, whole.values, end), event=np.where(last, whole.event, 0.0))}
    for term, moment in moments.items():
        column = data.columns[term].take(person, EPISODES)
        columns[term] = replace(column, values=column.values * (moment[person] <= begin))
    grains = {**data.grains, EPISODES: Grain(len(person), {PARTICIPANT: person})}
    return replace(data, grains=grains).with_columns(columns)


def starts(job: Job[CoxOptions], frame: Frame) -> Floats | None:
    """The time after which each row analysed is at risk; None if all are from the outset."""
    entry = frame.extras["entry"].values if job.options.entry else None
    if frame.rows.grain != EPISODES:
        return entry
    ends = job.data.columns[str(frame.formula.response)].values
    later = np.diff(job.data.owners(EPISODES), prepend=-1)[frame.rows.index] == 0
    return np.where(later, ends[frame.rows.index - 1], -1.0 if entry is None else entry)
