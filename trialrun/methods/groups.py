"""The groups, and the visits, across which descriptive methods lay out a variable."""

from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Bools, Column
from trialrun.exhibits.numbers import count, counted
from trialrun.methods.job import Job
from trialrun.methods.rows import Rows, cells, row_noun, select_rows
from trialrun.spec.options.common import Described
from trialrun.spec.options.regression import canonical
from trialrun.spec.types import PARTICIPANT


@dataclass(frozen=True)
class Group:
    at: dict[str, str]
    label: str
    mask: Bools


@dataclass(frozen=True)
class Spread:
    """One variable on the rows described."""

    name: str
    rows: Rows
    groups: list[Group]
    """The last is the total."""
    visits: list[tuple[str | None, Bools]]
    """Where a value is expected, at each visit; one entry, for no visit, if it is not repeated by visit."""

    @property
    def column(self) -> Column:
        return self.rows.columns[self.name]


def group_names(job: Job[Described]) -> list[str]:
    return [canonical(name) for name in job.options.groups(job.arm)]


def _rows(job: Job[Described], names: list[str]) -> Rows:
    """A condition on visits or encounters makes those the rows."""
    return select_rows(job, (), [*names, *group_names(job), *filter(None, [job.options.where])])


def _groups(job: Job[Described], rows: Rows) -> list[Group]:
    names = group_names(job)
    found = (
        [
            Group(at, job.setting(at), mask)
            for at, mask in cells({name: rows.columns[name] for name in names}, len(rows))
        ]
        if names
        else []
    )
    return [*found, Group({}, "Total", np.ones(len(rows), dtype=bool))]


def spread(job: Job[Described], text: str) -> Spread:
    name = canonical(text)
    rows = _rows(job, [name])
    expected, visit = rows.columns[name].expected, job.data.visit_of(rows.grain)
    if visit is None or "visit" in (name, *group_names(job)):
        return Spread(name, rows, _groups(job, rows), [(None, expected)])
    masks = [(label, expected & (visit[rows.index] == i)) for i, label in enumerate(job.data.visits)]
    return Spread(name, rows, _groups(job, rows), [(label, mask) for label, mask in masks if mask.any()])


def at_visit(at: dict[str, str], visit: str | None) -> dict[str, str]:
    return at if visit is None else {**at, "visit": visit}


def group_header(job: Job[Described]) -> tuple[list[str], list[bool], list[str]]:
    """Each group's column heading with its size, whether it is shown (an empty one is not), and footnotes."""
    rows = _rows(job, [])
    groups, notes = _groups(job, rows), []
    by_participant = rows.grain == PARTICIPANT or job.data.visit_of(rows.grain) is not None
    sizes = [
        job.out.put("group", "", "", g.at, n=g.mask.sum(), participants=len(np.unique(rows.person[g.mask])))
        for g in groups
    ]
    header = [
        f"{group.label}\n(n = {count(size['participants' if by_participant else 'n'])})"
        for group, size in zip(groups, sizes, strict=True)
    ]
    noun = row_noun(job, rows.grain)
    if not by_participant:
        people = job.data.rows_in(PARTICIPANT, rows.grain) is not None
        notes.append(f"n counts {noun}s{', so a participant may count several times' * people}.")
    if len(groups) > 1 and (ungrouped := len(rows) - sum(int(group.mask.sum()) for group in groups[:-1])):
        found = job.out.put("group", "ungrouped", n=ungrouped)
        notes.append(
            f"The total includes {counted(found['n'], noun)} without a value of {' or '.join(map(job.words.phrase, group_names(job)))}."
        )
    for reason, index in rows.left_out.items():
        notes.append(
            f"Left out for not meeting the condition {job.options.where}: {counted(job.out.put('left_out', reason, n=len(index))['n'], noun)}."
        )
    shown = [bool(group.mask.any()) or not group.at for group in groups]
    return [text for text, show in zip(header, shown, strict=True) if show], shown, notes
