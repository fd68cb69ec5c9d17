"""What the methods for a time to event share."""

import numpy as np

from trialrun.data.dataset import Bools, Column, Floats
from trialrun.errors import some
from trialrun.methods.job import Job
from trialrun.methods.regression.design import Design
from trialrun.methods.rows import Rows
from trialrun.plan.words import joined
from trialrun.spec.options.common import Options


def had_event(outcome: Column) -> Bools:
    return np.asarray(outcome.event == 1)


def time_label(job: Job[Options], outcome: str) -> str:
    unit = job.words.unit(outcome)
    return f"Time ({unit})" if unit else "Time"


def check_entry(job: Job[Options], rows: Rows, outcome: Column, entry: Floats) -> None:
    """Refuse rows whose event or censoring precedes the time at which they come under observation."""
    early = (outcome.values < entry) | ((outcome.values == entry) & had_event(outcome))
    if early.any():
        raise job.invalid(
            "entry",
            f"participants {some(job.data.who(rows.grain, rows.index[early]))} leave before they are at risk",
            "an event must come after `entry`: correct the data, let them enter half a day earlier, or leave them out with `where`",
        )


def without_events(job: Job[Options], design: Design, event: Bools, what: str = "event") -> str:
    """Why a hazard model has coefficients that it cannot estimate."""
    empty: dict[tuple[str, ...], None] = {}
    for term in design.terms:
        columns = [design.coder.observed(factor) for factor in term]
        if not term or not all(column.is_factor for column in columns):
            continue
        cells, inverse = np.unique(np.array([c.values for c in columns], dtype=np.intp).T, axis=0, return_inverse=True)
        for cell in cells[np.bincount(inverse.ravel(), event) == 0]:
            parts = tuple(
                f"{job.words.phrase(factor)} is {job.words.level(factor, column.levels[level])}"
                for factor, column, level in zip(term, columns, cell, strict=True)
            )
            if not any(set(known) <= set(parts) for known in empty):
                empty[parts] = None
    cause = (
        f"There is no {what} where {some((joined(list(parts)) for parts in empty), 6).replace(', ', ', nor where ')}"
        if empty
        else f"The order of the {what}s separates the values of a term, or says nothing about it"
    )
    return f"{cause}. Hazard ratios that rest on this are zero, infinite or undetermined, and are not reported; the others are their limiting values."
