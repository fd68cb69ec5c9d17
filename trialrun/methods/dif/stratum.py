"""The whole procedure in one stratum: calibrate, choose the criterion, purify."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trialrun.data.dataset import Floats, Ints
from trialrun.errors import AnalysisError
from trialrun.methods.items import Items, TooSparseError, code_items
from trialrun.methods.job import Job
from trialrun.methods.rows import Rows
from trialrun.spec.options.dif import DifOptions, Simulate
from trialrun.stats.irt.purify import Calibration, Criterion, NullModel, Purified, Purifier

_BATCH_CELLS = 250_000
"""Responses simulated at once. The batches depend on the data alone, never on the number of workers."""


@dataclass(frozen=True)
class Thresholds:
    """Items × tests: what only `alpha` of the data sets without DIF pass."""

    r2: Floats
    chi2: Floats
    draws: Ints
    """For each item, the data sets in which it could be tested."""


@dataclass(frozen=True)
class Stratum:
    at: dict[str, str]
    person: Ints
    group: Ints
    items: Items
    first: Calibration
    loglik: float
    attempts: tuple[Purified, ...]
    """One for each criterion tried; the last stands."""
    thresholds: Thresholds | None

    @property
    def result(self) -> Purified:
        return self.attempts[-1]

    @property
    def flagged(self) -> list[int]:
        return [int(j) for j in np.flatnonzero(self.result.flags)]


def analyse_stratum(job: Job[DifOptions], rows: Rows, chosen: Ints, at: dict[str, str]) -> Stratum:
    options, flag = job.options, job.options.flag
    column = rows.columns[options.group].without_empty_levels()
    group = column.values[chosen].astype(np.intp)
    for level, size in zip(column.levels, np.bincount(group, minlength=len(column.levels)), strict=True):
        if size < 2 * options.collapse_below:
            who = job.setting({options.group: level})
            raise TooSparseError(f"the group {who} has {size} people, too few to fill two categories of any item")
    items = code_items({name: rows.columns[name].take(chosen) for name in options.items}, group, options.collapse_below)
    purifier, thresholds = Purifier(items.y, group), None
    if flag.r2 == "simulated":
        assert options.simulate
        pilot = purifier.purify(Criterion("p", options.simulate.alpha))
        thresholds = _simulate(job, options.simulate, purifier, pilot, at)
        criterion = Criterion("r2", max(float(np.nanmin(thresholds.r2[:, 2])), flag.at_least or 0))
    else:
        criterion = Criterion("p", flag.p) if flag.p else Criterion("r2", flag.r2 or 0)
    attempts = [purifier.purify(criterion)]
    while flag.raise_by and attempts[-1].flags.mean() > flag.most_flagged:
        attempts.append(purifier.purify(replace(criterion, limit=criterion.limit + len(attempts) * flag.raise_by)))
    if options.simulate and thresholds is None:
        thresholds = _simulate(job, options.simulate, purifier, attempts[-1], at)
    return Stratum(
        at, rows.person[chosen], group, items, purifier.first, purifier.fit.loglik, tuple(attempts), thresholds
    )


def _simulate(
    job: Job[DifOptions], settings: Simulate, purifier: Purifier, result: Purified, at: dict[str, str]
) -> Thresholds:
    model = NullModel(purifier.fit.model, (result.final or purifier.first).trait, purifier.group, purifier.y >= 0)
    size = max(1, _BATCH_CELLS // purifier.y.size)
    batches = [
        (min(size, settings.draws - first), job.rng(*at.values(), first)) for first in range(0, settings.draws, size)
    ]
    drawn = job.map(partial(_draw, model), batches)
    chi2, r2 = (np.concatenate(part) for part in zip(*drawn, strict=True))
    if np.isnan(r2).all():
        raise AnalysisError("no item could be tested in the simulated data sets")
    level = 1 - settings.alpha
    return Thresholds(
        np.nanquantile(r2, level, axis=0), np.nanquantile(chi2, level, axis=0), np.isfinite(r2[:, :, 2]).sum(axis=0)
    )


def _draw(model: NullModel, batch: tuple[int, np.random.Generator]) -> tuple[Floats, Floats]:
    return model.draw(*batch)
