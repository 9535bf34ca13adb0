"""The axes of a sweep."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from aqec_compiler.frontend.nullifiers import bind_params, parse_real, stored_value
from aqec_compiler.frontend.tokens import plain_name
from aqec_passes import limits
from aqec_passes.errors import AqecError, brief
from aqec_passes.noise import NOISE_NAMES, parse_noise
from aqec_passes.trotterise import scheme_name
from aqec_passes.units import parse_time

SETTINGS = ("step", "dt", "rounds", "scheme")


def is_noise(name: str) -> bool:
    """Whether an axis sets a noise value, such as `loss` or `loss.1`."""
    return name.partition(".")[0] in NOISE_NAMES


def is_parameter(name: str) -> bool:
    """Whether an axis sets a name in the nullifier, or a preset's argument."""
    return name not in SETTINGS and not is_noise(name)


def _reader(name: str) -> Callable[[Any], Any]:
    if is_noise(name):
        return lambda value: parse_noise(name, value)
    readers: dict[str, Callable[[Any], Any]] = {
        "step": lambda value: parse_real("step", value),
        "dt": lambda value: parse_time("dt", value),
        "rounds": lambda value: limits.whole_number("rounds", parse_real("rounds", value), 0, limits.ROUNDS),
        "scheme": scheme_name,
    }
    return readers.get(name, lambda value: stored_value(bind_params({name: value})[name]))


def _range(name: str, parts: list[str]) -> list[Any]:
    ends = [_reader(name)(part) for part in parts[:2]]
    if len(parts) == 2 and name == "rounds":
        count: Any = ends[1] - ends[0] + 1
    elif len(parts) == 3 and all(isinstance(end, int | float) for end in ends):
        count = parse_real(f"the count of {name}", parts[2])
    else:
        raise AqecError(f"Write a range of {name} as START:STOP:COUNT, with real ends. Rounds may be START:STOP.")
    values = np.linspace(
        ends[0], ends[1], limits.whole_number(f"The number of values of {name}", count, 1, limits.SWEEP_POINTS)
    )
    return [round(value) if name == "rounds" else float(f"{value:.12g}") for value in values]


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, str) and ":" in given:
        return _range(name, given.split(":"))
    items = given.split(",") if isinstance(given, str) else given if hasattr(given, "__len__") else [given]
    limits.whole_number(f"The number of values of {name}", len(items), 1, limits.SWEEP_POINTS)
    values = [_reader(name)(item) for item in items]
    if any(isinstance(value, list) for value in values):
        raise AqecError(f"The values of {name} must be numbers, not {brief(given)}.")
    return values


def read_grid(grid: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each axis's distinct values, from a list, `"a,b,c"` or `"start:stop:count"`. Times are in s, rates in 1/s."""
    if not isinstance(grid, Mapping) or not grid:
        raise AqecError("A sweep needs an axis. Add one like --grid step=0.1:1:10 or --grid rounds=1:20.")
    axes: dict[str, list[Any]] = {}
    for given, values in grid.items():
        lower = str(given).strip().lower()
        name = lower if lower in SETTINGS or is_noise(lower) else plain_name(str(given)[:100])
        if name in axes:
            raise AqecError(f"The axis {name} is given twice. Join its values with commas.")
        axes[name] = list(dict.fromkeys(_values(name, values)))
        if math.prod(map(len, axes.values())) > limits.SWEEP_POINTS:
            raise AqecError(f"The grid has more than {limits.SWEEP_POINTS:,} points. Split it into several sweeps.")
    return axes
