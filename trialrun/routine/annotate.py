"""Put a plan's standing to its lock, and its warnings and waivers, into the report and the manifest."""

from dataclasses import asdict, replace
from itertools import pairwise

from trialrun.errors import some
from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.output import Block
from trialrun.exhibits.run import Run
from trialrun.routine.cautions import Caution
from trialrun.routine.lock import LIMITS, Audit, Difference

_MARKS = {"prespecified": "Pre-specified", "changed": "Changed", "post_hoc": "Post hoc", "removed": "Removed"}
_NO_REASON = "No reason is given."


def with_cautions(run: Run, cautions: list[Caution]) -> Run:
    record = run.record | {"plan_warnings": [caution.record() for caution in cautions]}
    if not cautions:
        return replace(run, record=record)
    rows = [[c.code.replace("_", " ").capitalize(), c.text, c.reason or "Not waived."] for c in cautions]
    for above, row in reversed(list(pairwise(rows))):
        row[2] = "As above." if (row[0], row[2]) == (above[0], above[2]) and len(row[2]) > 20 else row[2]
    header = ["Check", "Warning", "Why it is accepted"]
    table = Table("warnings", "Warnings about the plan, and their waivers", header, rows, text_columns=3)
    return replace(run, record=record, sections=run.sections | {"Warnings about the plan": [table]})


def with_lock(run: Run, audit: Audit, *, blind: bool = False) -> Run:
    lock = audit.lock
    facts, marks = dict(run.facts), dict(run.marks)
    grouped: dict[tuple[str, ...], list[str]] = {}
    for name, standing in audit.standings.items():
        differences = [_withheld(difference) if blind else difference for difference in standing.differences]
        facts[name] = [*facts.get(name, ()), ("Status", _MARKS[standing.mark])]
        marks[name] = marks.get(name, {}) | {"lock": standing.mark, "hash": standing.hash}
        if differences:
            listed = [asdict(d) | {"reason": audit.reason(name, d) or None} for d in differences]
            marks[name] |= {"differences": listed}
        for d in differences:
            what = d.key if d.place == f"analyses.{name}" else d.name
            row = ("Changed", f"{what}\nLocked: {d.was}\nNow: {d.now}", audit.reason(name, d) or _NO_REASON)
            grouped.setdefault(row, []).append(name)
        if standing.mark in ("post_hoc", "removed"):
            marks[name] |= {"reason": audit.reason(name) or None}
            what = "Added after the lock." if standing.mark == "post_hoc" else "In the lock, but no longer planned."
            grouped.setdefault((_MARKS[standing.mark], what, audit.reason(name) or _NO_REASON), []).append(name)
    earlier = "; ".join(f"{old.created[:10]} ({old.fingerprint[:16]}…)" for old in lock.replaces)
    text = f"The lock file {audit.path.name} is dated {lock.created[:10]} and has the fingerprint {lock.fingerprint}. "
    text += f"It replaced earlier locks, of {earlier}. " * bool(earlier) + f"Analyses: {audit.summary}."
    blocks: list[Block] = [Paragraph(text), Paragraph(LIMITS, "note")]
    banners = run.banners
    if grouped:
        rows = [[some(names, 12), *row] for row, names in grouped.items()]
        header = ["Analyses", "Status", "Difference", "Reason"]
        blocks.append(Table("lock", "Differences from the locked plan", header, rows, text_columns=4))
        warning = f"The plan differs from its lock (analyses: {audit.summary}). See the section on pre-specification."
        banners += (Paragraph(warning, "warning"),)
    record = {
        "file": audit.path.name,
        "created": lock.created,
        "fingerprint": lock.fingerprint,
        "replaces": [old.model_dump() for old in lock.replaces],
        "removed": {name: audit.reason(name) or None for name in audit.marked("removed")},
    }
    sections = run.sections | {"Pre-specification": blocks}
    return replace(
        run, facts=facts, marks=marks, banners=banners, sections=sections, record=run.record | {"lock": record}
    )


def _withheld(difference: Difference) -> Difference:
    """A definition can spell out the allocation, as a crossover schedule does."""
    if difference.place.startswith(("analyses.", "scores.", "outcomes.", "imputations.", "reporting.")):
        return difference
    return replace(difference, was="withheld in a dummy run", now="withheld in a dummy run")
