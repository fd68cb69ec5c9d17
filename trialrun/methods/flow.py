"""`method: flow`: the CONSORT diagram, from the populations and visits."""

from collections.abc import Mapping

import numpy as np

from trialrun.data.dataset import Bools
from trialrun.derive.steps import randomised
from trialrun.errors import AnalysisError
from trialrun.exhibits.figures import Flow, Stage
from trialrun.exhibits.numbers import count, counted
from trialrun.exhibits.output import Output
from trialrun.methods.job import Job
from trialrun.methods.regression import build_frame
from trialrun.methods.rows import WHERE, cells
from trialrun.plan.words import lower_first, plain
from trialrun.spec.options.flow import FlowOptions
from trialrun.spec.options.regression import RegressionOptions
from trialrun.spec.types import REPEATED
from trialrun.stats.base import FitError


def run(job: Job[FlowOptions]) -> None:
    diagram = _Diagram(job)
    stages = [*diagram.enrolment(), *diagram.follow_up(), *diagram.analysis()]
    notes = ["A participant counts under the first reason that holds."]
    if job.data.visits:
        what = job.words.phrase(job.options.outcome) if job.options.outcome else "any repeated measure"
        notes.append(f"Assessed means that {what} was recorded at that visit.")
    job.out.add(
        Flow(
            "flow",
            "Flow of participants" + " and clusters" * bool(job.plan.spec.design.cluster),
            stages,
            note=" ".join(notes),
        )
    )


class _Diagram:
    def __init__(self, job: Job[FlowOptions]) -> None:
        self.job, self.data, self.populations = job, job.data, job.plan.spec.populations
        self.screening = self.chain(job.options.randomised)
        self.allocated = (
            self.data.populations[job.options.randomised].members
            if job.options.randomised
            else randomised(job.plan, self.data)
        )
        arms = cells({job.arm: self.data.columns[job.arm]} if job.arm else {}, len(self.data.ids))
        self.arms = [(at, mask & self.allocated) for at, mask in arms]
        if (lacking := self.allocated & ~randomised(job.plan, self.data)).any():
            job.out.warn(
                f"{counted(job.out.put('flow', 'no_arm', n=lacking.sum())['n'], 'participant')} among those randomised have no arm, and are in no branch."
            )

    def chain(self, name: str | None) -> list[str]:
        """A population's ancestors, then itself."""
        return [] if name is None else [*self.chain(self.populations[name].within), name]

    def label(self, name: str) -> str:
        return self.populations[name].label or plain(name)

    def box(self, heading: str, term: str, who: Bools, at: Mapping[str, str]) -> list[str]:
        lines = [f"{heading} (n = {count(self.job.out.put('flow', term, '', at, n=who.sum())['n'])})"]
        if name := self.job.plan.spec.design.cluster:
            sizes = np.unique(
                self.data.columns[name].values[who & self.data.columns[name].present], return_counts=True
            )[1]
            spread = (
                {"size_median": np.median(sizes), "size_min": sizes.min(), "size_max": sizes.max()}
                if term == "allocated" and len(sizes)
                else {}
            )
            found = self.job.out.put("flow", term, "", at, clusters=len(sizes), **spread)
            lines.append(counted(found["clusters"], "cluster"))
            if spread:
                lines[-1] += (
                    f"; median size {self.job.fmt.df(found['size_median'])}, range {count(found['size_min'])} to {count(found['size_max'])}"
                )
        return lines

    def losses(
        self, heading: str, term: str, lost: Bools, reasons: Mapping[str, tuple[str, Bools]], at: Mapping[str, str]
    ) -> list[str]:
        """`reasons` gives each one's words and who has it."""
        out = self.job.out
        lines = [f"{heading} (n = {count(out.put('flow', term, '', at, lost=lost.sum())['lost'])})"]
        return lines + [
            f"• {words}: {count(out.put('flow', term, reason, at, n=(who & lost).sum())['n'])}"
            for reason, (words, who) in reasons.items()
        ]

    def exclusions(self, name: str, among: Bools, at: Mapping[str, str]) -> list[str]:
        excluded = self.data.populations[name].excluded
        lost = among & np.any([np.zeros(len(among), dtype=bool), *excluded.values()], axis=0)
        return (
            self.losses(
                "Excluded", f"population {name}", lost, {reason: (reason, who) for reason, who in excluded.items()}, at
            )
            if excluded
            else []
        )

    def enrolment(self) -> list[Stage]:
        job, everyone = self.job, np.ones(len(self.data.ids), dtype=bool)
        stages, heading, term, who = [], "Assessed for eligibility", "screened", everyone
        for name in self.screening:
            stages.append(Stage("Enrolment", [self.box(heading, term, who, {})], self.exclusions(name, who, {})))
            heading, term, who = self.label(name), f"population {name}", self.data.populations[name].members
        if not self.screening and not self.allocated.all():
            stages.append(
                Stage(
                    "Enrolment",
                    [self.box(heading, term, who, {})],
                    self.losses("Not randomised", term, ~self.allocated, {}, {}),
                )
            )
        stages.append(
            Stage("Enrolment", [self.box("Randomised" if job.arm else "Enrolled", "randomised", self.allocated, {})])
        )
        if job.arm:
            stages.append(
                Stage(
                    "Allocation",
                    [
                        self.box(f"Allocated to {lower_first(job.setting(at))}", "allocated", who, at)
                        for at, who in self.arms
                    ],
                )
            )
        return stages

    def follow_up(self) -> list[Stage]:
        job, data = self.job, self.data
        read = [data.columns[name] for name in job.plan.spec.variables if data.columns[name].grain == REPEATED]
        columns = [job.evaluate(job.options.outcome)] if job.options.outcome else read
        if not data.visits or not columns:
            return []
        seen, due = (
            np.any([getattr(column, part) for column in columns], axis=0).reshape(-1, len(data.visits))
            for part in ("present", "expected")
        )
        why = job.evaluate(job.options.reasons, REPEATED) if job.options.reasons else None
        stages = []
        for v, visit in enumerate(data.visits):
            lost = due[:, v] & ~seen[:, v]
            reasons: dict[str, tuple[str, Bools]] = {}
            if why is not None and (lost & self.allocated).any():
                values = why.values[v :: len(data.visits)]
                reasons = {
                    level: (job.words.level(job.options.reasons or "", level), values == i)
                    for i, level in enumerate(why.levels)
                }
                reasons |= (
                    {"not recorded": ("No reason recorded", np.isnan(values))}
                    if (lost & self.allocated & np.isnan(values)).any()
                    else {}
                )
            boxes = [
                self.box(f"Assessed at {job.words.visit(visit)}", "assessed", who & seen[:, v], {**at, "visit": visit})
                + self.losses("Not assessed", "assessed", who & lost, reasons, {**at, "visit": visit})
                for at, who in self.arms
            ]
            stages += [Stage("Follow-up", boxes)] if due[:, v].any() else []
        return stages

    def analysis(self) -> list[Stage]:
        job = self.job
        model = job.plan.analysis(job.options.analysis) if job.options.analysis else None
        last = job.options.population or (model.options.population if model else None)
        names = (
            self.chain(last)
            if last
            else list(dict.fromkeys(link for name in self.populations for link in self.chain(name)))
        )
        stages = []
        for name in (name for name in names if name not in self.screening):
            members = self.data.populations[name].members
            boxes = [
                self.box(self.label(name), f"population {name}", who & members, at) + self.exclusions(name, who, at)
                for at, who in self.arms
            ]
            if (members != self.allocated).any() or self.data.populations[name].excluded or model is None:
                stages.append(Stage("Analysis", boxes))
            if model and name == model.options.population:
                stages += self.analysed(Job(job.plan, model, self.data, Output(model.id)))
        if model and model.options.population not in set(names) - set(self.screening):
            stages += self.analysed(Job(job.plan, model, self.data, Output(model.id)))
        return stages

    def analysed(self, model: Job[RegressionOptions]) -> list[Stage]:
        try:
            rows = build_frame(model).rows
        except (AnalysisError, FitError):
            self.job.out.warn(f"The diagram does not show who was in `{model.analysis.id}`, which failed.")
            return []
        everyone = np.arange(len(self.data.ids))
        used = np.isin(everyone, rows.person)
        response = str(model.options.model.response)
        left = model.members & ~used
        reasons: dict[str, tuple[str, Bools]] = {}
        for reason, index in rows.left_out.items():
            key = reason if reason in (WHERE, response) else "covariate"
            words = {WHERE: "Outside the analysis's condition", response: "Outcome missing"}.get(
                key, "Baseline value or covariate missing"
            )
            who = left & np.isin(everyone, self.data.owners(rows.grain)[index])
            reasons[key], left = (words, who | reasons.get(key, ("", who))[1]), left & ~who
        reasons |= {"no rows": ("No data", left)} if left.any() else {}
        heading = "In the primary analysis" if model.options.role == "primary" else "Analysed"
        lost = model.members & ~used
        return [
            Stage(
                "Analysis",
                [
                    self.box(heading, "analysed", who & used, at)
                    + self.losses("Left out", "analysed", who & lost, reasons, at)
                    for at, who in self.arms
                ],
            )
        ]
