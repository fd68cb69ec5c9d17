"""The one place where work is spread over processes, and where random streams come from."""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

_WORTH_STARTING = 3.0
"""Seconds of work left, below which starting worker processes costs more than it saves."""


def random_stream(seed: int, *key: str | int) -> np.random.Generator:
    """A stream that depends on the seed and the key alone, and so not on what else runs or where."""
    digest = hashlib.sha256(repr([str(part) for part in key]).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "big")])


@dataclass(frozen=True)
class Workers:
    jobs: int = 1

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """`function` of each item, in order. Both must be picklable.

        Work starts here, and moves to worker processes once it proves long enough to repay them.
        """
        waiting, start = list(items), time.perf_counter()
        for done, item in enumerate(waiting):
            left = len(waiting) - done
            if self.jobs > 1 and done and left > 1 and (time.perf_counter() - start) / done * left > _WORTH_STARTING:
                yield from self.spread(function, waiting[done:])
                return
            yield function(item)

    def spread(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """As `map`, for items known to be slow: all go to worker processes at once."""
        if self.jobs == 1:
            yield from map(function, items)
            return
        from joblib import Parallel, delayed, parallel_config

        with parallel_config("loky", inner_max_num_threads=1):
            pool = Parallel(self.jobs, return_as="generator", max_nbytes=None)
        yield from pool(delayed(function)(item) for item in items)
