"""One imputation: rounds of drawing each column from the others."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Floats, Ints
from trialrun.methods.imputation.equations import Equation, Equations, picked
from trialrun.methods.imputation.wide import Slot
from trialrun.parallel import random_stream
from trialrun.spec.imputations import SUITS
from trialrun.stats.algebra import sums_by
from trialrun.stats.base import FitError
from trialrun.stats.imputing import Cases, Imputer, Matching, Normal, Ordered, Unordered


@dataclass(frozen=True)
class Chain:
    values: list[Floats]
    """Each target, completed."""
    trace: Floats
    """Round × (targets, then the watched columns) × the mean and SD of the imputed values."""
    fallbacks: Counter[tuple[int, str]]
    """How often a target's own method failed, and why."""


class Sampler:
    """Holds a first fit of every equation, from which each chain starts its own."""

    def __init__(self, model: Equations, watched: Sequence[Slot], seed: int, name: str) -> None:
        self.model, self.watched, self.seed, self.name = model, watched, seed, name
        self.count = 0 if model.clusters is None else int(model.clusters.max()) + 1
        self.of_clusters = {slot for slot in model.targets if _of_clusters(slot, model.clusters)}
        """Columns that describe the cluster, and so are imputed once for each."""
        self.first: dict[Equation, Imputer] = {}
        for equation in (*model.opening, *model.equations):
            with suppress(FitError, np.linalg.LinAlgError):
                if equation.target not in self.of_clusters:
                    self.first[equation] = self._fit(equation, equation.method, *self._known(equation, model.x), None)

    def run(self, number: int) -> Chain | str:
        """The chain, or why it failed."""
        # Once glibc has freed a block this large, it keeps each fit's arrays instead of asking the system anew.
        np.empty(2**21)
        try:
            return self._run(random_stream(self.seed, "imputations", self.name, number))
        except FitError as error:
            return str(error)

    def _run(self, rng: np.random.Generator) -> Chain:
        model, wide = self.model, self.model.wide
        x, fits, fallbacks = model.x.copy(), dict(self.first), Counter[tuple[int, str]]()
        filled = {slot: picked(rng, slot) for slot in model.targets}
        for slot, values in filled.items():
            x[model.codings[slot].columns, slot.gaps] = model.codings[slot].of_values(values[slot.gaps])
        stale, trace = set(model.passive), []
        for equations in (model.opening, *[model.equations] * model.spec.iterations):
            for equation in equations:
                if stale & equation.passive:
                    for slot, column in zip(
                        model.passive, wide.read(wide.completed(filled), model.passive), strict=True
                    ):
                        x[model.codings[slot].columns] = model.codings[slot](column)
                    stale.clear()
                slot, coding = equation.target, model.codings[equation.target]
                filled[slot][equation.wanted] = drawn = self._step(equation, x, fits, fallbacks, rng)
                x[coding.columns, equation.wanted] = coding.of_values(drawn)
                stale |= model.feeds[slot]
            others = wide.read(wide.completed(filled), self.watched) if self.watched else []
            columns = [*filled.values(), *(column.values for column in others)]
            trace.append([_moments(v[s.gaps]) for s, v in zip([*filled, *self.watched], columns, strict=True)])
        return Chain(list(filled.values()), np.array(trace), fallbacks)

    def _step(
        self,
        equation: Equation,
        x: Floats,
        fits: dict[Equation, Imputer],
        fallbacks: Counter[tuple[int, str]],
        rng: np.random.Generator,
    ) -> Floats:
        model, slot, reasons = self.model, equation.target, []
        fallback = model.spec.fallback
        usable = [fallback] if fallback and fallback != equation.method and slot.column.kind in SUITS[fallback] else []
        for method in (equation.method, *usable):
            try:
                if slot in self.of_clusters:
                    drawn = self._by_cluster(equation, method, x, rng)
                else:
                    if not (equation.steady and equation in self.first and not self.count):
                        fits[equation] = self._fit(equation, method, *self._known(equation, x), fits.get(equation))
                    drawn = fits[equation].draw(rng, self._cases(equation, x, equation.wanted))
            except (FitError, np.linalg.LinAlgError) as error:
                reasons.append(str(error))
                continue
            if reasons:
                fallbacks[model.targets.index(slot), reasons[0]] += 1
            return drawn
        where = f" in {equation.group}" if equation.group else ""
        remedy = "choose fewer `predictors`" + ("" if usable else ", or name a `fallback` that suits it")
        raise FitError(
            f"{slot.label(model.words)}{where} could not be imputed by {' or '.join([equation.method, *usable])}: "
            f"{reasons[-1]}; {remedy}"
        )

    def _cases(self, equation: Equation, x: Floats, rows: Ints) -> Cases:
        groups = None if self.model.clusters is None else self.model.clusters[rows]
        return Cases(x.take(rows, axis=1, mode="clip")[equation.columns].T, groups, self.count)

    def _known(self, equation: Equation, x: Floats) -> tuple[Cases, Floats]:
        return self._cases(equation, x, equation.known), equation.target.column.values[equation.known]

    def _fit(self, equation: Equation, method: str, cases: Cases, y: Floats, last: Imputer | None) -> Imputer:
        if y.min() == y.max():
            return _Constant(float(y[0]))
        if method == "pmm":
            return Matching(cases, y, self.model.spec.donors, equation.target.column.kind == "category")
        if method == "norm":
            return Normal(cases, y)
        if method == "logreg" and len(np.unique(y)) > 2:
            raise FitError("it has more than two values")
        return (Unordered if method == "polyreg" else Ordered)(cases, y, last)

    def _by_cluster(self, equation: Equation, method: str, x: Floats, rng: np.random.Generator) -> Floats:
        """A cluster's own value if anyone in it has one, and otherwise a draw from the clusters' mean predictors."""
        clusters = self.model.clusters
        assert clusters is not None
        values = np.full(self.count, np.nan)
        values[clusters[equation.known]] = equation.target.column.values[equation.known]
        known = ~np.isnan(values)
        if len(wanted := np.setdiff1d(clusters[equation.wanted], np.flatnonzero(known))):
            means = sums_by(clusters, x[equation.columns].T) / np.bincount(clusters)[:, None]
            fit = self._fit(equation, method, Cases(means[known]), values[known], None)
            values[wanted] = fit.draw(rng, Cases(means[wanted]))
        return values[clusters[equation.wanted]]


@dataclass(frozen=True)
class _Constant:
    value: float

    def draw(self, rng: np.random.Generator, cases: Cases) -> Floats:
        return np.full(len(cases.x), self.value)


def _of_clusters(slot: Slot, clusters: Ints | None) -> bool:
    """Whether the value is the same throughout each cluster, among too many people for that to be chance."""
    if clusters is None:
        return False
    groups, values = clusters[slot.column.present], slot.column.values[slot.column.present]
    one = np.zeros(clusters.max() + 1)
    one[groups] = values
    return bool((one[groups] == values).all() and len(values) >= len(np.unique(groups)) + 10)


def _moments(values: Floats) -> tuple[float, float]:
    values = values[~np.isnan(values)]
    if not len(values):
        return np.nan, np.nan
    mean = float(values.sum()) / len(values)
    return mean, float(np.sqrt((values - mean) @ (values - mean) / max(len(values) - 1, 1)))
