"""Set the flags of strata side by side, such as those of two modes of administration."""

from collections.abc import Sequence

import numpy as np

from trialrun.exhibits.blocks import Table
from trialrun.exhibits.numbers import NOT_ESTIMABLE, NOTHING, count, fixed
from trialrun.methods.dif.stratum import Stratum
from trialrun.methods.dif.tables import Groups
from trialrun.methods.job import Job
from trialrun.spec.options.dif import DifOptions


def report(job: Job[DifOptions], strata: Sequence[Stratum], groups: Groups, levels: Sequence[str]) -> None:
    name = job.options.compare
    assert name is not None
    sets: dict[str, dict[str, Stratum]] = {}
    for stratum in strata:
        rest = job.setting({key: level for key, level in stratum.at.items() if key != name})
        sets.setdefault(rest, {})[stratum.at[name]] = stratum
    counts, sizes = [], []
    for rest, found in sets.items():
        sides = [found.get(level) for level in levels]
        cells = [_summary(job, side, groups) if side else [NOT_ESTIMABLE] * 3 for side in sides]
        counts.append([rest or "All", *(cell for column in zip(*cells, strict=True) for cell in column)])
        flagged = {side.items.names[j] for side in found.values() for j in side.flagged}
        sizes += [
            [", ".join(filter(None, (job.words.label(item), rest))), *(_size(side, item) for side in sides)]
            for item in job.options.items
            if item in flagged
        ]
    labels, by = [job.words.level(name, level) for level in levels], job.words.phrase(name)
    slopes = f"Mean slope, {job.setting(groups[-1])}"
    notes = [
        "ΔR² is for total DIF, over all items. The mean slope is that of all items in the last group, by absolute size, after purification. Each stratum has its own criterion and its own scale for the trait, so the comparison is descriptive."
    ]
    job.out.add(
        Table(
            "comparison",
            f"DIF compared by {by}",
            ["", *labels * 3],
            counts,
            notes,
            spans=[("", 1), *((text, len(levels)) for text in ("Items flagged", "Largest ΔR²", slopes))],
        ),
        Table(
            "comparison-of-items",
            f"Total ΔR² of the items flagged anywhere, by {by}",
            ["Item", *labels],
            sizes,
            ["* Flagged."],
        ),
    )


def _summary(job: Job[DifOptions], stratum: Stratum, groups: Groups) -> list[str]:
    result, final = stratum.result, stratum.result.final
    slopes = [
        np.abs(final.of(g).slopes).mean() if final and not final.of(g).unbounded.any() else None
        for g in range(len(groups))
    ]
    means = [
        job.out.put("item", "", "", {**stratum.at, **g}, mean_slope=s) for g, s in zip(groups, slopes, strict=True)
    ]
    largest = job.out.put("dif", "", "total", stratum.at, largest_r2=np.nanmax(result.tests.r2[:, 2]))
    share = f"{count(result.flags.sum())} of {count(len(result.flags))}"
    return [share, fixed(largest["largest_r2"], 4), fixed(means[-1]["mean_slope"], 2)]


def _size(stratum: Stratum | None, item: str) -> str:
    if stratum is None or item not in stratum.items.names:
        return NOTHING
    j = stratum.items.names.index(item)
    return "* " * bool(stratum.result.flags[j]) + fixed(stratum.result.tests.r2[j, 2], 4)
