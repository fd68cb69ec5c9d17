"""Code ordinal items, joining sparse categories where the plan says so."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from trialrun.exhibits.blocks import Table
from trialrun.exhibits.numbers import count
from trialrun.methods.job import Job
from trialrun.methods.sem.observed import MOST_CATEGORIES, Observed
from trialrun.plan.words import joined
from trialrun.spec.options._latent import LatentOptions
from trialrun.stats.sem.polychoric import merged_categories


def code_items(
    job: Job[LatentOptions], key: str, data: Observed, items: Mapping[str, Sequence[str]], least: int | None
) -> Observed:
    """`items` gives each item's columns, such as its visits, which all get the same categories in every group."""
    y, categories, table, unused = data.y.copy(), list(data.categories), [], []
    for item, names in items.items():
        columns = [data.names.index(name) for name in names]
        block = data.y[:, columns]
        values, first = np.unique(block.T[~np.isnan(block.T)], return_index=True)
        if len(values) > MOST_CATEGORIES:
            message = f"`{item}` has {len(values)} different values, too many for an ordinal item"
            raise job.invalid(key, message, "cut it into classes, or analyse it as a continuous variable")
        chosen = block[:, :, None] == values
        counts = np.vstack([chosen[data.member == g].sum(axis=0) for g in range(len(data.groups))])
        merged = merged_categories(counts, least) if least and len(values) else np.arange(len(values))
        y[:, columns] = np.where(np.isnan(block), np.nan, chosen @ merged)
        size = int(merged.max(initial=0)) + 1
        for j in columns:
            categories[j] = size
        own = [data.rows.columns[name] for name in names]
        texts = np.array([text for column in own for text in column.texts() if text])[first].tolist()
        if size < len(values):
            found = job.out.put("categories", item, observed=len(values), analysed=size)
            sets = "; ".join(
                " + ".join(t for t, new in zip(texts, merged, strict=True) if new == k) for k in range(size)
            )
            table.append([job.words.label(item), sets, count(found["observed"]), count(found["analysed"])])
        elif not least and size > 1 and (lacking := [level for level in own[0].levels if level not in texts]):
            unused.append(f"{job.words.label(item)} ({', '.join(lacking)})")
    if unused:
        job.out.warn(f"Empty categories, which get no threshold: {joined(unused)}.")
    header = ["Item", "Categories as analysed", "Observed", "Analysed"]
    note = f"The sparsest category joins its smaller neighbour until each has {least} responses in every group and at every visit."
    job.out.add(Table("categories", "Collapsed categories", header, table, [note], appendix=True, text_columns=2))
    return replace(data, y=y, categories=tuple(categories))


def usable_items(job: Job[LatentOptions], data: Observed, items: Mapping[str, Sequence[str]]) -> list[str]:
    """The items that have two categories or more. The others are named in a warning."""
    single = [item for item, names in items.items() if data.categories[data.names.index(names[0])] == 1]
    for item in single:
        job.out.put("dropped", item, categories=1)
    if single:
        names = joined([job.words.label(item) for item in single])
        job.out.warn(f"Left out as constant, or too sparse to keep two categories: {names}.")
    return [item for item in items if item not in single]
