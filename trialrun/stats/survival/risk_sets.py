"""Who is at risk at each event time, held so that any sum over the risk sets takes linear time."""

from itertools import pairwise

import numpy as np

from trialrun.stats.algebra import sums_by
from trialrun.stats.base import Bools, Floats, Ints

TIE = 1e-10
"""Times closer than this share of their size differ by rounding only."""


class RiskSets:
    """A row is at risk in (start, stop]. There is one set for each stratum and time with an event, in that order."""

    def __init__(self, stop: Floats, event: Bools, start: Floats | None = None, strata: Ints | None = None) -> None:
        self.strata = np.zeros(len(stop), dtype=np.intp) if strata is None else strata
        distinct, position = np.unique(stop if start is None else np.append(stop, start), return_inverse=True)
        apart = np.append(True, np.diff(distinct) > TIE * np.abs(distinct[1:]))
        clock, rank = distinct[apart], (np.cumsum(apart) - 1)[position]
        base = self.strata * len(clock)
        ends = base + rank[: len(stop)]
        self.events: Ints = np.flatnonzero(event)[np.argsort(ends[event], kind="stable")]
        """The rows with an event, in the order of their sets."""
        keys, self.own, self.deaths = np.unique(ends[self.events], return_inverse=True, return_counts=True)
        self.times: Floats = clock[keys % len(clock)]
        first = np.searchsorted(keys, base - 1 if start is None else base + rank[len(stop) :], side="right")
        last = np.searchsorted(keys, ends, side="right") - 1
        edges = np.flatnonzero(np.diff(keys // len(clock), prepend=-1, append=-1))
        self._blocks = [slice(a, b) for a, b in pairwise(edges.tolist())]
        # Index len(keys) is a spare set, for rows that are never at risk and for those at risk from the outset.
        never, late = last < first, first > np.searchsorted(keys, base)
        self._last = np.where(never, len(keys), last)
        self._before = np.where(never | ~late, len(keys), first - 1)
        self._delayed = bool((late & ~never).any())

    def __len__(self) -> int:
        return len(self.times)

    def at_risk(self, values: Floats) -> Floats:
        """For each set, the sum of `values` over its rows."""
        sums = sums_by(self._last, values, len(self) + 1)
        if self._delayed:
            sums -= sums_by(self._before, values, len(self) + 1)
        for block in self._blocks:
            sums[block] = np.cumsum(sums[block][::-1], axis=0)[::-1]
        return sums[:-1]

    def failing(self, values: Floats) -> Floats:
        """For each set, the sum of `values`, given per event, over its events."""
        return sums_by(self.own, values, len(self))

    def accumulated(self, values: Floats) -> Floats:
        """For each row, the sum of `values`, given per set, over the sets it is in."""
        sums = np.zeros((len(self) + 1, *values.shape[1:]))
        for block in self._blocks:
            sums[block] = np.cumsum(values[block], axis=0)
        return sums[self._last] - sums[self._before] if self._delayed else sums[self._last]
