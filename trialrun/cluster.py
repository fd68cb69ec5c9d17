"""Send work to an existing Dask cluster."""

import atexit
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from trialrun import __version__
from trialrun.errors import InputError, Problem

T = TypeVar("T")
R = TypeVar("R")

_PATIENCE = 30
"""Seconds to wait for the scheduler, and for a worker when there is none."""


def _versions() -> dict[str, str]:
    return {"trialrun": __version__, **{name: metadata.version(name) for name in ("numpy", "scipy")}}


@cache
def connect(address: str) -> Any:
    """A client of the scheduler, once its workers are known to compute what this process would."""

    def refuse(message: str, remedy: str) -> InputError:
        return InputError(Problem(message, remedy, f"--scheduler {address}"))

    try:
        import distributed
    except ImportError:
        raise refuse("Dask is not installed", 'install trialrun with its extra, as pip install ".[cluster]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_PATIENCE, set_as_default=False)
        atexit.register(client.close)
        client.wait_for_workers(1, timeout=_PATIENCE)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise refuse(
            f"no scheduler with a worker could be reached ({error})",
            "check the address, and that the cluster is running",
        ) from None
    try:
        theirs = client.run(_versions)
    except Exception as error:
        raise refuse(f"a worker cannot load trialrun ({error})", "install the same trialrun on every worker") from None
    if odd := [worker for worker, versions in theirs.items() if versions != _versions()]:
        raise refuse(
            f"the worker {odd[0]} has {theirs[odd[0]]}, and this computer {_versions()}",
            "install the same versions everywhere",
        )
    return client


def _call(function: bytes, item: bytes) -> bytes:
    threadpool_limits(1)
    return pickle.dumps(pickle.loads(function)(pickle.loads(item)))


def _held(content: bytes) -> bytes:
    return content


def cluster_map(address: str, function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Results in order. The scheduler keeps every input, so it can redo the work of a worker that dies."""
    client = connect(address)
    _require_workers(client)
    # As bytes, which Dask neither searches for tasks nor copies once per item.
    shared = client.submit(_held, pickle.dumps(function), pure=False)
    futures = client.map(_call, [shared] * len(items), [pickle.dumps(item) for item in items], pure=False)
    try:
        for future in futures:
            yield pickle.loads(_result(client, future))
    finally:
        client.cancel([shared, *futures])


def _require_workers(client: Any) -> None:
    if client.status != "running" or not client.nthreads():
        raise BrokenExecutor("the cluster has no worker left")


def _result(client: Any, future: Any) -> bytes:
    from distributed import KilledWorker

    while True:
        try:
            return future.result(timeout=_PATIENCE)
        except TimeoutError:
            _require_workers(client)
        except KilledWorker:
            raise BrokenExecutor("every worker that was given this work died, perhaps for lack of memory") from None
        except CancelledError:
            raise BrokenExecutor("the connection to the scheduler was lost") from None
