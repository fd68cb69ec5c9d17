"""The figure of a block of contrasts: means over visits, or a forest plot."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trialrun.exhibits.figures import Chart, Forest, ForestRow, Intervals, Line, Mark, Panel
from trialrun.exhibits.numbers import count
from trialrun.exhibits.output import Statistics
from trialrun.methods.regression.contrasts import Block, RegressionJob, variable
from trialrun.methods.regression.effect_tables import interaction_test
from trialrun.methods.regression.evidence import Evidence
from trialrun.methods.regression.sentences import better, effect_name, response_label
from trialrun.plan.words import lower_first
from trialrun.spec.expression import Name
from trialrun.spec.types import PARTICIPANT, REPEATED


def add_figure(
    job: RegressionJob, evidence: Evidence, block: Block, number: int, tests: Mapping[str, Statistics]
) -> None:
    suffix = "" if number == 0 else f"-{number + 1}"
    has_means = not evidence.model.ratio and all(group.mean for one in block.sets for group in one.groups)
    if job.options.subgroups or job.analysis.subgroup or not has_means:
        job.out.add(_forest(job, evidence, block, f"forest{suffix}", interaction_test(job, evidence, block, tests)))
    if (
        has_means
        and not job.analysis.subgroup
        and (number == 0 or block.term != ":".join(job.options.contrast_blocks(job.arm)[0].of))
    ):
        panels = [panel for panel in (_course(job, evidence, block), _means(job, evidence, block)) if panel]
        panels = _on_one_scale(panels, float(evidence.frame.y.std()))
        title = f"{response_label(job, evidence)} by {' and '.join(map(job.words.phrase, block.spec.of))}"
        note = f"Bars are {job.fmt.ci}s of the model-based means; whether they overlap is not a test of the difference."
        job.out.add(Chart(f"means{suffix}", title, panels, note=note, appendix=job.options.role == "subgroup"))


def _on_one_scale(panels: list[Panel], sd: float) -> list[Panel]:
    """An axis that spans at least one SD of the response, so that a trifling difference does not fill the picture."""
    marks = [mark for panel in panels for mark in panel.marks]
    values = [
        np.r_[m.lower, m.upper] if isinstance(m, Intervals) else m.y for m in marks if isinstance(m, Intervals | Line)
    ]
    low, high = np.nanmin(np.concatenate(values)), np.nanmax(np.concatenate(values))
    half = max(0.55 * (high - low), sd / 2)
    return [replace(panel, y_limits=((low + high) / 2 - half, (low + high) / 2 + half)) for panel in panels]


def _means(job: RegressionJob, evidence: Evidence, block: Block) -> Panel:
    sets, groups = block.sets, block.sets[0].groups
    y_label, title = response_label(job, evidence, unit=True), "Model-based means"
    marks: list[Mark] = []
    for i, group in enumerate(groups):
        means = [one.groups[i].mean for one in sets]
        x = np.arange(len(sets)) + 0.07 * (i - (len(groups) - 1) / 2) if len(sets) > 1 else np.array([i])
        y, lower, upper = ([mean[name] for mean in means] for name in ("estimate", "lower", "upper"))
        marks.append(
            Intervals(
                x, y, lower, upper, list(sets[0].at) == ["visit"], label=group.label if len(sets) > 1 else "", group=i
            )
        )
    labels = [job.setting(one.at) for one in sets] if len(sets) > 1 else [group.label for group in groups]
    title += f", {lower_first(job.setting(sets[0].at))}" if len(sets) == 1 and sets[0].at else ""
    return Panel(marks, "", y_label, title, list(enumerate(labels)), x_limits=(-0.5, len(labels) - 0.5))


def _course(job: RegressionJob, evidence: Evidence, block: Block) -> Panel | None:
    """The observed means at every visit, where the model looks at one."""
    response, rows = evidence.frame.formula.response, evidence.frame.rows
    if not (
        isinstance(response, Name)
        and response.visit
        and rows.grain == PARTICIPANT
        and len(block.sets) == 1 == len(block.spec.of)
    ):
        return None
    column, visits = job.data.columns[response.name], job.data.visits
    if column.grain != REPEATED or block.sets[0].at or evidence.pooled:
        return None
    values, factor = column.values.reshape(-1, len(visits))[rows.index], variable(evidence.fits[0], block.term)
    seen = [v for v in range(len(visits)) if not np.isnan(values[:, v]).all()]
    marks: list[Mark] = []
    for i, group in enumerate(block.sets[0].groups):
        means = []
        for v in seen:
            own = values[factor.values == i, v]
            own = own[~np.isnan(own)]
            at = {block.term: group.level, "visit": visits[v]}
            means.append(
                job.out.put("course", response.name, "", at, n=len(own), mean=own.mean() if len(own) else None)["mean"]
            )
        marks.append(Line(range(len(seen)), means, markers=True, label=group.label, group=i))
    ticks = [(float(i), job.words.level("visit", visits[v])) for i, v in enumerate(seen)]
    return Panel(
        marks,
        "",
        job.words.label(response.name, unit=True),
        "Observed means of those analysed",
        ticks,
        x_limits=(-0.4, len(seen) - 0.6),
    )


def _forest(job: RegressionJob, evidence: Evidence, block: Block, key: str, interaction: Statistics | None) -> Forest:
    fmt, ratio, subgroup = job.fmt, evidence.model.ratio, job.analysis.subgroup
    with_interaction = bool(job.options.subgroups or subgroup)
    names = ("ratio", "ratio_lower", "ratio_upper") if ratio else ("estimate", "lower", "upper")
    rows = (
        [ForestRow(job.words.label(subgroup), None, ["", "", fmt.p(interaction["p"])], True)]
        if subgroup and interaction is not None
        else []
    )
    for one in block.sets:
        for comparison in one.comparisons:
            where = [
                job.words.level(name, level) if name == subgroup else job.words.setting(name, level)
                for name, level in one.at.items()
            ]
            label = ", ".join([*where, *[comparison.label] * (len(one.comparisons) > 1)]) or (
                "Overall" if with_interaction else comparison.label
            )
            result = comparison.result
            size = sum(
                group.observed["n"] for group, weight in zip(one.groups, comparison.weights, strict=True) if weight
            )
            interval = (result[names[0]], result[names[1]], result[names[2]]) if result else None
            rows.append(
                ForestRow(label, interval, [count(size), fmt.interval(result, ratio=ratio), *[""] * with_interaction])
            )
    groups, direction = block.sets[0].groups, better(job, evidence)
    favours = None
    if direction and len(groups) == 2 and isinstance(block.spec.compare, str):
        sides = [f"Favours {lower_first(group.label)}" for group in groups]
        favours = (sides[0], sides[1]) if direction == "higher" else (sides[1], sides[0])
    effect, response = effect_name(evidence), response_label(job, evidence, unit=True)
    header = ["n", f"{evidence.model.effect} ({fmt.ci})", *["p for\ninteraction"] * with_interaction]
    title = f"{response}: {lower_first(effect)}{' by subgroup' * with_interaction}"
    return Forest(key, title, rows, f"{effect}: {lower_first(response)}", header, ratio, favours)
