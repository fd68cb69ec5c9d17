"""Survival curves from the Cox model, as if everyone analysed had been in each group."""

import numpy as np

from trialrun.exhibits.figures import Chart, Line, Mark, Panel
from trialrun.methods.follow_up import time_label
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence
from trialrun.methods.regression.contrasts import settings
from trialrun.spec.options.cox import CoxOptions
from trialrun.stats.survival.cox import CoxFit


def add_curves(job: Job[CoxOptions], evidence: Evidence) -> None:
    """A curve for each level of the first factor compared."""
    frame, name = evidence.frame, str(evidence.frame.formula.response)
    result: CoxFit = evidence.model.detail
    design, marks = frame.design, list[Mark]()
    own = design.rows_at({})
    for i, (at, held) in enumerate(settings(design.coder, job.options.contrast_blocks(job.arm)[0].of, {})):
        change = design.rows_at(held) - own
        moved = change.any(axis=1)
        if (weights := evidence.fits[0].reduce(change[moved])) is None:
            job.out.warn("The adjusted curves are not drawn, because they rest on a ratio that cannot be estimated.")
            return
        shift = np.zeros(len(own))
        shift[moved] = weights[:, 1:] @ result.coefficients
        times, values = result.baseline.average_survival(shift)
        for time, value in zip(times.tolist(), values.tolist(), strict=True):
            job.out.put("adjusted_survival", name, "", {**at, "time": time}, estimate=value)
        x, y = np.r_[0, times, frame.y.max()], 100 * np.r_[1, values, values[-1]]
        marks.append(Line(x, y, True, label=job.setting(at), group=i))
    panel = Panel(marks, time_label(job, name), "Free of the event (%)", y_limits=(0, 102))
    note = "The average of the curves that the model predicts for everyone analysed, had all been in that group."
    job.out.add(Chart("curves", f"{job.words.label(name)}: adjusted curves", [panel], 1, note=note))
