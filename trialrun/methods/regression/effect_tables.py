"""The journal-style table of a block of contrasts."""

from collections.abc import Mapping

import numpy as np

from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.numbers import NOTHING, count, fixed
from trialrun.exhibits.output import Statistics
from trialrun.methods.regression.contrasts import Block, Comparison, ContrastSet, Group, RegressionJob
from trialrun.methods.regression.evidence import Evidence
from trialrun.methods.regression.sentences import (
    ADJUSTMENTS,
    averaging,
    effect_name,
    footnote,
    response_label,
    shut_out,
)
from trialrun.plan.words import lower_first
from trialrun.spec.formula import term_name

_AVERAGING = (
    "Model-based means weight the levels of other factors equally, and hold numbers at the mean of the rows analysed."
)


def interaction_test(
    job: RegressionJob, evidence: Evidence, block: Block, tests: Mapping[str, Statistics]
) -> Statistics | None:
    """The test of the treatment's interaction with this analysis's subgroup."""
    wanted = [{factor, job.analysis.subgroup} for factor in block.term.split(":")]
    found = [term_name(term) for term in reversed(evidence.frame.formula.terms) if set(map(str, term)) in wanted]
    return tests.get(found[0], Statistics()) if job.analysis.subgroup and found else None


def add_tables(
    job: RegressionJob, evidence: Evidence, block: Block, number: int, tests: Mapping[str, Statistics]
) -> None:
    _Tables(
        job, evidence, block, "" if number == 0 else f"-{number + 1}", interaction_test(job, evidence, block, tests)
    ).add()


class _Tables:
    def __init__(
        self, job: RegressionJob, evidence: Evidence, block: Block, suffix: str, interaction: Statistics | None
    ) -> None:
        self.job, self.evidence, self.block, self.suffix, self.interaction = job, evidence, block, suffix, interaction
        self.fmt, self.model, spec = job.fmt, evidence.model, block.spec
        self.results = [comparison.result for one in block.sets for comparison in one.comparisons]
        self.effects = self.fmt.alike(self.results, ratio=self.model.ratio)
        self.means = self.fmt.alike(group.mean for one in block.sets for group in one.groups)
        self.show_means = self.model.means and not self.model.ratio
        self.adjusted = spec.adjust != "none" and any(len(one.comparisons) > 1 for one in block.sets)
        self.with_interaction = bool(job.options.subgroups or job.analysis.subgroup)
        seen = block.sets[0].groups[0].observed
        self.observed_header = ["n"] + (["Events"] if "events" in seen else ["Mean (SD)"] if "mean" in seen else [])
        self.effect_header = [
            f"{effect_name(evidence)}\n({self.fmt.ci})",
            "p" if spec.alternative == "two-sided" else "p\n(one-sided)",
        ]
        self.effect_header += (
            ["Adjusted p"] * self.adjusted + ["FMI"] * evidence.pooled + ["p for\ninteraction"] * self.with_interaction
        )
        self.response = response_label(job, evidence, unit=True)
        self.unit = "" if self.model.ratio else self.response.removeprefix(response_label(job, evidence))[2:-1]
        self.factor = " and ".join(job.words.phrase(name) for name in spec.of)

    def observed(self, group: Group) -> list[str]:
        seen = group.observed
        if "events" in seen:
            return [count(seen["n"]), self.fmt.count_percent(seen["events"], seen["percent"])]
        if "mean" not in seen:
            return [count(seen["n"])]
        spread = float(self.evidence.frame.y.std())
        return [
            count(seen["n"]),
            f"{self.fmt.described(seen['mean'], spread)} ({self.fmt.described(seen['sd'], spread)})"
            if seen["n"]
            else NOTHING,
        ]

    def effect(self, one: ContrastSet, comparison: Comparison) -> list[str]:
        result = comparison.result
        cells = [self.effects.interval(result, ratio=self.model.ratio), self.fmt.p(result["p"])]
        if self.adjusted:
            cells.append(self.fmt.p(result["p_adjusted"]) + " †" * shut_out(self.job, self.block, comparison))
        cells += [fixed(result["fmi"], 2)] * self.evidence.pooled
        first = one is self.block.sets[0] and comparison is one.comparisons[0]
        return (
            cells
            + [self.fmt.p(self.interaction["p"]) if first and self.interaction is not None else ""]
            * self.with_interaction
        )

    def notes(self) -> list[str]:
        spec, sets = self.block.spec, self.block.sets
        notes = [footnote(self.evidence)]
        if len(self.observed_header) > 1:
            source = (
                "averaged over the imputed data sets" if self.evidence.pooled else "as observed in the rows analysed"
            )
            notes.append(f"{'Means and SDs' if self.observed_header[1] != 'Events' else 'Events'} are {source}.")
        if self.evidence.frame.design.aggregate is not None:
            notes.append("n counts clusters, and the means are of cluster means.")
        if self.adjusted:
            notes.append(
                f"Adjusted p: {ADJUSTMENTS[spec.adjust]}{' within each set' * (len(sets) > 1)}; intervals are not adjusted."
            )
        if any(shut_out(self.job, self.block, comparison) for one in sets for comparison in one.comparisons):
            notes.append("† Not claimed: a joint test that contains this comparison is not significant.")
        if self.evidence.pooled:
            notes.append("FMI: fraction of missing information.")
        if not all(comparison.result for one in sets for comparison in one.comparisons):
            notes.append("NE: not estimable.")
        return notes

    def add(self) -> None:
        two = all(len(one.groups) == 2 and len(one.comparisons) == 1 for one in self.block.sets) and isinstance(
            self.block.spec.compare, str
        )
        self.job.out.add(*(self.side_by_side() if two else [self.stacked()]))
        if self.evidence.pooled and (results := list(filter(None, self.results))):
            noise = max(100 * result["mc_error"] / result["se"] for result in results)
            text = f"The Monte Carlo error of a comparison is at most {fixed(noise, 0)}% of its standard error."
            self.job.out.add(Paragraph(text, "note"))

    def side_by_side(self) -> list[Table]:
        job, sets = self.job, self.block.sets
        groups, comparison = sets[0].groups, sets[0].comparisons[0]
        rows = [
            [
                self.set_label(one) or self.response,
                *(cell for group in one.groups for cell in self.observed(group)),
                *self.effect(one, one.comparisons[0]),
            ]
            for one in sets
        ]
        spans = [
            ("", 1),
            *((group.label, len(self.observed_header)) for group in groups),
            (comparison.label, len(self.effect_header)),
        ]
        header = ["", *self.observed_header * 2, *self.effect_header]
        title = f"{self.response}: {comparison.label}"
        tables = [Table(f"effects{self.suffix}", title, header, rows, self.notes(), spans=spans, unit=self.unit)]
        if self.show_means and any(group.mean for one in sets for group in one.groups):
            means = [
                [self.set_label(one) or self.response, *(self.means.interval(group.mean) for group in one.groups)]
                for one in sets
            ]
            title = f"Model-based means ({self.fmt.ci}) of {lower_first(self.response)}"
            tables.append(
                Table(
                    f"means{self.suffix}",
                    title,
                    ["", *(g.label for g in groups)],
                    means,
                    averaging(job, self.evidence, self.block),
                    appendix=True,
                )
            )
        return tables

    def set_label(self, one: ContrastSet) -> str:
        words, subgroup = self.job.words, self.job.analysis.subgroup
        return ", ".join(
            words.level(name, level) if name == subgroup else words.setting(name, level)
            for name, level in one.at.items()
        )

    def stacked(self) -> Table:
        """A row per group; comparisons with the control stand beside their group, and others below."""
        rows: list[TableRow] = []
        beside = self.block.spec.compare == "control"
        left = [*self.observed_header, *[f"Model-based mean\n({self.fmt.ci})"] * self.show_means]
        for one in self.block.sets:
            body = [[g.label, *self.observed(g), *[self.means.interval(g.mean)] * self.show_means] for g in one.groups]
            if beside:
                body[0].append("Reference")
                for row, comparison in zip(body[1:], one.comparisons, strict=True):
                    row += self.effect(one, comparison)
            if len(one.groups) > 2 and isinstance(self.block.spec.compare, str):
                name = "Gate: all groups equal" if self.block.spec.adjust == "closed" else "All groups equal"
                body.append([name, *[""] * len(left), self.fmt.test(one.test), self.fmt.p(one.test["p"])])
            elif len(one.groups) > 2 and self.block.spec.adjust == "closed" and one.test and _spans(one):
                gate = [self.fmt.test(one.test), self.fmt.p(one.test["p"])]
                body.append(["Gate: all groups equal", *[""] * len(left), *gate])
            if not beside:
                body += [
                    [comparison.label, *[""] * len(left), *self.effect(one, comparison)]
                    for comparison in one.comparisons
                ]
            rows += [Heading(self.set_label(one)), *map(Indented, body)] if one.at else body
        averaged = averaging(self.job, self.evidence, self.block) if self.show_means else []
        return Table(
            f"effects{self.suffix}",
            f"{self.response} by {self.factor}",
            ["", *left, *self.effect_header],
            rows,
            self.notes() + averaged,
            unit=self.unit,
            general_notes=dict.fromkeys(averaged, _AVERAGING),
        )


def _spans(one: ContrastSet) -> bool:
    """Whether the comparisons together say that all groups are equal."""
    return int(np.linalg.matrix_rank([comparison.weights for comparison in one.comparisons])) == len(one.groups) - 1
