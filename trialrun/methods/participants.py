"""The counts that every run writes under the analysis `populations`, with a flow diagram and a baseline table if the plan has none."""

from typing import Any

from trialrun.data.dataset import Dataset
from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.numbers import count
from trialrun.exhibits.output import Output
from trialrun.methods import flow, summary
from trialrun.methods.job import Job
from trialrun.methods.rows import cells
from trialrun.plan.model import Analysis, Plan
from trialrun.plan.words import Words, lower_first, plain
from trialrun.spec.expression import Name
from trialrun.spec.formula import leaves
from trialrun.spec.options.common import Options
from trialrun.spec.options.flow import FlowOptions
from trialrun.spec.options.regression import RegressionOptions
from trialrun.spec.options.summary import SummaryOptions
from trialrun.spec.tree import Map
from trialrun.spec.types import PARTICIPANT

ID = "populations"


def describe_participants(plan: Plan, data: Dataset) -> Output:
    out = Output(ID)
    for (what, where), n in data.counts.items():
        out.put("data", what, where, n=n)
    for note in data.notes:
        out.warn(note)
    methods = {analysis.options.method for analysis in plan.analyses}
    models = [
        (a.id, a.options)
        for a in plan.analyses
        if isinstance(a.options, RegressionOptions) and not a.options.imputation
    ]
    primary = next(((name, options) for name, options in models if options.role == "primary"), None)
    design = plan.spec.design

    def job(options: Options, title: str) -> Job[Any]:
        return Job(plan, Analysis(ID, ID, options, Map(), title, title), data, out)

    if "flow" not in methods and (design.arm or design.cluster or plan.spec.populations):
        flow.run(job(FlowOptions(method="flow", analysis=primary[0] if primary else None), "Flow"))
    _populations(plan, data, out)
    if "summary" not in methods and design.arm and primary:
        used = [leaf for factor in primary[1].model.predictors for leaf in leaves(factor) if isinstance(leaf, Name)]
        fixed = [
            str(leaf)
            for leaf in used
            if leaf.name in data.columns and (leaf.visit or data.columns[leaf.name].grain == PARTICIPANT)
        ]
        if covariates := tuple(dict.fromkeys(name for name in (*design.strata, *fixed) if name != design.arm)):
            summary.run(
                job(
                    SummaryOptions(method="summary", variables=covariates),
                    "Baseline values of the primary model's covariates",
                )
            )
            out.blocks = [
                block for block in out.blocks if not (isinstance(block, Paragraph) and block.style == "methods")
            ]
    return out


def _populations(plan: Plan, data: Dataset, out: Output) -> None:
    arm, words = plan.spec.design.arm, Words(plan.types)
    groups = [*(cells({arm: data.columns[arm]}, len(data.ids)) if arm else ()), *cells({}, len(data.ids))]
    rows: list[TableRow] = [
        Heading(
            "Everyone in the data", [count(out.put("participants", "", "", at, n=who.sum())["n"]) for at, who in groups]
        )
    ]
    for name, population in plan.spec.populations.items():
        membership = data.populations[name]
        parent = population.within and (plan.spec.populations[population.within].label or plain(population.within))
        label = (population.label or plain(name)) + (f" (within {lower_first(parent)})" if parent else "")
        rows.append(
            Heading(
                label,
                [
                    count(out.put("population", name, "", at, n=(who & membership.members).sum())["n"])
                    for at, who in groups
                ],
            )
        )
        for reason, excluded in membership.excluded.items():
            counts = [
                count(out.put("exclusion", name, reason, at, n=(who & excluded).sum())["n"]) for at, who in groups
            ]
            rows.append(Indented([f"Excluded: {lower_first(reason)}", *counts]))
    header = ["", *(words.level(arm, at[arm]) if arm and at else "Total" for at, _ in groups)]
    notes = ["A participant counts under the first reason that holds."] * any(
        data.populations[name].excluded for name in plan.spec.populations
    )
    notes += ["The total includes those who have no arm."] * bool(arm and not data.columns[arm].present.all())
    out.add(Table("populations", "Analysis populations", header, rows, notes))
