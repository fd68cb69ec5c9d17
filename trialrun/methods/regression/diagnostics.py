"""Residual, Q-Q and partial residual plots."""

import numpy as np
from scipy import special

from trialrun.data.dataset import Floats
from trialrun.exhibits.figures import Chart, Line, Mark, Panel, Points, Rule
from trialrun.methods.regression.contrasts import RegressionJob
from trialrun.methods.regression.evidence import Evidence
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import lower_first

_MOST_POINTS = 4000


def _thinned(order_by: Floats) -> np.ndarray:
    """Rows spread evenly through the order, with both tails whole."""
    order = np.argsort(order_by, kind="stable")
    if len(order) <= _MOST_POINTS:
        return order
    return np.concatenate(
        [order[:200], order[np.linspace(200, len(order) - 201, _MOST_POINTS - 400).astype(np.intp)], order[-200:]]
    )


def smooth(x: Floats, y: Floats) -> Line:
    """A local linear trend with Gaussian weights."""
    grid = np.linspace(np.quantile(x, 0.01), np.quantile(x, 0.99), 30)
    gaps = x - grid[:, None]
    weights = np.exp(-0.5 * (gaps / max(0.5 * x.std(), 1e-12)) ** 2) + 1e-12
    s0, s1, s2 = weights.sum(axis=1), (weights * gaps).sum(axis=1), (weights * gaps**2).sum(axis=1)
    return Line(grid, (s2 * (weights @ y) - s1 * ((weights * gaps) @ y)) / np.maximum(s0 * s2 - s1**2, 1e-300), group=1)


def residual_panels(fitted: Floats, residuals: Floats) -> list[Panel]:
    """Residuals against fitted values, and against normal quantiles."""
    standard = residuals / residuals.std()
    shown = _thinned(standard)
    offset = 0.375 if len(standard) <= 10 else 0.5
    normal = np.empty(len(standard))
    normal[np.argsort(standard, kind="stable")] = special.ndtri(
        (np.arange(len(standard)) + 1 - offset) / (len(standard) + 1 - 2 * offset)
    )
    ends = [normal.min(), normal.max()]
    trend = [smooth(fitted, standard)] if len(np.unique(fitted.round(9))) > 10 else []
    return [
        Panel(
            [Points(fitted[shown], standard[shown]), Rule(y=0), *trend],
            "Fitted value",
            "Standardised residual",
            "Residuals",
        ),
        Panel(
            [Points(normal[shown], standard[shown]), Line(ends, ends, group=None, dashed=True)],
            "Normal quantile",
            "Standardised residual",
            "Normal Q-Q",
        ),
    ]


def partial_residual_panels(job: RegressionJob, evidence: Evidence, residuals: Floats) -> list[Panel]:
    """For each number that enters as a main effect only: its part of the fit plus the residuals."""
    design, terms, panels = evidence.frame.design, evidence.frame.formula.terms, []
    for term in terms:
        alone = len(term) == 1 and sum(term[0] in other for other in terms) == 1
        if not alone or (column := design.coder.observed(term[0])).is_factor or not len(own := design.positions(term)):
            continue
        x, part = design.averaged(column.values), design.x[:, own] @ evidence.model.inference.coefficients[own]
        part, shown = part - part.mean(), _thinned(x)
        trend = [smooth(x, part + residuals)] if len(np.unique(x)) > 3 else []
        marks: list[Mark] = [
            Points(x[shown], (part + residuals)[shown]),
            Line(x[shown], part[shown], group=None, dashed=True),
            *trend,
        ]
        panels.append(Panel(marks, job.words.label(term[0], unit=True), "Partial residual", "Linearity"))
    return panels


def add_diagnostics(job: RegressionJob, evidence: Evidence, panels: list[Panel], note: str) -> None:
    if panels and job.options.diagnostics:
        note += " Drawn for the first imputed data set." * evidence.pooled
        note += f" {_MOST_POINTS:,} points are drawn, the most extreme among them." * (
            len(evidence.frame.x) > _MOST_POINTS
        )
        title = f"Diagnostics of the model for {lower_first(response_label(job, evidence))}"
        job.out.add(
            Chart("diagnostics", title, panels, 3 if len(panels) not in (2, 4) else 2, note=note.strip(), appendix=True)
        )
