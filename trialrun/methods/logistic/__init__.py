"""`method: logistic`: logistic regression and logistic mixed models."""

from dataclasses import replace
from functools import partial

from trialrun.data.dataset import Floats
from trialrun.errors import AnalysisError, some
from trialrun.methods.generalised.explained import add_explained
from trialrun.methods.generalised.model import fit_family
from trialrun.methods.generalised.plots import add_plots
from trialrun.methods.generalised.standardised import add_standardised
from trialrun.methods.job import Job
from trialrun.methods.logistic import holdout, roc
from trialrun.methods.regression import Frame, Model, analyse, build_frame
from trialrun.methods.rows import Rows
from trialrun.spec.options.logistic import LogisticOptions


def check_data(job: Job[LogisticOptions]) -> None:
    frame = build_frame(job)
    _events(job, frame, frame.rows, frame.y)


def run(job: Job[LogisticOptions]) -> None:
    job, validation = holdout.split(job)
    evidence = analyse(job, partial(fit, validation))
    if validation:
        holdout.reword(job)
    add_standardised(job, evidence)
    add_explained(job, evidence)
    if job.options.roc and not job.analysis.subgroup:
        roc.add_roc(job, evidence)
    add_plots(job, evidence, evidence.frame.y)


def _events(job: Job[LogisticOptions], frame: Frame, rows: Rows, y: Floats) -> Floats:
    name, levels = frame.formula.response, frame.response.levels
    if len(levels) > 2:
        remedy = f'derive the event, as in `{name} == "{levels[-1]}"`, or list a code for missing under `missing`'
        raise job.invalid("formula", f"`{name}` has more than two levels ({some(levels)})", remedy)
    if (other := (y != 0) & (y != 1)).any():
        who = some(job.data.who(rows.grain, rows.index[other]))
        message = f"`{name}` is neither 0 nor 1 for participants {who}"
        raise job.invalid("formula", message, f"correct the data, or derive the event, as in `{name} > 0`")
    return y


def fit(validation: str | None, job: Job[LogisticOptions], frame: Frame) -> Model:
    """`validation` is the condition that selects the rows held out."""
    y, name, response = _events(job, frame, frame.rows, frame.y), frame.formula.response, frame.response
    if y.min() == y.max():
        raise AnalysisError(f"{'every' if y[0] else 'no'} row analysed has the event, so there is nothing to estimate")
    assert name is not None
    named = response.is_factor and response.kind != "boolean"
    note = f"The event is “{job.words.level(name, response.levels[1])}”." if named else ""
    note += " The model is fitted to the training sample only." * bool(validation)
    model = replace(fit_family(job, frame, "logistic", y, note), binary=True)
    if validation is None or job.analysis.subgroup:
        return model
    rows, risks, events = holdout.predict(job, frame, model, validation)
    return replace(model, detail=replace(model.detail, held_out=(risks, _events(job, frame, rows, events))))
