"""`method: cox`: proportional hazards regression."""

import numpy as np

from trialrun.errors import AnalysisError
from trialrun.methods.cox.curves import add_curves
from trialrun.methods.cox.episodes import in_episodes, starts
from trialrun.methods.cox.proportionality import add_check
from trialrun.methods.follow_up import check_entry, had_event, without_events
from trialrun.methods.job import Job
from trialrun.methods.regression import Frame, Model, analyse, build_frame
from trialrun.spec.options.cox import CoxOptions
from trialrun.stats.inference import Inference
from trialrun.stats.survival.cox import fit_cox

_FEW_CLUSTERS = 30


def check_data(job: Job[CoxOptions]) -> None:
    job = in_episodes(job)
    frame = build_frame(job)
    if (start := starts(job, frame)) is not None:
        check_entry(job, frame.rows, frame.response, start)


def run(job: Job[CoxOptions]) -> None:
    job = in_episodes(job)
    evidence = analyse(job, fit)
    add_check(job, evidence)
    if job.options.curves and not job.analysis.subgroup:
        add_curves(job, evidence)


def fit(job: Job[CoxOptions], frame: Frame) -> Model:
    options, event, start, width = job.options, had_event(frame.response), starts(job, frame), frame.x.shape[1]
    if start is not None:
        check_entry(job, frame.rows, frame.response, start)
    if width == 1:
        raise AnalysisError("no term varies within the strata, so there is nothing to estimate")
    clusters = np.unique(frame.extras["cluster"].values, return_inverse=True)[1] if options.robust else None
    if clusters is not None and not clusters.any():
        raise AnalysisError("cluster-robust standard errors need more than one cluster")
    result = fit_cox(
        frame.x[:, 1:],
        frame.y,
        event,
        start=start,
        strata=frame.strata,
        offset=frame.offset,
        efron=options.ties == "efron",
        clusters=clusters,
    )
    statistics = {"events": float(event.sum()), "loglik": result.loglik, "null_loglik": result.null_loglik}
    statistics["aic"] = 2 * (width - 1 - result.loglik)
    warnings = [without_events(job, frame.design, event)] if len(result.unbounded) else []
    if clusters is not None:
        statistics["clusters"] = count = int(clusters.max()) + 1
        if count < _FEW_CLUSTERS:
            warnings.append(f"With {count} clusters, cluster-robust standard errors tend to be too small.")
    elif np.bincount(frame.rows.person, event).max() > 1:
        warnings.append("Some participants have several events, which this model treats as independent.")
    return Model(
        f"Cox proportional hazards regression ({options.ties.capitalize()}'s method for ties)",
        Inference.embedded(result.coefficients, result.covariance, np.arange(1, width), width),
        _errors(job),
        "Hazard ratio",
        ratio=True,
        means=False,
        statistics=statistics,
        unbounded=np.pad(result.unbounded, ((0, 0), (1, 0))),
        warnings=warnings,
        detail=result,
    )


def _errors(job: Job[CoxOptions]) -> str:
    options, words = job.options, job.words
    sentences = [f"Time at risk starts after {words.phrase(options.entry)}."] if options.entry else []
    sentences += [
        f"{words.label(name)} varies with time and switches after {words.phrase(text)}, so a participant may count under both levels."
        for name, text in options.switch.items()
    ]
    robust = (
        f", with standard errors robust to clustering by {words.phrase(options.robust.cluster)}"
        if options.robust
        else ""
    )
    return " ".join([*sentences, f"Intervals and tests are Wald's{robust}."])
