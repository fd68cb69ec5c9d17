"""DIF tests on a trait from which the DIF is removed (Choi, Gibbons and Crane 2011), and their null distribution."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trialrun.stats.base import Bools, Floats, Ints
from trialrun.stats.irt.categories import normal_logs, posterior
from trialrun.stats.irt.graded import GRID, Graded, fit_graded, link, score
from trialrun.stats.irt.nested import Tests, nested_tests

MOST_ROUNDS = 30


@dataclass(frozen=True)
class Criterion:
    statistic: Literal["p", "r2"]
    limit: float

    def passed(self, tests: Tests) -> Bools:
        """Items × tests."""
        return tests.p <= self.limit if self.statistic == "p" else tests.r2 >= self.limit

    def flags(self, tests: Tests) -> Bools:
        # The total change in R² is the sum of the other two, so it passes whenever one of them does.
        return np.asarray(self.passed(tests).any(axis=1))


@dataclass(frozen=True)
class Calibration:
    """A fit in which some items have parameters for each group, on the metric of the first fit."""

    model: Graded
    errors: Floats
    unbounded: Bools
    columns: Ints
    """Groups × items: the item of `model` that stands for each."""
    trait: Floats
    spread: Floats
    tests: Tests

    def of(self, group: int) -> Graded:
        return self.model.take(self.columns[group])


@dataclass(frozen=True)
class Purified:
    criterion: Criterion
    tests: Tests
    flags: Bools
    final: Calibration | None
    """With the flagged items split; None if every item is flagged, so that none links the groups."""
    rounds: int
    ending: Literal["settled", "cycle", "limit", "no anchor"]


class Purifier:
    """Keeps each refit, since repeats with another criterion meet the same sets of flags."""

    def __init__(self, y: Ints, group: Ints) -> None:
        self.y, self.group, self.groups = y, group, int(group.max()) + 1
        self.fit = fit_graded(y)
        columns = np.tile(np.arange(y.shape[1]), (self.groups, 1))
        self.first = self._calibration(self.fit.model, self.fit.errors(), self.fit.model.unbounded, columns, y)
        self._known = {np.zeros(y.shape[1], dtype=bool).tobytes(): self.first}

    def purify(self, criterion: Criterion) -> Purified:
        """Test, split the flagged items, rescore and test again, until a set of flags recurs."""
        seen, tests = [np.zeros(self.y.shape[1], dtype=bool).tobytes()], self.first.tests
        while not (flags := criterion.flags(tests)).all():
            refit = self._split(flags)
            if flags.tobytes() in seen:
                ending: Literal["settled", "cycle"] = "settled" if flags.tobytes() == seen[-1] else "cycle"
                return Purified(criterion, tests, flags, refit, len(seen), ending)
            if len(seen) == MOST_ROUNDS:
                return Purified(criterion, tests, flags, refit, len(seen), "limit")
            seen.append(flags.tobytes())
            tests = refit.tests
        return Purified(criterion, tests, flags, None, len(seen), "no anchor")

    def _split(self, flags: Bools) -> Calibration:
        if flags.tobytes() not in self._known:
            items = np.repeat(np.arange(len(flags)), np.where(flags, self.groups, 1))
            columns = np.searchsorted(items, np.arange(len(flags))) + np.arange(self.groups)[:, None] * flags
            y = np.full((len(self.y), len(items)), -1)
            np.put_along_axis(y, columns[self.group], self.y, axis=1)
            fit = fit_graded(y, self.fit.model.take(items))
            scale, shift = link(self.fit.model.take(~flags), fit.model.take(~flags[items]))
            model = fit.model.rescaled(scale, shift)
            self._known[flags.tobytes()] = self._calibration(model, fit.errors(scale), fit.model.unbounded, columns, y)
        return self._known[flags.tobytes()]

    def _calibration(self, model: Graded, errors: Floats, unbounded: Bools, columns: Ints, y: Ints) -> Calibration:
        trait, spread = score(model, y)
        tests = nested_tests(self.y.T[None], trait[None], self.group, self.fit.model)
        return Calibration(model, errors, unbounded, columns, trait, spread, tests)


@dataclass(frozen=True)
class NullModel:
    """Data without DIF: the same people at their traits, with the same responses missing."""

    model: Graded
    trait: Floats
    group: Ints
    answered: Bools
    """People × items."""

    def draw(self, sets: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The χ² and the change in R² of new data sets, each as data sets × items × tests."""
        above = self.model.above(self.trait).astype(np.float32)
        items, cuts, people = above.shape
        chance = rng.random((sets, items, 1, people), dtype=np.float32)
        y = (chance < above).sum(axis=2, dtype=np.int8)
        y[:, ~self.answered.T] = -1
        kernels, prior = self.model.kernels(GRID).astype(np.float32), normal_logs(GRID).astype(np.float32)
        codes, traits = np.arange(cuts + 1, dtype=np.int8)[:, None], np.empty((sets, people))
        for d in range(sets):
            chosen = (y[d, :, None, :] == codes).reshape(-1, people).astype(np.float32)
            traits[d] = posterior((kernels.T @ chosen).T + prior)[0] @ GRID.astype(np.float32)
        tests = nested_tests(y, traits, self.group, self.model, quick=True)
        return tests.chi2.reshape(sets, items, -1), tests.r2.reshape(sets, items, -1)
