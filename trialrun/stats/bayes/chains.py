"""Run one chain, or carry it on."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from trialrun.stats.bayes.problem import Draws


class Sampler(Protocol):
    def start(self, rng: np.random.Generator, warmup: int) -> Any:
        """The state of a new chain after its warm-up."""

    def draws(self, state: Any, count: int) -> Iterator[Draws]:
        """Advance `state`."""


def advance(sampler: Sampler, warmup: int, count: int, chain: Any) -> tuple[Any, Draws]:
    """More draws of a chain, which is a state or else the random stream to begin one with."""
    state = sampler.start(chain, warmup) if isinstance(chain, np.random.Generator) else chain
    return state, stacked(list(sampler.draws(state, count)))


def stacked(parts: Sequence[Draws]) -> Draws:
    return Draws(*map(np.array, zip(*parts, strict=True)))
