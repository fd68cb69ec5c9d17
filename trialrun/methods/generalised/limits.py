"""Say in words why some coefficients have no finite estimate."""

from collections.abc import Mapping

import numpy as np

from trialrun.data.dataset import Bools, Floats
from trialrun.errors import some
from trialrun.methods.job import Job
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.frame import column_label
from trialrun.plan.words import capital, joined
from trialrun.spec.options.common import Options


def separation(job: Job[Options], design: Design, unbounded: Floats, ends: Mapping[str, Bools], ratios: str) -> str:
    """`ends` maps a phrase such as "there is no event" to the rows of which it could be said."""
    causes = [
        f"{phrase} where {some(cells, 6).replace(', ', ', nor where ' if ' no ' in phrase else ', and where ')}"
        for phrase, rows in ends.items()
        if (cells := _cells_within(job, design, rows))
    ]
    if not causes:
        sizes = np.abs(unbounded * design.x.std(axis=0)).max(axis=0)
        columns = [f"“{column_label(job, design, j)}”" for j in design.kept[sizes > 1e-4 * sizes.max()]]
        causes = [f"some responses are predicted perfectly by {some(columns, 6)}"]
    return (
        f"{capital('; '.join(causes))} (separation). {ratios} that rest on this are zero or infinite, and are not "
        "reported; the others are their limiting values."
    )


def _cells_within(job: Job[Options], design: Design, rows: Bools) -> list[str]:
    """The levels of factors, and cells of their interactions, that hold none but these rows."""
    found: list[tuple[str, ...]] = []
    for term in design.terms:
        columns = [design.coder.observed(factor) for factor in term]
        if not term or not all(column.is_factor for column in columns):
            continue
        groups = design.coder.groups(term)
        for row in np.unique(groups, return_index=True)[1][np.bincount(groups, ~rows) == 0]:
            parts = tuple(
                f"{job.words.phrase(factor)} is {job.words.level(factor, column.levels[int(column.values[row])])}"
                for factor, column in zip(term, columns, strict=True)
            )
            if not any(set(known) <= set(parts) for known in found):
                found.append(parts)
    return [joined(list(parts)) for parts in found]
