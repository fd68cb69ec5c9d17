"""Marginal means and their contrasts, with joint tests and multiplicity adjustment."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Column, Floats
from trialrun.errors import AnalysisError
from trialrun.exhibits.output import Statistics
from trialrun.methods.job import Job
from trialrun.methods.regression.coding import Coder, Setting
from trialrun.methods.regression.evidence import Evidence, Fitted, Question
from trialrun.spec.expression import parse_expression
from trialrun.spec.options.regression import SPREAD_POINTS, Contrasts, RegressionOptions, canonical, cell_levels
from trialrun.stats import multiplicity
from trialrun.stats.inference import Estimate

RegressionJob = Job[RegressionOptions]


@dataclass(frozen=True)
class Group:
    """One level, or cell, of what is compared."""

    level: str
    label: str
    setting: Setting
    observed: Statistics
    mean: Statistics


@dataclass(frozen=True)
class Comparison:
    name: str
    label: str
    weights: Floats
    """On the groups of its set."""
    result: Statistics

    @property
    def p(self) -> float:
        """The p-value that decides."""
        return float(self.result.get("p_adjusted", self.result["p"]))


@dataclass(frozen=True)
class ContrastSet:
    at: dict[str, str]
    groups: list[Group]
    comparisons: list[Comparison]
    test: Statistics
    """That all groups are equal."""


@dataclass(frozen=True)
class Block:
    spec: Contrasts
    term: str
    sets: list[ContrastSet]


def variable(fit: Fitted, name: str) -> Column:
    return fit.frame.design.coder.observed(parse_expression(name))


def settings(
    coder: Coder, by: Sequence[str], at: Mapping[str, Sequence[str]]
) -> list[tuple[dict[str, str], dict[str, str | float]]]:
    """Each combination of the levels of `by` and the values of `at`: as written in the results, and as held in the model."""
    choices: dict[str, list[tuple[str, str | float]]] = {}
    for name, given in {
        **dict.fromkeys(map(canonical, by)),
        **{canonical(name): values for name, values in at.items()},
    }.items():
        column = coder.observed(parse_expression(name))
        if column.is_factor:
            if lacking := [level for level in given or () if level not in column.levels]:
                raise AnalysisError(f"no row analysed has `{name}` at `{lacking[0]}`, where the estimate is planned")
            choices[name] = [(level, level) for level in given or column.levels]
        else:
            spread = {text: SPREAD_POINTS.get(text.replace(" ", "")) for text in given or ()}
            mean, sd = column.values.mean(), column.values.std(ddof=1)
            choices[name] = [
                (text, float(text) if sds is None else float(mean + sds * sd)) for text, sds in spread.items()
            ]
    return [
        (
            {name: text for name, (text, _) in zip(choices, picked, strict=True)},
            {name: value for name, (_, value) in zip(choices, picked, strict=True)},
        )
        for picked in itertools.product(*choices.values())
    ]


def combination(cells: Sequence[Setting], weights: Floats) -> Question:
    """Weighted sums of the marginal means at `cells`."""

    def question(fit: Fitted) -> Floats | None:
        if any(
            isinstance(level, str) and level not in variable(fit, name).levels
            for cell in cells
            for name, level in cell.items()
        ):
            return None
        return fit.reduce(weights @ np.array([fit.frame.design.mean_at(cell) for cell in cells]))

    return question


def estimate_block(job: RegressionJob, evidence: Evidence, spec: Contrasts, number: int) -> Block:
    term = ":".join(map(canonical, spec.of))
    sets = [
        _estimate_set(job, evidence, spec, term, at, held, number)
        for at, held in settings(evidence.frame.design.coder, spec.by, spec.at)
    ]
    planned = [comparison for one in sets for comparison in one.comparisons]
    if not any(comparison.result for comparison in planned):
        reasons = " ".join([*evidence.model.warnings, *evidence.frame.warnings]) or "The data do not determine it."
        raise AnalysisError(f"no planned comparison of `{term}` can be estimated. {reasons}")
    if not all(comparison.result for comparison in planned):
        job.out.warn("Some planned comparisons cannot be estimated from these data, and are marked NE.")
    return Block(spec, term, sets)


def _estimate_set(
    job: RegressionJob, evidence: Evidence, spec: Contrasts, term: str, at: dict[str, str], held: Setting, number: int
) -> ContrastSet:
    out, model = job.out, evidence.model
    levels = [found for found, _ in settings(evidence.frame.design.coder, spec.of, {})]
    cells = [{**held, **found} for found in levels]
    unit = np.eye(len(cells))
    groups = []
    for i, found in enumerate(levels):
        level = ", ".join(found.values())
        mean = evidence.estimate(combination(cells, unit[i])) if model.means else None
        written = (
            out.put(
                "mean", term, level, at, **_with_offset(evidence, mean).statistics(job.confidence, alternative=None)
            )
            if mean
            else Statistics()
        )
        observed = out.put("observed", term, level, at, **_observed(evidence, cells[i]))
        groups.append(Group(level, job.setting(found), cells[i], observed, written))
    planned = planned_comparisons(spec, groups)
    estimates = [
        None if np.isnan(weights).any() else evidence.estimate(combination(cells, weights)) for _, _, weights in planned
    ]
    adjusted = _adjusted(evidence, spec, cells, [weights for _, _, weights in planned], estimates)
    comparisons = []
    for (name, label, weights), estimate, p in zip(planned, estimates, adjusted, strict=True):
        values = (
            estimate.statistics(job.confidence, alternative=spec.alternative, ratio=model.ratio) if estimate else {}
        )
        values |= {"p_adjusted": p} if estimate and spec.adjust != "none" else {}
        where = {**at, "block": str(number + 1)} if out.clashes("contrast", term, name, at, values) else at
        comparisons.append(Comparison(name, label, weights, out.put("contrast", term, name, where, **values)))
    test = evidence.test(combination(cells, unit[1:] - unit[0]))
    return ContrastSet(
        at, groups, comparisons, out.put("test", term, "", at, **test.statistics()) if test else Statistics()
    )


def _with_offset(evidence: Evidence, mean: Estimate) -> Estimate:
    """A mean includes the average offset, except on a log scale, where it is a rate per unit of exposure."""
    shift = 0.0 if evidence.model.ratio else evidence.average(lambda fit: float(fit.frame.offset.mean()))
    return Estimate(mean.estimate + shift, mean.se, mean.df, mean.fmi, mean.mc_error)


def planned_comparisons(spec: Contrasts, groups: list[Group]) -> list[tuple[str, str, Floats]]:
    """The name, label and weights of each comparison; NaN weights where it needs a level that nobody has."""
    unit = np.eye(len(groups))
    if isinstance(spec.compare, dict):
        rows = {group.level: unit[i] for i, group in enumerate(groups)}
        absent = np.full(len(groups), np.nan)
        return [
            (
                name,
                name[:1].upper() + name[1:],
                np.sum(
                    [w * rows.get(", ".join(cell_levels(c, len(spec.of))), absent) for c, w in weights.items() if w],
                    axis=0,
                ),
            )
            for name, weights in spec.compare.items()
        ]
    pairs = [(i, j) for j, i in itertools.combinations(range(len(groups)), 2) if spec.compare == "pairwise" or j == 0]
    return [
        (f"{groups[i].level} vs {groups[j].level}", f"{groups[i].label} vs {groups[j].label}", unit[i] - unit[j])
        for i, j in pairs
    ]


def _adjusted(
    evidence: Evidence,
    spec: Contrasts,
    cells: Sequence[Setting],
    weights: list[Floats],
    estimates: list[Estimate | None],
) -> list[float]:
    """Adjusted within the comparisons that can be estimated."""
    usable = [i for i, estimate in enumerate(estimates) if estimate]
    found, rows = [e for e in estimates if e], np.array([weights[i] for i in usable])
    p = [estimate.p(spec.alternative) for estimate in found]
    if len(found) > 1 and spec.adjust in ("holm", "bonferroni"):
        p = getattr(multiplicity, spec.adjust)(p)
    elif len(found) > 1 and spec.adjust == "tukey":
        p = multiplicity.tukey(found, int(rows.any(axis=0).sum()))
    elif len(found) > 1 and spec.adjust == "dunnett":
        covariance = evidence.covariance(combination(cells, rows))
        assert covariance is not None
        p = multiplicity.dunnett(found, covariance, spec.alternative)
    elif len(found) > 1 and spec.adjust == "closed":

        def joint(intersection: Floats) -> float:
            if (test := evidence.test(combination(cells, intersection))) is None:
                raise AnalysisError("a joint test that the closed procedure needs cannot be computed from these data")
            return test.p

        p = multiplicity.closed(rows, p, joint)
    by_position = dict(zip(usable, p, strict=True))
    return [by_position.get(i, np.nan) for i in range(len(estimates))]


def _observed(evidence: Evidence, cell: Setting) -> dict[str, float]:
    """The response as it was seen in one cell, averaged over any imputations."""

    def describe(fit: Fitted) -> dict[str, float]:
        response, design = fit.frame.response, fit.frame.design
        inside = np.ones(len(response.values))
        for name, level in cell.items():
            if isinstance(level, str):
                column = variable(fit, name)
                inside = inside * (column.values == (column.levels.index(level) if level in column.levels else -1))
        rows = design.averaged(inside) > 0
        values = design.averaged(response.values)[rows]
        found = {"n": float(len(values))}
        if response.event is not None:
            return found | {"events": float(response.event[rows].sum())}
        if evidence.model.binary:
            return found | {"events": float(values.sum()), "percent": 100 * values.mean() if len(values) else np.nan}
        if response.is_factor and response.kind != "boolean":
            return found
        return found | {
            "mean": values.mean() if len(values) else np.nan,
            "sd": values.std(ddof=1) if len(values) > 1 else np.nan,
        }

    each = [describe(fit) for fit in evidence.fits]
    return {name: float(np.mean([found[name] for found in each])) for name in each[0]}
