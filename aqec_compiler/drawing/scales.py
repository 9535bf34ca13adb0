"""Axis limits that show neither round-off nor values that cannot occur."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEAST_SPAN = 1e-4
"""Of a linear scale. It is the default accuracy of a simulation, so nothing finer is magnified."""
ROUND_OFF = 1e-12
"""The bottom of a logarithmic scale. A probability below it is round-off."""


def resolved_range(values: ArrayLike, span: float = LEAST_SPAN) -> tuple[float, float]:
    """The range of `values`, widened to `span`. It is not widened below 0, nor from below 1 to above it."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if high - low >= span:
        return low, high
    start = (low + high - span) / 2
    if low > -span:
        start = max(start, 0.0)
    if high < 1 + span:
        start = min(start, 1 - span)
    return start, start + span


def show_resolved(axes: Axes, span: float = LEAST_SPAN) -> None:
    """Set the linear y scale of finished axes to at least `span`, with whole values on its ticks."""
    low, high = resolved_range(axes.dataLim.intervaly, span)
    margin = 0.05 * (high - low)
    axes.set_ylim(low - margin, high + margin)
    axes.ticklabel_format(axis="y", useOffset=False)


def not_below_zero(limits: tuple[float, float], values: ArrayLike) -> tuple[float, float]:
    """`limits` without the negative times or rates that a margin, or a map's first cell, would reach."""
    return (max(limits[0], 0.0), limits[1]) if np.min(values) >= 0 else limits
