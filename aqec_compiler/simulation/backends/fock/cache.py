"""Matrices that are built once for a run, within a bound on memory."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache

CACHE_BYTES = 2**29
T = TypeVar("T")


def _bytes(value: Any) -> int:
    return sum(map(_bytes, value)) if isinstance(value, list | tuple) else getattr(value, "nbytes", 0)


class Cache:
    """Holds up to `CACHE_BYTES` of arrays, or of lists of them. A value that is larger still is held alone."""

    def __init__(self) -> None:
        self._values: LRUCache[Hashable, Any] = LRUCache(CACHE_BYTES, lambda value: min(_bytes(value), CACHE_BYTES))

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        try:
            return self._values[key]
        except KeyError:
            value = self._values[key] = build()
            return value
