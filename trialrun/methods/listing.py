"""`method: listing`: each participant's values."""

import numpy as np

from trialrun.data.dataset import Column
from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.numbers import NOTHING, fixed
from trialrun.methods.groups import group_names
from trialrun.methods.job import Job
from trialrun.methods.rows import report_rows, select_rows
from trialrun.spec.options.listing import ListingOptions
from trialrun.spec.options.regression import canonical
from trialrun.spec.types import PARTICIPANT


def run(job: Job[ListingOptions]) -> None:
    data, names = job.data, list(map(canonical, job.options.variables))
    groups = [name for name in group_names(job) if name not in names]
    rows = select_rows(job, (), [*names, *groups, *filter(None, [job.options.where])])
    ids = data.grains[rows.grain].ids or data.ids
    visit = data.visit_of(rows.grain)
    keys: list[dict[str, str]] = [{} if visit is None else {"visit": data.visits[visit[row]]} for row in rows.index]
    unit = rows.person if visit is None else rows.person * len(data.visits) + visit[rows.index]
    if rows.grain != PARTICIPANT and (visit is None or len(np.unique(unit)) < len(unit)):
        keys = [
            {**key, "row": str(rank + 1)}
            for key, rank in zip(keys, np.arange(len(unit)) - np.searchsorted(unit, unit), strict=True)
        ]
    for name in names:
        column = rows.columns[name]
        values = (
            column.values.tolist()
            if column.kind in ("number", "integer", "boolean", "survival")
            else [text or None for text in column.texts()]
        )
        for person, key, value in zip(rows.person, keys, values, strict=True):
            job.out.put("listing", name, ids[person], key, value=value)
    shown = [_cells(job, name, rows.columns[name]) for name in (*groups, *names)]
    lead = [name.capitalize() for name in (keys[0] if keys else ())]
    table = [
        [ids[person], *(job.words.level(name, level) for name, level in key.items()), *cells]
        for person, key, *cells in zip(rows.person, keys, *shown, strict=True)
    ]
    report_rows(job, rows, fit=False)
    if not table:
        job.out.add(Paragraph("There is nobody to list."))
        return
    header = ["Participant", *lead, *(job.words.label(name, unit=True) for name in (*groups, *names))]
    job.out.add(
        Table(
            "listing",
            job.analysis.title,
            header,
            table,
            [f"{NOTHING} marks a missing value."],
            text_columns=1 + len(lead) + len(groups),
        )
    )


def _cells(job: Job[ListingOptions], name: str, column: Column) -> list[str]:
    if column.is_factor or column.kind == "date":
        return [job.words.level(name, text) if text else NOTHING for text in column.texts()]
    decimals = 0 if (column.values[column.present] % 1 == 0).all() else job.plan.spec.reporting.decimals
    censored = np.zeros(len(column.values)) if column.event is None else column.event == 0
    return [
        NOTHING if np.isnan(value) else fixed(value, decimals) + " (censored)" * bool(mark)
        for value, mark in zip(column.values, censored, strict=True)
    ]
