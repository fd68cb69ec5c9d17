"""Discrimination, and a cut-off chosen on the training rows and tried on those held out."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trialrun.data.dataset import Floats
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Table
from trialrun.exhibits.figures import Chart, Line, Mark, Panel, Points
from trialrun.exhibits.numbers import count, counted, fixed
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence, Fitted
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import lower_first
from trialrun.spec.options.logistic import LogisticOptions
from trialrun.stats.inference import Estimate
from trialrun.stats.pooling import rubin
from trialrun.stats.roc import Curve

_INDICES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "PPV",
    "npv": "NPV",
    "accuracy": "Correct",
}
_MOST_POINTS = 2000


@dataclass(frozen=True)
class _Sample:
    name: str
    curves: list[Curve]
    """One for each imputed data set."""


def _curve(risks: Floats, events: Floats) -> Curve:
    known = ~np.isnan(risks)
    if len(np.unique(events[known])) < 2:
        found = f"{counted(known.sum(), 'row')}, {count(events[known].sum())} with the event"
        raise AnalysisError(f"the ROC curve cannot be validated: `holdout` leaves {found}, and it needs both kinds")
    # Rows with the same values must tie, whatever the rounding in their predictions.
    return Curve.of(risks[known].round(12), events[known])


def _training(fit: Fitted) -> Curve:
    return _curve(special.expit(fit.frame.x @ fit.model.inference.coefficients + fit.frame.offset), fit.frame.y)


def add_roc(job: Job[LogisticOptions], evidence: Evidence) -> None:
    fmt, term = job.fmt, str(evidence.frame.formula.response)
    samples = [_Sample("training", list(map(_training, evidence.fits)))]
    if (held := evidence.model.detail.held_out) is not None:
        samples.append(_Sample("validation", [_curve(*fit.model.detail.held_out) for fit in evidence.fits]))
        if lacking := job.out.put("roc", term, "", {"sample": "validation"}, unpredicted=np.isnan(held[0]).sum())[
            "unpredicted"
        ]:
            job.out.warn(
                f"Left out of the validation: {counted(lacking, 'row')} with a level that no training row has."
            )
    cutoffs, rows, marks = [curve.youden() for curve in samples[0].curves], [], list[Mark]()
    for group, sample in enumerate(samples):
        each = [
            {"n": c.cases.sum() + c.controls.sum(), "events": c.cases.sum(), "cutoff": cutoff, **c.classified(cutoff)}
            for c, cutoff in zip(sample.curves, cutoffs, strict=True)
        ]
        means = {name: np.mean([one[name] for one in each]) for name in each[0]}
        found = job.out.put("roc", term, "", {"sample": sample.name}, **_area(sample, job.confidence), **means)
        label = sample.name.capitalize() if len(samples) > 1 else "Rows analysed"
        cells = [count(found["n"]), count(found["events"]), fmt.interval(found, name="auc"), fixed(found["cutoff"], 3)]
        rows.append([label, *cells, *(fmt.percent(100 * found[name]) for name in _INDICES)])
        sensitivity, specificity = sample.curves[0].rates()
        shown = np.unique(np.linspace(0, len(sensitivity) - 1, _MOST_POINTS).astype(np.intp))
        marks += [
            Line(
                1 - specificity[shown], sensitivity[shown], label=f"{label} (AUC {fixed(found['auc'], 2)})", group=group
            ),
            Points([1 - each[0]["specificity"]], [each[0]["sensitivity"]], group=group),
        ]
    response = lower_first(response_label(job, evidence))
    header = ["Sample", "n", "Events", f"AUC\n({fmt.ci})", "Cut-off", *_INDICES.values()]
    job.out.add(Table("roc", f"Prediction of {response}", header, rows, _notes(job, evidence)))
    marks.append(Line([0, 1], [0, 1], group=None, dashed=True))
    panel = Panel(marks, "1 − specificity", "Sensitivity", x_limits=(-0.01, 1.01), y_limits=(-0.01, 1.01))
    note = "Dots mark the cut-off." + " Drawn for the first imputed data set." * evidence.pooled
    job.out.add(Chart("roc", f"ROC curve for {response}", [panel], note=note))


def _area(sample: _Sample, confidence: float) -> dict[str, float]:
    areas = [Estimate(*curve.area()) for curve in sample.curves]
    if not all(area.se > 0 for area in areas):
        return {"auc": float(np.mean([area.estimate for area in areas]))}
    found = (rubin(areas) if len(areas) > 1 else areas[0]).statistics(confidence, alternative=None)
    return {
        "auc": found["estimate"],
        "se": found["se"],
        "lower": max(found["lower"], 0),
        "upper": min(found["upper"], 1),
    }


def _notes(job: Job[LogisticOptions], evidence: Evidence) -> list[str]:
    roc, frame = job.options.roc, evidence.frame
    assert roc is not None
    notes = [
        "AUC: area under the ROC curve, with DeLong's interval. PPV, NPV: positive and negative predictive value.",
        "A predicted risk at or above the cut-off is positive; the cut-off maximises Youden's index in the rows fitted.",
    ]
    if roc.holdout is None:
        notes.append("The model is judged on the rows that it was fitted to, which flatters it.")
    elif roc.share is None:
        notes.append(f"The validation sample ({roc.holdout}) had no part in the model or the cut-off.")
    else:
        notes.append(
            f"The validation sample, a random {100 * roc.share:g}% of the participants, had no part in the model or the cut-off."
        )
    notes += ["Risks are from the fixed effects alone."] * bool(frame.random)
    notes += ["The interval takes no account of clustering."] * bool(
        frame.random or job.options.robust or frame.rows.participants < len(frame.rows)
    )
    return (
        notes
        + ["The AUC is pooled by Rubin's rules; the rest are averages over the imputed data sets."] * evidence.pooled
    )
