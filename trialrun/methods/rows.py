"""Choose the rows of an analysis, and account for those left out."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Bools, Column, Ints
from trialrun.derive.evaluate import undefined_for
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.numbers import count, counted
from trialrun.methods.job import Job
from trialrun.plan.words import capital, joined
from trialrun.spec.expression import Expr
from trialrun.spec.options.common import Options
from trialrun.spec.types import PARTICIPANT, REPEATED

WHERE = "where"
NONE_PRESENT = "every response"
_MOST_REASONS = 4


@dataclass(frozen=True)
class Rows:
    grain: str
    index: Ints
    """The rows analysed, within their grain."""
    person: Ints
    columns: dict[str, Column]
    """Each expression asked for, on these rows."""
    left_out: dict[str, Ints]
    """Rows of the population by the first reason that holds: `WHERE`, or the expression that is missing."""

    def __len__(self) -> int:
        return len(self.index)

    @property
    def participants(self) -> int:
        return len(np.unique(self.person))


def select_rows(job: Job[Options], required: Sequence[str | Expr], optional: Sequence[str | Expr] = ()) -> Rows:
    """The rows in the population, `visits` and `where` that have all the `required` values.

    The grain is the finest among the expressions. Rows at which a required value is not collected
    (see `visits` and `applies` of a variable) are not counted as left out.
    """
    data, options = job.data, job.options
    with job.located():
        values = {str(expr): job.evaluator.unchecked(expr) for expr in (*required, *optional)}
    grain = data.common_grain(*(column.grain for column in values.values())) if values else PARTICIPANT
    values = {name: data.lift(column, grain) for name, column in values.items()}
    person, visit = data.rows_in(PARTICIPANT, grain), data.visit_of(grain)
    if person is None and options.population:
        raise job.invalid(
            "population", "these rows are not participants, so a population cannot select them", "use `where`"
        )
    kept = np.ones(data.size(grain), dtype=bool) if person is None else job.members[person]
    if options.visits is not None and visit is not None:
        kept = kept & np.isin(data.visits, options.visits)[visit]
    if (skipped := data.grains[grain].skipped) is not None:
        kept = kept & ~skipped
    for expr in required if grain != PARTICIPANT else ():
        kept = kept & values[str(expr)].expected
    reasons: dict[str, Bools] = {}
    if options.where is not None:
        condition = job.evaluate(options.where)
        if data.rows_in(condition.grain, grain) is None:
            raise job.invalid(
                "where", "the condition has several values for each row analysed", "name a visit, or use any(...)"
            )
        reasons[WHERE] = data.lift(condition, grain).values != 1
    reasons |= {str(expr): ~values[str(expr)].present for expr in required}
    left_out = {}
    for reason, applies in reasons.items():
        if (kept & applies).any():
            left_out[reason] = np.flatnonzero(kept & applies)
        kept = kept & ~applies
    index = np.flatnonzero(kept)
    with job.located():
        for name, column in values.items():
            if (undefined := np.isinf(column.values) & kept).any():
                raise undefined_for(name, data.who(grain, undefined))
    return Rows(
        grain, index, data.owners(grain)[index], {name: column.take(index) for name, column in values.items()}, left_out
    )


def require_rows(job: Job[Options], rows: Rows) -> Rows:
    """Fail the analysis, with the reasons, if nothing is left."""
    if not len(rows):
        reasons = "; ".join(f"{len(index)} {_reason(job, reason)}" for reason, index in rows.left_out.items())
        raise AnalysisError(f"no row is left to analyse ({reasons or 'the population is empty'})")
    return rows


def cells(factors: Mapping[str, Column], size: int) -> Iterator[tuple[dict[str, str], Bools]]:
    """Every combination of the factors' levels, and which of the `size` rows have it."""
    for positions in itertools.product(*(range(len(column.levels)) for column in factors.values())):
        mask, at = np.ones(size, dtype=bool), {}
        for (name, column), position in zip(factors.items(), positions, strict=True):
            mask &= column.values == position
            at[name] = column.levels[position]
        yield at, mask


def answering(rows: Rows, names: Sequence[str]) -> Rows:
    """Without the rows that lack every one of `names`."""
    answered = np.any([rows.columns[name].present for name in names], axis=0)
    if answered.all():
        return rows
    kept = np.flatnonzero(answered)
    columns = {name: column.take(kept) for name, column in rows.columns.items()}
    left_out = {**rows.left_out, NONE_PRESENT: rows.index[~answered]}
    return Rows(rows.grain, rows.index[kept], rows.person[kept], columns, left_out)


def require_one_row_each(job: Job[Options], rows: Rows, key: str) -> Rows:
    if require_rows(job, rows).participants < len(rows):
        remedy = "name the visit, as in `score.baseline`, or give one under `visits`"
        raise job.invalid(key, "the model would have several rows for one participant", remedy)
    return rows


def row_noun(job: Job[Options], grain: str) -> str:
    """What the rows of a grain are, in the singular."""
    if grain == PARTICIPANT:
        return "participant"
    return ("observation" if job.data.visits else "encounter") if grain == REPEATED else "record"


def _reason(job: Job[Options], reason: str) -> str:
    return (
        f"not meeting the condition {job.options.where}" if reason == WHERE else f"missing {job.words.phrase(reason)}"
    )


def report_rows(job: Job[Options], rows: Rows, *, fit: bool = True) -> None:
    """Write the numbers analysed and left out, and say them. With `fit`, also as `n` and `participants` of the fit."""
    out, data, design, noun = job.out, job.data, job.plan.spec.design, row_noun(job, rows.grain)
    people = data.rows_in(PARTICIPANT, rows.grain) is not None
    total = out.put("analysed", n=len(rows), participants=rows.participants if people else None)
    if fit:
        out.put("fit", n=len(rows), participants=rows.participants if people else None)
    text = f"Analysed: {counted(total['n'], noun)}"
    if people and rows.grain == REPEATED and len(rows) == rows.participants and len(job.options.visits or ()) == 1:
        noun, text = "participant", f"Analysed: {counted(total['n'], 'participant')}"
    elif people and rows.grain != PARTICIPANT:
        text += f" from {counted(total['participants'], 'participant')}"
    if people and design.arm:
        arm = data.columns[design.arm].take(rows.person)
        parts = []
        for at, mask in cells({design.arm: arm}, len(rows)):
            found = out.put("analysed", "", "", at, n=mask.sum(), participants=len(np.unique(rows.person[mask])))
            parts += [f"{job.setting(at)} {count(found['participants'])}"] if mask.any() else []
        text += f" ({', '.join(parts)})" if parts else ""
    if people and design.cluster:
        cluster = data.columns[design.cluster].take(rows.person)
        text += f" in {counted(out.put('analysed', clusters=len(cluster.without_empty_levels().levels))['clusters'], 'cluster')}"
    left = {reason: out.put("left_out", reason, n=len(index))["n"] for reason, index in rows.left_out.items()}
    if len(left) == 1:
        text += f". Left out: {counted(sum(left.values()), noun)} {_reason(job, next(iter(left)))}."
    elif left:
        total_left = counted(out.put("left_out", n=sum(left.values()))["n"], noun)
        reasons = [f"{count(n)} {_reason(job, reason)}" for reason, n in left.items()]
        if len(left) > _MOST_REASONS:
            others = out.put("left_out", "", "other reasons", n=sum(list(left.values())[2:]))["n"]
            reasons[2:] = [f"{count(others)} missing another value (see the appendix)"]
            lines = [[capital(_reason(job, reason)), count(n)] for reason, n in left.items()]
            note = f"Each {noun} counts under the first reason that holds."
            out.add(Table("left-out", f"{noun.capitalize()}s left out", ["Reason", "n"], lines, [note], appendix=True))
        text += f". Left out: {total_left}, counted under the first reason that holds: {joined(reasons)}."
    else:
        text += ". None was left out."
    out.add(Paragraph(text, "numbers"))
