"""Warnings about a valid plan that a senior statistician would raise. Each has a code, by which a spec can waive it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from trialrun.errors import InputError, Problem, some
from trialrun.plan.model import Analysis, Plan
from trialrun.routine.reads import Reader, names_of
from trialrun.routine.timing import Timing
from trialrun.spec.expression import Expr
from trialrun.spec.options.regression import Contrasts, RegressionOptions
from trialrun.spec.routine import EVERYWHERE, Code
from trialrun.spec.tree import find

_NOT_MODELLED = ("where", "contrasts", "slopes", "omit_unusable", "collapse", "against")
_LAX = 0.2
"""The chance of a false claim of success above which a decision rule is called weak."""


@dataclass(frozen=True)
class Caution:
    code: Code
    subjects: tuple[str, ...]
    """The ids of the analyses, or the outcome, that it is about."""
    message: str
    remedy: str
    reason: str = ""
    """Why the spec accepts it; empty if it is not waived."""

    @property
    def family(self) -> str:
        return self.subjects[0].partition("/")[0]

    @property
    def text(self) -> str:
        return self.message.replace("`", "")[0].upper() + self.message.replace("`", "")[1:] + "."

    def record(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "about": list(self.subjects),
            "message": self.message,
            "waived": bool(self.reason),
            "reason": self.reason or None,
        }

    def problem(self, plan: Plan) -> Problem:
        section = "outcomes" if self.code == "unused_outcome" else "analyses"
        line = find(plan.spec.tree, (section, self.family), key=True).place.line + 1
        remedy = f"{self.remedy}, or accept it with `waivers: {{{self.code}: REASON}}`"
        return Problem(self.message, remedy, plan.spec.source.name, line, code=self.code)


def find_cautions(plan: Plan) -> list[Caution]:
    """Every warning, waived or not. The repeats of an analysis share one."""
    review = _Review(plan)
    waivers = plan.spec.routine.waivers
    merged: dict[tuple[str, ...], Caution] = {}
    for caution in review.everything():
        given = waivers.get(caution.code, {})
        keys = [key for name in caution.subjects for key in (name, name.rpartition("/")[0], name.partition("/")[0])]
        reason = next((given[key] for key in (*keys, EVERYWHERE) if key in given), "")
        key = (caution.code, caution.family, caution.message, reason)
        earlier = merged[key].subjects if key in merged else ()
        merged[key] = replace(caution, subjects=earlier + caution.subjects, reason=reason)
    return [
        replace(c, message=c.message.replace("{}", c.subjects[0] if len(c.subjects) == 1 else c.family, 1))
        for c in merged.values()
    ]


def refuse_unwaived(plan: Plan, cautions: list[Caution]) -> None:
    """What `--strict` does."""
    if problems := [caution.problem(plan) for caution in cautions if not caution.reason]:
        raise InputError([replace(problem, message=f"{problem.code}: {problem.message}") for problem in problems])


def idle_waivers(plan: Plan, cautions: list[Caution]) -> list[str]:
    """Waivers that meet no warning, perhaps through a typing error."""
    used = {(caution.code, caution.reason) for caution in cautions}
    return [
        code + f".{subject}" * (subject != EVERYWHERE)
        for code, reasons in plan.spec.routine.waivers.items()
        for subject, reason in reasons.items()
        if (code, reason) not in used
    ]


def _quoted(names: list[str]) -> str:
    return some(f"`{name}`" for name in names)


class _Review:
    """In a message, `{}` stands for the analysis or its family."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.design, self.reader = plan, plan.spec.design, Reader(plan)
        self.timing = Timing(self.reader)

    def everything(self) -> Iterator[Caution]:
        models = [a for a in self.plan.analyses if a.options.needs_data and not a.options.descriptive]
        for analysis in models:
            if analysis.role != "descriptive" and self.compares(analysis):
                yield from self.clusters(analysis)
                yield from self.strata(analysis)
                yield from self.adjustment(analysis)
            yield from self.imputation(analysis)
            yield from self.decision(analysis)
        yield from self.multiplicity([analysis for analysis in models if analysis.role == "primary"])
        yield from self.outcomes()

    def modelled(self, analysis: Analysis, *others: str) -> list[str]:
        return names_of(self.reader.analysis(analysis).expressions_but(*_NOT_MODELLED, *others))

    def predictors(self, analysis: Analysis) -> list[Expr]:
        reads = self.reader.analysis(analysis)
        if "formula" in reads.formulas:
            return reads.formulas["formula"].predictors
        return [expr for key in ("exposure", "covariates", "moderator") for expr in reads.by_key.get(key, ())]

    def compares(self, analysis: Analysis) -> bool:
        """Whether it models the effect of the allocation."""
        names = self.modelled(analysis) if analysis.options.method == "sem" else names_of(self.predictors(analysis))
        if not self.reader.allocation:  # Clusters with no stated arm: any primary model is taken to compare them.
            return bool(names) and analysis.role == "primary"
        return bool(self.reader.allocation.intersection(names))

    def clusters(self, analysis: Analysis) -> Iterator[Caution]:
        cluster = self.design.cluster
        if cluster is None:
            return
        formula = self.reader.analysis(analysis).formulas.get("formula")
        names = self.modelled(analysis, "formula", "covariates", "exposure", "moderator", "model")
        if formula:
            # A fixed cluster effect serves only where each cluster is seen under both conditions.
            within = [*formula.predictors, *formula.strata] if self.design.crossover else []
            names += names_of([*(factor for term in formula.random for factor in term.group), *within])
        if not any(cluster in self.reader.lineage(name) for name in set(names) - self.reader.allocation):
            yield Caution(
                "cluster_ignored",
                (analysis.id,),
                f"`{{}}` ignores that whole clusters (`{cluster}`) were randomised, so its intervals are too narrow",
                f"add `(1 | {cluster})`, or use `robust` or `aggregate`",
            )

    def strata(self, analysis: Analysis) -> Iterator[Caution]:
        if analysis.role != "primary":
            return
        held = self.reader.sources(*(set(self.modelled(analysis)) - self.reader.allocation))
        if left := [name for name in self.design.strata if not self.reader.sources(name) <= held]:
            yield Caution(
                "strata_omitted",
                (analysis.id,),
                f"the primary analysis `{{}}` leaves out {_quoted(left)}, by which randomisation was stratified",
                "adjust for every stratification factor",
            )

    def adjustment(self, analysis: Analysis) -> Iterator[Caution]:
        if self.design.arm is None:
            return
        late = [str(expr) for expr in self.predictors(analysis) if self.timing.follows_randomisation(expr)]
        if late:
            yield Caution(
                "post_randomisation",
                (analysis.id,),
                f"`{{}}` adjusts for {_quoted(late)}, measured after randomisation, which can bias the effect of the arm",
                "use the value at baseline",
            )

    def imputation(self, analysis: Analysis) -> Iterator[Caution]:
        name = analysis.options.imputation
        if name is None:
            return
        held = set(names_of(self.reader.definition(("imputations", name)).expressions_but()))

        def lacking(value: str) -> list[str]:
            inputs = self.reader.inputs(value)
            if value in held or value in ("id", "visit"):
                return []
            found = [name for source in inputs for name in lacking(source)]
            return found if inputs and (set(inputs) - set(found)) else [value]

        if left := list(dict.fromkeys(name for value in self.modelled(analysis) for name in lacking(value))):
            yield Caution(
                "imputation_incomplete",
                (analysis.id,),
                f"the imputation `{name}` lacks {_quoted(left)}, which `{{}}` uses, so associations with it are weakened",
                f"add to `imputations.{name}.variables`",
            )

    def decision(self, analysis: Analysis) -> Iterator[Caution]:
        options = analysis.options
        if rule := getattr(options, "decision", None):
            # With no effect and a flat prior, the posterior probability of a sign is uniform from 0 to 1.
            each = min((1 - rule.threshold) * (2 if rule.direction == "either" else 1), 1.0)
            chance = 0.0 if rule.minimal_effect else 1 - (1 - each) ** len(getattr(options, "members", ("",)))
            remedy = "raise `threshold`, or give a `direction` or a `minimal_effect`"
        else:
            tests = analysis.role == "primary" and self.families(analysis)
            chance, remedy = (options.alpha or self.plan.spec.reporting.alpha) * bool(tests), "lower `alpha`"
        if chance > _LAX + 1e-9:
            verdict = "can hardly fail" if chance >= 0.5 else "is easily met"
            message = f"the decision rule of `{{}}` {verdict}: with no effect at all, it succeeds in up to {chance:.0%} of trials"
            yield Caution("weak_decision", (analysis.id,), message, remedy)

    def multiplicity(self, primaries: list[Analysis]) -> Iterator[Caution]:
        """Each family of tests spends its analysis's alpha; together they may spend 5%, or `reporting.alpha`."""
        alpha = self.plan.spec.reporting.alpha
        counts = {analysis.id: count for analysis in primaries if (count := self.families(analysis))}
        spent = sum(count * (self.plan.analysis(name).options.alpha or alpha) for name, count in counts.items())
        if sum(counts.values()) > 1 and spent > max(alpha, 0.05) + 1e-9:
            yield Caution(
                "multiplicity",
                tuple(counts),
                f"there are {sum(counts.values())} primary tests ({_quoted(list(counts))}) with no control of their joint error rate",
                "keep one, divide `alpha` between them, or `adjust` the comparisons of one model",
            )

    def families(self, analysis: Analysis) -> int:
        """How many separate chances of a significant result it has."""
        options = analysis.options
        if not isinstance(options, RegressionOptions):
            return int(options.method == "mediation" or bool(getattr(options, "decision", None)))
        blocks = options.contrast_blocks(self.design.arm)
        return sum(self.sets(block, options) * self.comparisons(block, options) for block in blocks) or 1

    def cells(self, factors: tuple[str, ...], options: RegressionOptions) -> int:
        def count(text: str) -> int:
            if text == "visit" and options.visits:
                return len(options.visits)
            return len(getattr(self.plan.types.get(text.partition(".")[0]), "levels", None) or "ab")

        return math.prod(map(count, factors))

    def sets(self, block: Contrasts, options: RegressionOptions) -> int:
        free = tuple(name for name in block.by if name not in block.at)
        return self.cells(free, options) * math.prod(map(len, block.at.values()))

    def comparisons(self, block: Contrasts, options: RegressionOptions) -> int:
        cells = self.cells(block.of, options)
        if block.adjust != "none":
            return 1
        if isinstance(block.compare, dict):
            return len(block.compare)
        return math.comb(cells, 2) if block.compare == "pairwise" else cells - 1

    def outcomes(self) -> Iterator[Caution]:
        uses = tuple(reference for analysis in self.plan.analyses for reference in analysis.uses)
        used = self.reader.lineage(*(name for section, name in uses if section not in ("populations", "imputations")))
        for name in self.plan.spec.outcomes:
            if name not in used and self.plan.analyses:
                yield Caution(
                    "unused_outcome", (name,), "no analysis uses the outcome `{}`", "analyse it, or remove it"
                )
