"""Coefficients, Type III tests, variance components and fit statistics."""

import itertools
from collections.abc import Mapping
from functools import partial

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.numbers import NOTHING, count, fixed
from trialrun.exhibits.output import Statistics
from trialrun.methods.regression.contrasts import RegressionJob
from trialrun.methods.regression.evidence import Evidence, Fitted
from trialrun.methods.regression.frame import column_label
from trialrun.methods.regression.sentences import footnote, response_label
from trialrun.plan.words import joined, lower_first
from trialrun.spec.formula import Term, term_name

_FIT_LABELS = {"events": "events", "loglik": "log-likelihood", "aic": "AIC", "r_squared": "R²", "theta": "dispersion θ"}


def _coefficient(name: str, fit: Fitted) -> Floats | None:
    names = fit.frame.design.names
    return fit.usable(np.eye(len(names))[names.index(name)]) if name in names else None


def _spread_ratio(name: str, fit: Fitted) -> float:
    design = fit.frame.design
    return float(design.x[:, design.names.index(name)].std() / design.averaged(fit.frame.y).std())


def add_coefficients(job: RegressionJob, evidence: Evidence, *, main: bool) -> None:
    """In the appendix, unless the analysis has no contrasts to show instead."""
    fmt, design, model = job.fmt, evidence.frame.design, evidence.model
    standardized = not model.ratio and "r_squared" in model.statistics and getattr(job.options, "power", None) is None
    with_df = np.isfinite(model.inference.df(np.ones(len(design.kept)))) or evidence.pooled
    rows = []
    for position, (column, name) in enumerate(zip(design.kept, design.names, strict=True)):
        is_intercept = not design.columns[column][0]
        if is_intercept and model.inference.covariance[position, position] == 0:
            continue
        estimate = evidence.estimate(partial(_coefficient, name))
        values = estimate.statistics(job.confidence, ratio=model.ratio) if estimate else {}
        if estimate and standardized and not is_intercept:
            values["standardized"] = estimate.estimate * evidence.average(partial(_spread_ratio, name))
        found = job.out.put("coefficient", name, **values)
        cells = [
            fmt.number(found["estimate"], found["se"]),
            fmt.number(found["se"], found["se"]),
            fmt.interval(found, ratio=True),
        ]
        cells = cells if model.ratio else [fmt.interval(found), cells[1]]
        cells += [fixed(found["standardized"], 2) if "standardized" in found else NOTHING] * (standardized and main)
        rows.append(
            [column_label(job, design, column), *cells, *[fmt.df(found["df"])] * bool(with_df), fmt.p(found["p"])]
        )
    header = ["Estimate", "SE", f"{model.effect}\n({fmt.ci})"] if model.ratio else [f"Estimate\n({fmt.ci})", "SE"]
    header = ["Term", *header, *["Standardised"] * (standardized and main), *["df"] * bool(with_df), "p"]
    factors = [factor for factor in evidence.frame.formula.predictors if design.coder.observed(factor).is_factor]
    references = [f"{job.words.phrase(f)}: {job.words.level(f, design.coder.observed(f).levels[0])}" for f in factors]
    notes = [footnote(evidence), "p-values are two-sided."] + (
        [f"Reference levels are {'; '.join(references)}."] if references else []
    )
    notes += ["NE: not estimable."] * any("NE" in row for row in rows)
    job.out.add(
        Table(
            "coefficients",
            f"Coefficients of the model for {lower_first(response_label(job, evidence, unit=True))}",
            header,
            rows,
            notes,
            not main,
        )
    )


def _hypothesis(term: Term, fit: Fitted) -> Floats | None:
    return fit.usable(fit.frame.design.type_three(term))


def type_three(job: RegressionJob, evidence: Evidence) -> dict[str, Statistics]:
    found = {
        term_name(term): evidence.test(partial(_hypothesis, term)) for term in evidence.frame.formula.terms if term
    }
    return {
        name: job.out.put("anova", name, **test.statistics()) if test else Statistics() for name, test in found.items()
    }


def add_tests(job: RegressionJob, evidence: Evidence, tests: Mapping[str, Statistics]) -> None:
    terms = [term for term in evidence.frame.formula.terms if term]
    rows = [
        [job.words.term(term), job.fmt.test(tests[term_name(term)]), job.fmt.p(tests[term_name(term)]["p"])]
        for term in terms
    ]
    notes = ["Each term is tested given all others, as under sum-to-zero coding."]
    notes += ["NE: not testable, as when other terms determine it."] * (not all(tests.values()))
    job.out.add(
        Table(
            "tests",
            f"Type III tests for {lower_first(response_label(job, evidence))}",
            ["Term", "Test", "p"],
            rows,
            notes,
            appendix=True,
        )
    )


def add_variances(job: RegressionJob, evidence: Evidence) -> None:
    parts = evidence.model.variances
    if not parts:
        return
    matrices = [
        np.mean([fit.model.variances[i].covariance for fit in evidence.fits], axis=0) for i in range(len(parts))
    ]
    has_icc = len(parts) > (evidence.model.latent_variance is None) and all(
        tuple(part.names) == ("intercept",) for part in parts
    )
    has_icc &= evidence.model.latent_variance is not None or parts[-1].grouping == "residual"
    total = sum(float(matrix[0, 0]) for matrix in matrices) + (evidence.model.latent_variance or 0.0)
    groupings = {term_name(random.group): job.words.term(random.group) for random in evidence.frame.formula.random}
    rows = []
    for part, matrix in zip(parts, matrices, strict=True):
        group = groupings.get(part.grouping, "Residual" if part.grouping == "residual" else part.grouping)
        labels = [job.words.label(name) if name != "intercept" else name for name in part.names]
        for i, name in enumerate(part.names):
            icc = {"icc": matrix[i, i] / total} if has_icc and part.grouping != "residual" else {}
            found = job.out.put(
                "variance",
                part.grouping,
                "" if name == "intercept" else name,
                variance=matrix[i, i],
                sd=np.sqrt(matrix[i, i]),
                **icc,
            )
            levels = job.out.put("variance", part.grouping, levels=part.levels)["levels"] if part.levels else np.nan
            label = group if tuple(part.names) == ("intercept",) else f"{group}: {lower_first(labels[i])}"
            numbers = [job.fmt.number(found[key], found[key] / 20) for key in ("variance", "sd")]
            rows.append([label, count(levels), *numbers, *[fixed(found["icc"], 3) if icc else NOTHING] * has_icc])
        for i, j in itertools.combinations(range(len(part.names)), 2):
            scale = np.sqrt(matrix[i, i] * matrix[j, j])
            found = job.out.put(
                "correlation",
                part.grouping,
                f"{part.names[i]}, {part.names[j]}",
                estimate=matrix[i, j] / scale if scale else None,
            )
            rows.append(
                [
                    f"{group}: correlation of {lower_first(labels[i])} and {lower_first(labels[j])}",
                    "",
                    fixed(found["estimate"], 2),
                ]
            )
    notes = [
        "ICC: the share of the variance left after the fixed effects that lies between the levels of this factor."
    ] * has_icc
    notes += ["Averaged over the imputed data sets."] * evidence.pooled
    if len(rows) > 1 or parts[0].grouping != "residual":
        title = f"Variance components for {lower_first(response_label(job, evidence))}"
        job.out.add(
            Table(
                "variances",
                title,
                ["Component", "Levels", "Variance", "SD", *["ICC"] * has_icc],
                rows,
                notes,
                appendix=True,
            )
        )
    if has_icc and job.plan.spec.design.cluster in groupings:
        icc_found = job.out.values["variance", job.plan.spec.design.cluster or "", "", "", "icc"]
        job.out.add(
            Paragraph(
                f"The intracluster correlation, given the fixed effects, is {fixed(float(icc_found or 0), 3)}.",
                "numbers",
            )
        )


def add_fit(job: RegressionJob, evidence: Evidence) -> None:
    names = [name for name in evidence.model.statistics if not (evidence.pooled and name in ("loglik", "aic"))]
    names = [name for name in names if all(name in fit.model.statistics for fit in evidence.fits)]
    found = job.out.put(
        "fit", **{name: np.mean([fit.model.statistics[name] for fit in evidence.fits]) for name in names}
    )
    shown = [
        f"{_FIT_LABELS[n]} {count(v) if n == 'events' else fixed(v, 3 if n == 'r_squared' else 2)}"
        for n, v in found.items()
        if n in _FIT_LABELS
    ]
    if shown:
        job.out.add(
            Paragraph(
                f"Model fit{', averaged over the imputed data sets' * evidence.pooled}: {joined(shown)}.",
                "note",
                appendix=True,
            )
        )
