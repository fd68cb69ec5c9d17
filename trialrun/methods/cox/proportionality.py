"""The test of proportional hazards, and the plots of scaled Schoenfeld residuals."""

import numpy as np

from trialrun.data.dataset import Floats, Ints
from trialrun.exhibits.blocks import Table
from trialrun.exhibits.figures import Band, Line, Mark, Panel, Points
from trialrun.methods.follow_up import time_label
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence, diagnostics
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import joined, lower_first
from trialrun.spec.formula import Term, term_name
from trialrun.spec.options.cox import CoxOptions
from trialrun.stats.inference import t_quantile
from trialrun.stats.survival.cox import CoxFit, HazardsCheck

_MOST_POINTS = 2000


def add_check(job: Job[CoxOptions], evidence: Evidence) -> None:
    """Under imputation, of the first completed data set."""
    design, fmt = evidence.frame.design, job.fmt
    result: CoxFit = evidence.model.detail
    terms = {term: design.positions(term) - 1 for term in design.terms if term and len(design.positions(term))}
    tested = [(term_name(term), job.words.term(term), columns) for term, columns in terms.items()]
    rows, doubted = [], []
    for name, label, columns in [*tested, ("global", "All terms", np.arange(len(result.coefficients)))]:
        test = result.check.test(columns)
        found = job.out.put("check", name, "proportional_hazards", **(test.statistics() if test else {}))
        rows.append([label, fmt.test(found), fmt.p(found["p"])])
        if found["p"] < job.alpha and not (name == "global" and len(terms) == 1):
            subject = "all terms together" if name == "global" else lower_first(label)
            doubted.append(f"{subject} ({fmt.p_equals(found['p'])})")
    note = "Grambsch and Therneau's score test that a coefficient does not change over time, on the Kaplan-Meier time scale."
    note += " It takes no account of clustering." * bool(job.options.robust)
    note += " From the first imputed data set." * evidence.pooled
    title = f"Test of proportional hazards for {lower_first(response_label(job, evidence))}"
    job.out.add(Table("hazards", title, ["Term", "Test", "p"], rows, [note], appendix=job.options.role != "primary"))
    if doubted and not job.analysis.subgroup:
        job.out.warn(
            f"Proportional hazards are in doubt for {joined(doubted)}; such a ratio is an average over follow-up."
        )
    if job.options.diagnostics and job.options.figures:
        note = (
            "Scaled Schoenfeld residuals on the Kaplan-Meier time scale. Under proportional hazards the trend (solid, with "
            f"its pointwise {fmt.ci}) follows the fitted coefficient (dashed)."
        )
        diagnostics.add_diagnostics(job, evidence, _panels(job, evidence, result, terms), note)


def _panels(job: Job[CoxOptions], evidence: Evidence, result: CoxFit, terms: dict[Term, Ints]) -> list[Panel]:
    check, unit = result.check, np.eye(len(result.coefficients) + 1)
    if np.ptp(check.scale) == 0:
        return []
    scaled, centres = check.scaled(result.coefficients, list(terms.values()))
    shown = np.argsort(check.scale)[:: -(-len(scaled) // _MOST_POINTS)]
    x_label, ends, panels = time_label(job, str(evidence.frame.formula.response)), [0, check.scale.max()], []
    for (term, columns), values, centre in zip(terms.items(), scaled.T, centres, strict=True):
        if evidence.fits[0].usable(unit[columns + 1]) is not None:
            marks: list[Mark] = [
                Points(check.scale[shown], values[shown]),
                *_trend(check.scale, values, job.confidence),
            ]
            marks.append(Line(ends, [centre, centre], group=None, dashed=True))
            y_label = "Log hazard ratio" if len(columns) == 1 else "Multiple of the fitted effect"
            panels.append(Panel(marks, x_label, y_label, job.words.term(term), _ticks(check)))
    return panels


def _trend(x: Floats, y: Floats, confidence: float) -> list[Mark]:
    """A cubic in time, or a lower power where there are few distinct times."""
    size = min(4, max(2, len(np.unique(x)) // 3))
    grid = np.linspace(0, x.max(), 40)
    basis, at = np.vander(x / x.max(), size), np.vander(grid / x.max(), size)
    inverse = np.linalg.pinv(basis.T @ basis)
    fitted = at @ inverse @ (basis.T @ y)
    half = t_quantile((1 + confidence) / 2, np.inf) * y.std() * np.sqrt(np.sum(at @ inverse * at, axis=1))
    return [Band(grid, fitted - half, fitted + half, group=1), Line(grid, fitted, group=1)]


def _ticks(check: HazardsCheck) -> list[tuple[float, str]]:
    """Event times that lie about evenly along the time scale."""
    rows = np.unique([np.abs(check.scale - goal).argmin() for goal in np.linspace(0, check.scale.max(), 4)])
    return [(float(check.scale[i]), f"{check.times[i]:.{0 if check.times.max() > 30 else 2}f}") for i in rows]
