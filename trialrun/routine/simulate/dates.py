"""Dummy dates in an order that a trial could have."""

import re

import numpy as np

from trialrun.data.dataset import EPOCH, Dataset, Floats
from trialrun.routine.simulate.hints import Hints
from trialrun.spec.types import PARTICIPANT, REPEATED

_BIRTH = re.compile(r"(?i)birth|born|\bdob\b")
_EARLY = re.compile(r"(?i)screen|consent|diagnos|invit")
_START = re.compile(r"(?i)rand|base|alloc|enrol|entry|inclu")
_END = re.compile(r"(?i)last|\bend\b|final|censor|follow|exit|close")
_FIRST_DAY = 19_358  # 1 January 2023
_BETWEEN_VISITS = 91


class Calendar:
    """Each participant has a day 0 and a length of follow-up, and every date is placed by these."""

    def __init__(self, hints: Hints, frame: Dataset) -> None:
        self.hints, self.frame, spec = hints, frame, hints.spec
        self.names = [name for name, variable in spec.variables.items() if variable.type == "date"]
        named = sorted((date - EPOCH).days for date in hints.dates)
        margin = max((named[-1] - named[0]) // max(len(set(named)) - 1, 1), 180) if named else 0
        floors = [(derived.start - EPOCH).days for derived in spec.derived.values() if derived.start]
        self.first = max([named[0] - margin if named else max(floors, default=_FIRST_DAY), *floors])
        self.last = max(named[-1] + margin if named else 0, self.first + 365 * (1 if named else 2))
        days = spec.data.windows.days if spec.data.windows else {}
        self.targets: list[float] = []
        for visit in frame.visits:
            self.targets.append(days.get(visit, self.targets[-1] + _BETWEEN_VISITS if self.targets else 0))

    def draw(self, rng: np.random.Generator) -> dict[str, Floats]:
        n, spec = len(self.frame.ids), self.hints.spec
        length = (
            max(self.targets, default=0) + rng.integers(1, 30, n) if self.frame.visits else rng.integers(300, 730, n)
        )
        start = rng.integers(self.first + 30, self.last, n)
        if spec.data.order in self.names:  # Encounters fill the whole calendar evenly, as a stepped wedge needs.
            middle = rng.integers(self.first - 120, self.last + 120, n)
            start = np.maximum(middle - 180, self.first)
            length = np.minimum(middle + 180, self.last) - start
        dates = {
            name: self._one(name, start.astype(np.float64), np.maximum(length, 30) * 1.0, rng) for name in self.names
        }
        orders = {layout.order for layout in (spec.data, *spec.data.tables.values())}
        for _ in range(3):
            for earlier, later in self.hints.sequence:
                grains = (self.hints.plan.types[name].grain for name in (earlier, later))
                rows = self.frame.rows_in(*grains)
                if rows is not None and later not in orders:
                    gap = rng.integers(1, 30, len(rows))
                    dates[later] = np.where(
                        dates[later] < dates[earlier][rows], dates[earlier][rows] + gap, dates[later]
                    )
        return dates

    def _one(self, name: str, start: Floats, length: Floats, rng: np.random.Generator) -> Floats:
        frame, hints, grain = self.frame, self.hints, self.hints.plan.types[name].grain
        size, words, windows = frame.size(grain), name.replace("_", " "), hints.spec.data.windows
        if frame.rows_in(PARTICIPANT, grain) is None:
            return self.first - rng.integers(0, 3650, size) * 1.0
        person, visit = frame.owners(grain), frame.visit_of(grain)
        if grain != PARTICIPANT:
            holder = person if visit is None else person * len(frame.visits) + visit
            rank = np.arange(size) - np.searchsorted(holder, holder)
            if visit is not None:
                slack = int(min(windows.tolerance, 7)) if windows and grain == REPEATED else 0
                target = np.array(self.targets)[visit]
                return np.round(start[person] + target + rng.integers(-slack, slack + 1, size) * (target != 0) + rank)
            count, share = np.bincount(person)[person], rng.random(size)
            return (
                start[person]
                + 1
                + rank
                + np.floor(share[np.lexsort((share, person))] * (length[person] - count).clip(0))
            )
        starts, ends = ({pair[side] for pair in hints.sequence} for side in (0, 1))
        if _BIRTH.search(words):
            return start - rng.integers(20 * 365, 70 * 365, size)
        if windows and name == windows.start:
            return start
        if _EARLY.search(words):
            return start - rng.integers(1, 29, size)
        if _START.search(words) or (name in starts - ends) or (name == self.names[0] and name not in ends):
            return start
        if name not in hints.occasional and _END.search(words):
            return start + length
        return start + np.ceil(rng.uniform(0.02, 1, size) * length)
