"""The order of the moments that a model is fitted to, and what both estimators say about a group's data."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from trialrun.stats.base import Bools, Floats, Ints


@dataclass(frozen=True)
class Layout:
    """Locations (an ordinal variable's thresholds, another's intercept), slopes on the covariates, then covariances.

    The variance of an ordinal variable is 1, and is not among them.
    """

    categories: tuple[int, ...]
    """For each dependent variable; 0 if it is continuous."""
    covariates: int

    @property
    def size(self) -> int:
        return len(self.categories)

    @cached_property
    def ordinal(self) -> Bools:
        return np.array(self.categories) > 0

    @cached_property
    def owner(self) -> Ints:
        """The variable of each location."""
        return np.repeat(np.arange(self.size), [max(count - 1, 1) for count in self.categories])

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        first, second = np.triu_indices(self.size)
        kept = (first != second) | ~self.ordinal[first]
        return first[kept], second[kept]

    @cached_property
    def split(self) -> int:
        """Where the covariances start."""
        return len(self.owner) + self.size * self.covariates

    @property
    def moments(self) -> int:
        return self.split + len(self.pairs[0])

    def pack(self, locations: Floats, slopes: Floats, covariance: Floats) -> Floats:
        return np.concatenate([locations, slopes.ravel(), covariance[self.pairs]])

    def unpack(self, moments: Floats) -> tuple[Floats, Floats, Floats]:
        covariance = np.eye(self.size)
        covariance[self.pairs] = covariance[self.pairs[::-1]] = moments[self.split :]
        count = len(self.owner)
        return moments[:count], moments[count : self.split].reshape(self.size, self.covariates), covariance


class Discrepancy(NamedTuple):
    value: float
    """On the scale of a chi-square."""
    pull: Floats
    """Minus half its gradient in the moments."""
    weights: tuple[Floats, Floats]
    """Half its expected Hessian, before and after `Layout.split`; a vector stands for a diagonal."""


class Sample(Protocol):
    """One group's data."""

    @property
    def layout(self) -> Layout: ...

    @property
    def n(self) -> int: ...

    @property
    def x(self) -> Floats: ...

    @property
    def moments(self) -> Floats: ...

    def discrepancy(self, implied: Floats) -> Discrepancy: ...
