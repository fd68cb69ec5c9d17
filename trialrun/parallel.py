"""The one place where work is spread over processes or a cluster, and where random streams come from."""

import ctypes
import hashlib
import logging
import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

_FORKS = sys.platform == "linux"
_WORTH_STARTING = 0.25 if _FORKS else 3.0
"""Seconds of work left, below which starting worker processes costs more than it saves."""
_PR_SET_PDEATHSIG = 1


def random_stream(seed: int, *key: str | int) -> np.random.Generator:
    """A stream that depends on the seed and the key alone, and so not on what else runs or where."""
    digest = hashlib.sha256(repr([str(part) for part in key]).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "big")])


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then replace the local ones."""

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
        """`function` of each item, in order. Both must be picklable.

        Work starts here, and moves to worker processes once it proves long enough to repay them.
        """
        waiting, start = list(items), time.perf_counter()
        for done, item in enumerate(waiting):
            left = len(waiting) - done
            slow = done and (time.perf_counter() - start) / done * left > _WORTH_STARTING
            if self.scheduler or (self.jobs > 1 and left > 1 and slow):
                yield from self.spread(function, waiting[done:])
                return
            yield function(item)

    def spread(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """As `map`, for items known to be slow: all go to the workers at once.

        If a worker process dies or the cluster is lost, what is left is done here, so no result is lost or changed.
        """
        waiting, done = list(items), 0
        try:
            for result in self._elsewhere(function, waiting):
                done += 1
                yield result
        except BrokenExecutor as error:
            logging.getLogger(__name__).warning("Work continues in this process: %s", error)
        yield from map(function, waiting[done:])

    def _elsewhere(self, function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
        """The results, or none at all if there is nowhere else to compute them."""
        if self.scheduler:
            from trialrun.cluster import cluster_map

            return cluster_map(self.scheduler, function, items)
        jobs = min(self.jobs, len(items))
        return (_forked if _FORKS else _spawned)(function, items, jobs) if jobs > 1 else iter(())

    @property
    def width(self) -> int:
        """How many items can be worked on at once."""
        if not self.scheduler:
            return self.jobs
        from trialrun.cluster import connect

        return sum(connect(self.scheduler).nthreads().values())


_inherited: tuple[Callable[[Any], Any], Sequence[Any]]


def _start_worker(function: Callable[[Any], Any], items: Sequence[Any]) -> None:
    global _inherited
    _inherited = function, items
    for number, action in ((signal.SIGINT, signal.SIG_IGN), (signal.SIGTERM, signal.SIG_DFL)):
        signal.signal(number, action)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # Never outlive the run.


def _inherited_item(index: int) -> Any:
    return _inherited[0](_inherited[1][index])


def _forked(function: Callable[[T], R], items: Sequence[T], jobs: int) -> Iterator[R]:
    """Forked workers start in milliseconds, with the libraries and the data already in memory."""
    before = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _start_worker, (function, items)) as pool:
        futures = [pool.submit(_inherited_item, index) for index in range(len(items))]
        try:
            for future in futures:
                yield future.result()
        finally:
            if not all(future.done() for future in futures):
                for worker in set(multiprocessing.active_children()) - before:
                    worker.kill()


def _spawned(function: Callable[[T], R], items: Sequence[T], jobs: int) -> Iterator[R]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, return_as="generator", max_nbytes=None)
    yield from pool(delayed(function)(item) for item in items)
