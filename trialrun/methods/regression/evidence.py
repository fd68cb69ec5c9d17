"""Estimates and tests from one fit, or pooled over the fits to imputed data sets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.methods.regression.frame import Frame
from trialrun.methods.regression.model import Model
from trialrun.stats.inference import Estimate, JointTest
from trialrun.stats.pooling import d1, rubin

if TYPE_CHECKING:
    from trialrun.methods.regression.contrasts import Block


@dataclass(frozen=True)
class Fitted:
    frame: Frame
    model: Model

    def usable(self, weights: Floats | None) -> Floats | None:
        """Combinations of the columns of `x`, unless one rests on a coefficient that is infinite or not estimated."""
        if weights is None or not weights.size:
            return None
        rows, unbounded = np.atleast_2d(weights), self.model.unbounded
        if unbounded is not None and len(unbounded):
            scale = np.abs(self.frame.x).max(axis=0)
            sizes = np.outer(np.linalg.norm(rows / scale, axis=1), np.linalg.norm(unbounded * scale, axis=1))
            if (np.abs(rows @ unbounded.T) > 1e-5 * sizes).any():
                return None
        return weights if (np.einsum("ia,ab,ib->i", rows, self.model.inference.covariance, rows) > 0).all() else None

    def reduce(self, weights: Floats) -> Floats | None:
        """Combinations of all the design's columns, if they are estimable."""
        return self.usable(self.frame.design.reduce(weights))


Question = Callable[[Fitted], Floats | None]
"""Gives combinations of the columns of `x`, or None where they are not estimable."""


@dataclass(frozen=True)
class Evidence:
    fits: Sequence[Fitted]
    blocks: "Sequence[Block]" = ()
    """The planned contrasts, once `analyse` has estimated them."""

    @property
    def pooled(self) -> bool:
        return len(self.fits) > 1

    @property
    def frame(self) -> Frame:
        """The first, for what all share: the formula, the rows and the levels."""
        return self.fits[0].frame

    @property
    def model(self) -> Model:
        return self.fits[0].model

    def average(self, value: Callable[[Fitted], float]) -> float:
        return float(np.mean([value(fit) for fit in self.fits]))

    def combine(self, estimate: Callable[[Fitted], Estimate | None]) -> Estimate | None:
        """Any estimate with a standard error; None unless every fit gives one."""
        found = [e for e in map(estimate, self.fits) if e is not None and e.se > 0 and e.df > 0]
        return None if len(found) < len(self.fits) else rubin(found) if self.pooled else found[0]

    def estimate(self, question: Question) -> Estimate | None:
        return self.combine(
            lambda fit: None if (weights := question(fit)) is None else fit.model.inference.estimate(weights)
        )

    def moments(self, question: Question) -> tuple[list[Floats], Floats, Floats] | None:
        """Each fit's rows, with their estimates and covariance."""
        rows = [found for found in map(question, self.fits) if found is not None]
        if len(rows) < len(self.fits) or len({len(found) for found in rows}) > 1:
            return None
        pairs = [(own, fit.model.inference) for own, fit in zip(rows, self.fits, strict=True)]
        return (
            rows,
            np.array([own @ i.coefficients for own, i in pairs]),
            np.array([own @ i.covariance @ own.T for own, i in pairs]),
        )

    def covariance(self, question: Question) -> Floats | None:
        if (found := self.moments(question)) is None:
            return None
        between = (1 + 1 / len(self.fits)) * np.cov(found[1].T) if self.pooled else 0.0
        return np.asarray(found[2].mean(axis=0) + between)

    def test(self, question: Question) -> JointTest | None:
        """That all of some independent rows are zero."""
        if (found := self.moments(question)) is None:
            return None
        rows, effects, covariances = found
        scale = np.sqrt(np.einsum("maa->ma", covariances))
        if np.linalg.eigvalsh(covariances / scale[:, :, None] / scale[:, None, :]).min() < 1e-12:
            return None
        tests = [fit.model.inference.test(own) for own, fit in zip(rows, self.fits, strict=True)]
        if not all(test.df2 > 0 and math.isfinite(test.f) for test in tests):
            return None
        return d1(effects, covariances, float(np.mean([test.df2 for test in tests]))) if self.pooled else tests[0]
