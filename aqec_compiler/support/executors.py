"""Where a study's runs are done: in this process, on the local cores, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import itertools
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, TypeVar

import loky

from aqec_passes import limits
from aqec_passes.errors import AqecError, brief

T = TypeVar("T")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
_IN_FLIGHT = 512


@contextlib.contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise AqecError("--scheduler needs Dask. Install the extra from a clone: pip install '.[dask]'.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AqecError(f"Cannot reach a Dask scheduler at {brief(address)}: {error}. Check the address.") from None
    with client:
        yield client.get_executor(pure=False)


@contextlib.contextmanager
def open_executor(
    executor: Executor | None, workers: int | None, scheduler: str | None, tasks: int
) -> Iterator[Executor | None]:
    """The caller's executor, a Dask cluster's, a local pool, or None to work in this process."""
    if sum(choice is not None for choice in (executor, workers, scheduler)) > 1:
        raise AqecError("--workers, --scheduler and executor each say where to run. Give one of them.")
    if scheduler is not None:
        with _dask(scheduler) as remote:
            yield remote
        return
    count = min(tasks, loky.cpu_count() if workers is None else limits.whole_number("--workers", workers, 1, 1024))
    if executor is not None or count <= 1:
        yield executor
        return
    # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in the user's script.
    # Its workers leave an interrupt to this process, and end by themselves if it is killed.
    deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    pool = loky.ProcessPoolExecutor(count, timeout=20, env=_ONE_THREAD, **deaf)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def as_finished(
    executor: Executor | None, function: Callable[[T], Any], tasks: Iterable[T]
) -> Iterator[tuple[T, Future[Any]]]:
    """Each task with its finished future, in the order in which they finish."""
    waiting = iter(tasks)
    if executor is None:
        for task in waiting:
            future: Future[Any] = Future()
            future.set_result(function(task))
            yield task, future
        return
    running: dict[Future[Any], T] = {}
    try:
        while True:
            running |= {
                executor.submit(function, task): task for task in itertools.islice(waiting, _IN_FLIGHT - len(running))
            }
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenExecutor):
                    raise BrokenExecutor
                yield running.pop(future), future
    except BrokenExecutor:
        raise AqecError(
            "A worker process died, perhaps for want of memory. Finished work is kept: rerun with fewer --workers."
        ) from None
    finally:
        # The local pool is about to be killed, and would trip over futures that are cancelled.
        for future in () if isinstance(executor, loky.ProcessPoolExecutor) else running:
            future.cancel()
