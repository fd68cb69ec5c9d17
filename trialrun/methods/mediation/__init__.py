"""`method: mediation`."""

from functools import partial

import numpy as np

from trialrun.data.dataset import Floats, Ints
from trialrun.errors import AnalysisError
from trialrun.exhibits.numbers import count
from trialrun.methods.mediation.model import MediationJob, Model, analysed, build
from trialrun.methods.mediation.report import Report
from trialrun.methods.rows import report_rows
from trialrun.stats.bootstrap import resample, summarise
from trialrun.stats.mediation import Paths, Quantity

_FEW_UNITS = 20
_JACKKNIFE_GROUPS = {True: 5000, False: 300}
"""With more units than this, for linear models or others, the jackknife leaves out random groups of them."""

Estimates = dict[Quantity, Floats]


def check_data(job: MediationJob) -> None:
    analysed(job)


def run(job: MediationJob) -> None:
    model, bootstrap = build(job), job.options.bootstrap
    paths, units = model.paths, int(model.paths.units.max()) + 1
    noun = "clusters" if model.cluster else "participants"
    if units < 3:
        raise AnalysisError(f"{units} {noun} are too few to resample")
    point = paths.estimates(np.ones((1, units)))
    if not np.isfinite(list(point.values())).all():
        raise AnalysisError(
            "the outcome's mean is infinite under these models, as a log link makes it when a mediator is very "
            "dispersed; take the mediator's logarithm as a gaussian mediator"
        )
    size = max(1, min(500 if paths.linear else 50, 2_000_000 // units))
    starts = range(0, bootstrap.draws, size)
    batches = [(job.rng(first), min(size, bootstrap.draws - first)) for first in starts]
    draws = _joined(job.map(partial(_resampled, paths, units), batches))
    usable = np.isfinite(list(draws.values())).all(axis=0)
    counts = job.out.put("bootstrap", draws=usable.sum(), failed=(~usable).sum(), units=units)
    failed = f"{count(counts['failed'])} of the {count(bootstrap.draws)} bootstrap resamples could not be fitted"
    if usable.mean() < 0.5:
        raise AnalysisError(f"{failed}: a group has too few {noun} or events")
    jackknife: Estimates = {}
    if bootstrap.interval == "bca":
        groups = job.rng("jackknife").permutation(units) % _JACKKNIFE_GROUPS[paths.linear]
        left_out = np.split(np.arange(groups.max() + 1), range(size, groups.max() + 1, size))
        jackknife = _extended(job, model, _joined(job.map(partial(_without, paths, groups), left_out)))
    point, draws = _extended(job, model, point), _extended(job, model, draws)
    results = {
        key: summarise(float(point[key][0]), draws[key][usable], job.confidence, jackknife.get(key)) for key in point
    }
    report = Report(job, model, results)
    job.out.methods(report.methods())
    report_rows(job, model.rows)
    if counts["failed"]:
        job.out.warn(
            f"{failed}, as when a group or its events are absent from one. The intervals rest on the others, "
            "and may be too narrow."
        )
    if units < _FEW_UNITS:
        job.out.warn(f"With only {units} {noun} to resample, bootstrap intervals tend to be too narrow.")
    if any(found.get("beyond", 2) < 2 for key, found in results.items() if key.name in ("indirect", "direct", "total")):
        job.out.warn("A confidence limit rests on the most extreme resamples; raise `bootstrap.draws`.")
    report.write()


def _resampled(paths: Paths, units: int, batch: tuple[np.random.Generator, int]) -> Estimates:
    return paths.estimates(resample(*batch, units))


def _without(paths: Paths, groups: Ints, left_out: Ints) -> Estimates:
    return paths.estimates((groups != left_out[:, None]).astype(np.float64))


def _joined(batches: list[Estimates]) -> Estimates:
    return {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}


def _extended(job: MediationJob, model: Model, found: Estimates) -> Estimates:
    """With the share mediated, and the differences from the moderator's first value."""
    more, options = {}, job.options
    first, last = model.moderators[0].held, model.moderators[-1].held
    # The indirect effect is a straight line in the moderator only if just one of its stages is moderated.
    straight = model.paths.linear and not options.serial and ("a" in options.moderates) != ("b" in options.moderates)
    for key, values in found.items():
        if key.name == "indirect":
            more[key._replace(name="proportion_mediated")] = values / found[key._replace(name="total", route=())]
        if key.name in ("indirect", "direct") and key.moderator:
            change = more[key._replace(name=f"{key.name}_difference")] = values - found[key._replace(moderator=0)]
            widest = key.name == "indirect" and key.moderator == len(model.moderators) - 1
            if straight and widest and isinstance(first, float) and isinstance(last, float):
                more[key._replace(name="moderation_index")] = change / (last - first)
    return found | more
