"""The ROC curve of a score, its area with DeLong's standard error, and Youden's cut-off."""

from dataclasses import dataclass

import numpy as np

from trialrun.stats.base import Floats


@dataclass(frozen=True)
class Curve:
    scores: Floats
    """The distinct scores, rising."""
    cases: Floats
    controls: Floats
    """How many of each have that score."""

    @classmethod
    def of(cls, score: Floats, event: Floats) -> "Curve":
        """`event` is 0 or 1, and both must occur."""
        scores, position = np.unique(score, return_inverse=True)
        cases, controls = (np.bincount(position, side).astype(np.float64) for side in (event, 1 - event))
        return cls(scores, cases, controls)

    def rates(self) -> tuple[Floats, Floats]:
        """Sensitivity and specificity with the cut-off below every score, between each two, and above all."""
        cases, controls = (np.append(0.0, side.cumsum()) for side in (self.cases, self.controls))
        return 1 - cases / cases[-1], controls / controls[-1]

    def area(self) -> tuple[float, float]:
        """The area and its standard error, from each case's share of controls below it and the reverse."""
        beaten = [(rate[1:] + rate[:-1]) / 2 for rate in self.rates()[::-1]]
        area, variance = float(np.average(beaten[0], weights=self.cases)), 0.0
        for share, counts in zip(beaten, (self.cases, self.controls), strict=True):
            size = counts.sum()
            variance += counts @ (share - area) ** 2 / (size * (size - 1)) if size > 1 else np.nan
        return area, float(np.sqrt(variance))

    def youden(self) -> float:
        """The midpoint of neighbouring scores with the most sensitivity plus specificity; the lowest if several tie."""
        if len(self.scores) < 2:
            return float(self.scores[0])
        best = int(np.add(*self.rates())[1:-1].round(12).argmax())
        return float(self.scores[best : best + 2].mean())

    def classified(self, cutoff: float) -> dict[str, float]:
        """Calling a score at or above `cutoff` positive."""
        positive = self.scores >= cutoff
        hits, misses = self.cases[positive].sum(), self.cases[~positive].sum()
        alarms, clear = self.controls[positive].sum(), self.controls[~positive].sum()
        shares = {
            "sensitivity": (hits, misses),
            "specificity": (clear, alarms),
            "ppv": (hits, alarms),
            "npv": (clear, misses),
            "accuracy": (hits + clear, misses + alarms),
        }
        return {name: right / (right + wrong) if right + wrong else np.nan for name, (right, wrong) in shares.items()}
