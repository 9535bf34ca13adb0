"""Keep BLAS on one thread for small matrices, and use the cores for independent work instead."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_WORTH_THREADS = 192
"""Below this dimension, waking a second thread costs more than the product that it would share."""


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def blas_threads_for(dimension: int) -> contextlib.AbstractContextManager[Any]:
    """The setting is global to the process, so only the main thread changes it."""
    if dimension >= _WORTH_THREADS or threading.current_thread() is not threading.main_thread():
        return contextlib.nullcontext()
    return _controller().limit(limits=1)


class Team:
    """Threads for work that is mostly matrix products, during which NumPy lets go of the interpreter."""

    def __init__(self, pool: ThreadPoolExecutor):
        self._pool = pool
        self.stopped = False

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        return list(self._pool.map(function, items))

    def check(self) -> None:
        """Long work calls this now and then, so that an interrupt in the main thread ends it."""
        if self.stopped:
            raise CancelledError


@contextlib.contextmanager
def side_by_side(dimension: int) -> Iterator[Team]:
    """A team for matrices of this size. Large ones get one thread, which leaves the cores to BLAS."""
    with blas_threads_for(dimension), ThreadPoolExecutor(3 if dimension < _WORTH_THREADS else 1) as pool:
        team = Team(pool)
        try:
            yield team
        finally:
            team.stopped = True
