"""Keep BLAS on one thread where more would only get in each other's way."""

from __future__ import annotations

import contextlib
import functools
import threading
from typing import Any

from threadpoolctl import ThreadpoolController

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
