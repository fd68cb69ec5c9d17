"""Fit the planned model, or find the items with DIF one at a time."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from trialrun.data.dataset import Bools, Floats, Ints
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.numbers import NOT_ESTIMABLE, NOTHING, count, fixed
from trialrun.exhibits.output import Statistics
from trialrun.methods.job import Job
from trialrun.methods.mnlfa.sample import Sample
from trialrun.spec.options.mnlfa import MnlfaOptions
from trialrun.stats.base import FitError
from trialrun.stats.inference import JointTest
from trialrun.stats.irt.moderated import (
    ACCURACY,
    POINTS,
    ModeratedFit,
    UnboundedError,
    fit_moderated,
    integration_error,
)


@dataclass(frozen=True)
class _Step:
    tests: dict[int, Statistics]
    freed: int | None


def final_model(job: Job[MnlfaOptions], sample: Sample) -> ModeratedFit:
    names = sample.items.names
    free = np.array([name in job.options.free and not job.options.selects for name in names])
    if free.all():
        raise AnalysisError("every item without DIF was left out, so the model is not identified")
    try:
        fit = _accurate(job, sample, free, None)
        return _select(job, sample, fit) if job.options.selects else fit
    except UnboundedError as error:
        raise AnalysisError(_unbounded(names[error.item])) from None


def _unbounded(name: str) -> str:
    return f"the parameters of `{name}` grow without end, a Heywood case: the item all but repeats another, or a moderator separates its responses"


def _accurate(job: Job[MnlfaOptions], sample: Sample, free: Bools, fit: ModeratedFit | None) -> ModeratedFit:
    """The fit with the fewest nodes that integrate it accurately, and no fewer than `fit` has."""
    y, x, given = sample.items.y, sample.x, job.options.quadrature
    for points in [given] if given else [n for n in POINTS if fit is None or n >= fit.points]:
        if fit is None or fit.points != points:
            fit = fit_moderated(y, x, free, points, fit.model if fit else None)
        if integration_error(fit, y, x) < ACCURACY:
            return fit
    assert fit is not None
    job.out.warn(
        f"With {fit.points} quadrature points the log-likelihood is off by more than {ACCURACY}, so the estimates are rough."
        + " Raise `quadrature`, or remove it." * bool(given)
    )
    return fit


def _freed(y: Ints, x: Floats, fit: ModeratedFit, item: int) -> ModeratedFit | int | str:
    """The fit with one more item free; or else the item that is unbounded, or what went wrong."""
    try:
        return fit_moderated(y, x, fit.free | (np.arange(len(fit.free)) == item), fit.points, fit.model)
    except UnboundedError as error:
        return error.item
    except FitError as error:
        return str(error)


def _select(job: Job[MnlfaOptions], sample: Sample, fit: ModeratedFit) -> ModeratedFit:
    settings, names, steps = job.options.selection, sample.items.names, list[_Step]()
    while True:
        waiting = [int(j) for j in np.flatnonzero(~fit.free)]
        if len(waiting) < 2:
            break
        tests, fits = {}, {}
        for j, tried in zip(waiting, job.map(partial(_freed, sample.items.y, sample.x, fit), waiting), strict=True):
            values: dict[str, float] = {"chi2": np.nan}
            if isinstance(tried, ModeratedFit):
                fits[j], df = tried, tried.parameters - fit.parameters
                values = JointTest(2 * (tried.loglik - fit.loglik) / df, df).statistics()
                if settings.adjust == "holm":
                    values["p_adjusted"] = min(1.0, values["p"] * len(waiting))
            else:
                reason = tried if isinstance(tried, str) else _unbounded(names[tried])
                job.out.warn(f"{job.words.label(names[j])} could not be tested, and may have DIF: {reason}.")
            tests[j] = job.out.put("selection", names[j], "", {"step": len(steps) + 1}, **values)
        best = max(fits, key=lambda j: fits[j].loglik, default=-1)
        passes = bool(fits) and tests[best].get("p_adjusted", tests[best]["p"]) < (settings.alpha or job.alpha)
        if passes and len(waiting) <= settings.anchors:
            job.out.warn(
                f"Selection stopped to keep {count(len(waiting))} anchors, though {job.words.label(names[best])} still shows DIF. The scale of the trait is in doubt."
            )
            passes = False
        steps.append(_Step(tests, best if passes else None))
        if not passes:
            break
        fit = _accurate(job, sample, fits[best].free, fits[best])
    _report(job, names, steps)
    return fit


def _report(job: Job[MnlfaOptions], names: tuple[str, ...], steps: list[_Step]) -> None:
    holm = job.options.selection.adjust == "holm"

    def cells(test: Statistics) -> list[str]:
        if not np.isfinite(test["chi2"]):
            return [NOT_ESTIMABLE] * 2
        return [fixed(test["chi2"], 2), job.fmt.p(test["p_adjusted" if holm else "p"])]

    summary, every = [], list[TableRow]()
    for j, name in enumerate(names):
        number, last = [(n, step) for n, step in enumerate(steps, 1) if j in step.tests][-1]
        found = job.out.put("selection", name, step=number if last.freed == j else None)
        when = count(found["step"]) if last.freed == j else NOTHING
        summary.append([job.words.label(name), *cells(steps[0].tests[j]), *cells(last.tests[j]), when])
    for number, step in enumerate(steps, 1):
        every.append(Heading(f"Step {number}"))
        every += [
            Indented([job.words.label(names[j]), *cells(test), "Yes" if j == step.freed else NOTHING])
            for j, test in step.tests.items()
        ]
    df = next((test["df"] for step in steps for test in step.tests.values() if "df" in test), np.nan)
    columns = [f"χ²({count(df)})", "Adjusted p" if holm else "p"]
    note = "Likelihood-ratio tests of all the moderators' effects on one item's intercept and slope. At the first step every other item is an anchor; the last test allows for the items freed before it."
    spans = [("", 1), ("First step", 2), ("Last test", 2), ("", 1)]
    job.out.add(
        Table("selection", "Selection of items", ["Item", *columns * 2, "Freed at step"], summary, [note], spans=spans),
        Table("steps", "Every step of the selection", ["Item", *columns, "Freed"], every, appendix=True),
    )
