"""Draw the values of dummy data. The arms do not differ.

Each value comes from a standard normal score, shared in part with the participant's other values, with
the other items of its scale, with its own earlier visits, and with the cluster.
"""

import math
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from trialrun.data.dataset import Bools, Column, Dataset, Floats, Ints
from trialrun.routine.simulate.dates import Calendar
from trialrun.routine.simulate.frame import empty_data, levels_of
from trialrun.routine.simulate.hints import Hints
from trialrun.spec.types import BOOLEAN_LEVELS, PARTICIPANT, REPEATED, table_grain
from trialrun.spec.variables import Variable

_DROPOUT = 0.15
"""The share who leave before the last visit."""
_GAPS = 0.01
_GAPS_IN_ITEMS = 0.002
_OCCASIONAL = 0.45


class Drawer:
    """Fixes the rows and the design once, and then draws any of the other variables as often as asked."""

    def __init__(self, hints: Hints, n: int, rng: np.random.Generator) -> None:
        self.hints, self.spec, self.rng, self.n = hints, hints.spec, rng, n
        self.frame = empty_data(hints, n, rng)
        self.calendar = Calendar(hints, self.frame)
        self.cluster: Ints = np.arange(n)
        layouts = (self.spec.data, *self.spec.data.tables.values())
        self.orders = {layout.order for layout in layouts if layout.order}
        windows = self.spec.data.windows
        self.complete = self.orders | ({windows.date, windows.start} if windows else set())
        self.complete |= {earlier for earlier, _ in hints.sequence} - hints.occasional
        self._shared: dict[tuple[str, str], Floats] = {}
        self.fixed = self._design()
        """The variables of the design, which are never drawn again."""
        self.frame = self._linked(self.frame.with_columns(self.fixed))

    def _design(self) -> dict[str, Column]:
        design, reader, rng, fixed = self.spec.design, self.hints.reader, self.rng, dict[str, Column]()

        def sources(*names: str | None) -> list[str]:
            found = reader.sources(*filter(None, names))
            own = (name for name in self.spec.variables if name in found and name not in fixed)
            return [
                name for name in own if self.grain(name) == PARTICIPANT and self.spec.variables[name].type != "date"
            ]

        def dealt(name: str, order: Ints) -> Column:
            """Each level in turn, to the units in this order."""
            column = self._column(name)
            if column.is_factor:
                column.values[order] = np.arange(len(order)) % len(column.levels)
            return column

        for name in sources(design.cluster)[:1]:
            fixed[name] = dealt(name, rng.permutation(self.n))
            self.cluster = np.unique(fixed[name].values, return_inverse=True)[1]
        units = int(self.cluster.max()) + 1
        for name in sources(design.cluster, *design.strata):
            fixed[name] = dealt(name, rng.permutation(units)).take(self.cluster)
        heads = np.unique(self.cluster, return_index=True)[1]
        strata = [fixed[name].values[heads] for name in reader.sources(*design.strata) & fixed.keys()]
        blocks = np.lexsort([rng.random(units), *sorted(strata, key=lambda values: values.tobytes())])
        for i, name in enumerate(sources(design.arm)):
            fixed[name] = dealt(name, rng.permutation(units) if i else blocks).take(self.cluster)
        for table in self.spec.data.tables.values():
            if table.link and table.link not in fixed:
                fixed[table.link] = dealt(table.link, rng.permutation(self.frame.size(self.grain(table.link))))
        for name, variable in self.spec.variables.items():
            if variable.table is None and (variable.column or name) == self.spec.data.id and not variable.repeated:
                serial = np.arange(self.n, dtype=np.float64)
                numeric = variable.type in ("number", "integer")
                fixed[name] = Column(serial + numeric, variable.type, levels=() if numeric else self.frame.ids)
        return fixed

    def _linked(self, frame: Dataset) -> Dataset:
        for name, table in self.spec.data.tables.items():
            if table.link:
                link = frame.columns[table.link]
                holder = frame.grains[link.grain]
                parents = {**holder.parents, table_grain(name): link.values.astype(np.intp)}
                frame = replace(frame, grains={**frame.grains, link.grain: replace(holder, parents=parents)})
        return frame

    def grain(self, name: str) -> str:
        return self.hints.plan.types[name].grain

    def draw(self, names: Collection[str]) -> dict[str, Column]:
        """Fresh values of these variables, with their gaps. If one is a date, all dates are drawn."""
        self._shared = {}
        dates = self.calendar.draw(self.rng) if set(names) & set(self.calendar.names) else {}
        visits = max(len(self.frame.visits), 1)
        stays = np.where(self.rng.random(self.n) < _DROPOUT, self.rng.integers(1, max(visits, 2), self.n), visits)
        columns = {}
        for name in self.spec.variables:
            if (name in names or name in dates) and name not in self.fixed:
                column = Column(dates[name], "date", self.grain(name)) if name in dates else self._column(name)
                column.values[self._gaps(name, stays)] = np.nan
                columns[name] = column
        return columns

    def _gaps(self, name: str, stays: Ints) -> Bools:
        grain, variable = self.grain(name), self.spec.variables[name]
        rate = _GAPS_IN_ITEMS if name in self.hints.traits else _GAPS
        if name in self.hints.occasional:
            rate = 1 - _OCCASIONAL
        if name in self.complete or (name in self.hints.positive and name not in self.hints.occasional):
            rate = 0
        gaps, visit = self.rng.random(self.frame.size(grain)) < rate, self.frame.visit_of(grain)
        if visit is not None:
            gaps |= visit >= stays[self.frame.owners(grain)]
            if variable.visits is not None:
                gaps |= ~np.isin(self.frame.visits, variable.visits)[visit]
        return gaps

    def _common(self, key: str, grain: str) -> Floats:
        """A standard normal score that is the same for every variable that asks under this key."""

        def normal(kind: str, size: int) -> Floats:
            if (key, kind) not in self._shared:
                self._shared[key, kind] = self.rng.standard_normal(size)
            return self._shared[key, kind]

        if self.frame.rows_in(PARTICIPANT, grain) is None:
            return normal(grain, self.frame.size(grain))
        person = 0.95 * normal(PARTICIPANT, self.n) + 0.3 * normal("cluster", self.n)[self.cluster]
        if grain == PARTICIPANT:
            return person
        return 0.8 * person[self.frame.owners(grain)] + 0.6 * normal(grain, self.frame.size(grain))

    def _score(self, name: str) -> Floats:
        grain, family = self.grain(name), re.sub(r"[\d_]+", "", name)
        trait = self.hints.traits.get(name, family)
        noise = self.rng.standard_normal(self.frame.size(grain))
        if self.spec.variables[name].type in ("category", "text") and name not in self.hints.traits:
            return noise
        score = 0.35 * self._common("", grain) + 0.3 * self._common(f"{family} items", grain)
        score += 0.65 * self._common(trait, grain) + 0.6 * noise
        return -score if name in self.hints.reversed else score

    def _column(self, name: str) -> Column:
        variable, grain = self.spec.variables[name], self.grain(name)
        score, levels = self._score(name), tuple[str, ...]()
        if variable.type not in ("number", "integer"):
            levels = BOOLEAN_LEVELS if variable.type == "boolean" else levels_of(self.hints, name, self.n)
        if name in self.orders:
            holder = self.frame.grains[grain].parents.get(REPEATED, self.frame.owners(grain))
            rank = np.arange(len(holder)) - np.searchsorted(holder, holder)
            low, high = variable.range or (1, math.inf)
            step = 1 if variable.type == "integer" else min(1, (high - low) / (rank.max(initial=0) + 1))
            values = rank * 1.0 if levels else low + step * rank
        elif variable.type == "boolean":
            values = (score > 0.25) * 1.0
        elif levels:
            values = np.minimum(np.floor(ndtr(score) * len(levels)), len(levels) - 1)
        else:
            values = self._number(name, variable, score)
        return Column(values.astype(np.float64), variable.type, grain, levels, codes=variable.codes)

    def _number(self, name: str, variable: Variable, score: Floats) -> Floats:
        whole, cuts, positive = variable.type == "integer", self.hints.cuts[name], name in self.hints.positive
        low, high = variable.range or ((18, 85) if "age" in name.lower().split("_") and not cuts else (0, math.inf))
        whole |= name in self.hints.counts
        if whole and high - low <= 12:
            low = math.ceil(low) + (positive and low == 0 and high >= 1)
            return np.minimum(low + np.floor(ndtr(0.85 * score) * (math.floor(high) - low + 1)), math.floor(high))
        middle = float(np.mean(cuts)) if cuts else 0.0
        if whole and low == 0 and not positive and middle < 10 and (name in self.hints.counts or high == math.inf):
            # Overdispersed, with extra zeros: a count that any of the usual families can be fitted to.
            counts = self.rng.poisson(max(middle, 2) * np.exp(0.6 * score)) * (self.rng.random(len(score)) > 0.12)
            return np.minimum(counts, high)
        if cuts and (middle > 0 or math.isfinite(high)) and low < middle < high:
            spread = min(max(float(np.ptp(cuts)) / 1.5, abs(middle) / 3), (high - low) / 4)
        elif math.isfinite(high):
            middle, spread = (low + high) / 2, (high - low) / 6
        elif cuts and not positive and not whole:
            low, spread = -math.inf, max(float(np.ptp(cuts)), abs(middle) / 3, 1)
        else:
            middle, spread = (200, 70) if positive else (50, 10)
        digits = 0 if whole else max(1, 2 - math.floor(math.log10(spread or 1)))
        low = max(low, min(10.0**-digits, high)) if positive else low
        return np.clip(
            np.round(middle + spread * score, digits), *((np.ceil(low), np.floor(high)) if whole else (low, high))
        )
