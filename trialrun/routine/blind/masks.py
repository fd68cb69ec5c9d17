"""Replace the names of the arms, and mark a run as a dummy run."""

import re
import string
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from trialrun.data.dataset import Column, Dataset
from trialrun.exhibits.blocks import Paragraph
from trialrun.exhibits.output import Key, Output
from trialrun.exhibits.run import Run
from trialrun.plan.model import Plan
from trialrun.routine.reads import Reader
from trialrun.spec.types import PARTICIPANT

if TYPE_CHECKING:
    from trialrun.routine.blind.allocation import Blinded

STAMP = "DUMMY RUN"
Masks = Mapping[str, Mapping[str, str]]


def with_masked_labels(plan: Plan, reader: Reader, data: Dataset) -> tuple[Plan, dict[str, dict[str, str]]]:
    """A plan whose report words the arms as Dummy A, B, ... Inside, levels keep the names that expressions use."""
    arm, masks, types = plan.spec.design.arm, {}, dict(plan.types)
    sources = reader.sources(arm) if arm else frozenset()
    for name in reader.allocation & data.columns.keys() if arm else ():
        column = data.columns[name]
        if name == arm or (column.kind in ("category", "ordinal") and reader.sources(name) <= sources):
            marks = string.ascii_uppercase if name == arm and len(column.levels) <= 26 else range(1, 10**6)
            masks[name] = {level: f"Dummy {mark}" for level, mark in zip(column.levels, marks, strict=False)}
            types[name] = replace(types[name], level_labels=masks[name])
    return replace(plan, types=types), masks


def masked(run: Run, blinded: "Blinded") -> Run:
    """The run as it may be shown."""
    masks, data = blinded.masks, run.data

    def output(out: Output) -> Output:
        values = {
            _key(key, masks): masks.get(key[1], {}).get(value, value) if isinstance(value, str) else value
            for key, value in out.values.items()
        }
        return replace(out, values=values)

    # The rows of a linked table, such as clinicians, may each belong to one arm, and cannot be shuffled.
    grains = {name: grain for name, grain in data.grains.items() if data.rows_in(PARTICIPANT, name) is not None}
    columns = {
        name: replace(column, levels=tuple(masks[name].values()), kind="category") if name in masks else column
        for name, column in data.columns.items()
        if name not in blinded.hidden and column.grain in grains
    }
    for i, (name, grain) in enumerate(grains.items()):
        columns["dummy_run" + "." * bool(i) + name * bool(i)] = Column.boolean(np.ones(grain.size), name)
    assert run.participants is not None
    participants = output(run.participants)
    participants.values = {("dummy_run", "", "", "", "blind"): 1.0} | participants.values
    banner = (
        f"Dummy run. This report is blind: {blinded.how}, and any variable that betrays the allocation was shuffled. "
        "No comparison in it says anything about the treatment."
    )
    return replace(
        run,
        data=replace(data, columns=columns, grains=grains),
        participants=participants,
        outputs={name: output(out) for name, out in run.outputs.items()},
        imputations={name: output(out) for name, out in run.imputations.items()},
        stamp=STAMP,
        banners=(Paragraph(banner, "failure"), *run.banners),
        record=run.record | {"blind": True},
    )


def _key(key: Key, masks: Masks) -> Key:
    """The arm's levels stand in a term as `arm[B]`, in a level as `B vs A`, and in a condition as `arm=B`."""
    section, term, level, at, statistic = key
    factors = re.findall(r"\w+", term)
    for name, mask in masks.items():
        names = "|".join(map(re.escape, sorted(mask, key=len, reverse=True)))

        def swap(text: str, before: str, after: str, mask: Mapping[str, str] = mask, names: str = names) -> str:
            return re.sub(f"({before})({names})(?={after})", lambda match: match[1] + mask[match[2]], text)

        if section != "listing" and (name in factors or section == "effect"):
            level = swap(level, "^| vs |, ", "$| vs |, ")
        term, level = (swap(text, rf"\b{name}\[", r"\]") for text in (term, level))
        at = swap(swap(at, rf"(?:^|; )(?:{name}|contrast)=", "$|; | vs "), " vs ", "$|; ")
    return section, term, level, at, statistic
