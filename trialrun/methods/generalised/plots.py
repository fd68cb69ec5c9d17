"""Diagnostic plots for responses whose single residuals say little: rows are grouped first."""

import numpy as np
from scipy import special

from trialrun.data.dataset import Floats, Ints
from trialrun.exhibits.figures import Bars, Intervals, Line, Mark, Panel
from trialrun.methods.generalised.model import Detail, censored_rows, zero_columns
from trialrun.methods.regression import Evidence, diagnostics
from trialrun.methods.regression.contrasts import RegressionJob
from trialrun.stats.generalised.averages import row_means
from trialrun.stats.generalised.densities import Density

_MOST_COUNTS = 20


def add_plots(job: RegressionJob, evidence: Evidence, y: Floats) -> None:
    """None is drawn for censored counts, whose recorded values are not what the model predicts."""
    frame = evidence.frame
    if not (job.options.diagnostics and job.options.figures) or censored_rows(frame).any():
        return
    detail: Detail = evidence.model.detail
    fit = detail.fit
    eta, z = frame.x @ fit.coefficients + frame.offset, -special.ndtri((1 - job.confidence) / 2)
    mean, slope, _ = row_means(fit, eta, zero_columns(frame), detail.variances(frame))
    binary = fit.family == "logistic"
    panels = [_calibration(mean, y, binary)] if len(np.unique(mean.round(9))) > 2 else []
    panels += [_frequencies(evidence, eta, y)] if not binary and not frame.random else []
    for term in frame.formula.terms:
        design = frame.design
        alone = len(term) == 1 and sum(term[0] in other for other in design.terms) == 1
        if not alone or (column := design.coder.observed(term[0])).is_factor:
            continue
        own, rows = design.positions(term), fit.informative
        if evidence.fits[0].usable(np.eye(len(design.kept))[own]) is None or len(np.unique(column.values)) < 3:
            continue
        x, part = column.values[rows], design.x[rows][:, own] @ fit.coefficients[own]
        part, groups, residual = part - part.mean(), _groups(x), (y - mean)[rows]
        weight = np.bincount(groups, slope[rows])
        at, level = (np.bincount(groups, values * slope[rows]) / weight for values in (x, part))
        spread = mean[rows] * (1 - mean[rows]) if binary else residual**2
        centre, half = level + np.bincount(groups, residual) / weight, z * np.sqrt(np.bincount(groups, spread)) / weight
        order = np.argsort(x)[:: max(1, len(x) // 200)]
        marks: list[Mark] = [
            Intervals(at, centre, centre - half, centre + half),
            Line(x[order], part[order], group=None, dashed=True),
        ]
        y_label = f"Partial residual (log {'odds' if binary else 'rate'})"
        panels.append(Panel(marks, job.words.label(term[0], unit=True), y_label, "Linearity"))
    note = "Each point is a group of rows with similar values; dashed lines are what the model assumes."
    note += f" Bars are rough {job.fmt.ci}s that take the rows as independent." * any(
        panel.title == "Linearity" for panel in panels
    )
    diagnostics.add_diagnostics(job, evidence, panels, note)


def _groups(values: Floats) -> Ints:
    """Up to ten groups of about equal size, keeping equal values together."""
    count = int(np.clip(len(values) // 25, 3, 10))
    cuts = np.unique(values)
    cuts = cuts if len(cuts) <= count else np.quantile(values, np.arange(1, count) / count)
    return np.unique(np.searchsorted(cuts, values), return_inverse=True)[1]


def _calibration(mean: Floats, y: Floats, binary: bool) -> Panel:
    groups = _groups(mean.round(9))
    expected, seen = (np.bincount(groups, values) / np.bincount(groups) for values in (mean, y))
    ends, noun = [0.0, max(expected.max(), seen.max())], "risk" if binary else "mean count"
    marks: list[Mark] = [Line(expected, seen, markers=True, thin=True), Line(ends, ends, group=None, dashed=True)]
    return Panel(marks, f"Predicted {noun}", f"Observed {noun}", "Calibration")


def _frequencies(evidence: Evidence, eta: Floats, y: Floats) -> Panel:
    """How often each small count occurs, against how often the model expects it."""
    fit, counts = evidence.model.detail.fit, np.arange(min(y.max(), _MOST_COUNTS) + 1)
    shape = float(np.log(fit.theta)) if np.isfinite(fit.theta) else None
    zeta = zero_columns(evidence.frame) @ fit.zero if len(fit.zero) else None
    expected = [np.exp(Density(np.full(len(y), count)).in_mean(eta, shape, zeta, 1)[0]).sum() for count in counts]
    marks: list[Mark] = [
        Bars(counts, [float((y == count).sum()) for count in counts]),
        Line(counts, expected, group=None, dashed=True, markers=True),
    ]
    ticks = [(float(count), f"{count:.0f}") for count in counts[:: 1 + len(counts) // 8]]
    return Panel(marks, "Count", "Rows", "Frequencies", ticks)
