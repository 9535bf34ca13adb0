"""Matrices that are built once for a run, within a bound on memory."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

CACHE_BYTES = 2**29
T = TypeVar("T")


def _size(value: Any) -> int:
    return sum(map(_size, value)) if isinstance(value, list | tuple) else getattr(value, "nbytes", 0)


class Cache:
    """Drops the oldest entries once it holds more than `CACHE_BYTES`."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._bytes = 0

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        value = self._values.get(key)
        if value is None:
            value = build()
            self._bytes += _size(value)
            while self._bytes > CACHE_BYTES and self._values:
                self._bytes -= _size(self._values.pop(next(iter(self._values))))
            self._values[key] = value
        return value
