"""One axis of a sweep, as people read it."""

from __future__ import annotations

from typing import Any, NamedTuple


class Axis(NamedTuple):
    """`values` are in `unit`, which is the one that they were typed in."""

    name: str
    values: list[Any]
    unit: str = ""
    texts: tuple[str, ...] = ()
    """Each time or rate with its own unit, which may differ along the axis."""

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name
