"""Take a SOURCE as every command does: nullifiers with compile options, a program, a schedule or a file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from aqec_compiler.frontend.nullifiers import NullifierLike
from aqec_compiler.program.build import compile_nullifier
from aqec_compiler.program.program import Program
from aqec_compiler.program.scheduling import Schedule, load_schedule, schedule_program
from aqec_passes.device_file import DeviceLike
from aqec_passes.errors import AqecError
from aqec_passes.noise import Noise

Source = NullifierLike | Program | Schedule | os.PathLike[str]
NoiseLike = Mapping[str, Any] | Noise | None

_FLAGS = {"params": "--set", "optimization_level": "-O"}


def compiled(source: Source, device: DeviceLike | None, options: Mapping[str, Any]) -> Schedule | None:
    """The schedule of a source that is already compiled, on `device` if one is given. None for nullifiers."""
    item: Any = source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
    if isinstance(item, os.PathLike) or (isinstance(item, str) and _names_a_file(item)):
        item = load_schedule(item)
    if not isinstance(item, Program | Schedule):
        return None
    if given := [_FLAGS.get(name, f"--{name}") for name, value in options.items() if value is not None]:
        raise AqecError(
            f"The program is already compiled, so {given[0]} cannot apply. Leave it out, or give a nullifier."
        )
    if isinstance(item, Schedule) and device is None:
        return item
    program = item.program if isinstance(item, Schedule) else item
    return schedule_program(program if device is None else program.for_device(device))


def _names_a_file(text: str) -> bool:
    """A file called `a` or `vacuum` does not take the place of that nullifier."""
    return text.lower().endswith(".json") or (any(mark in text for mark in "./\\") and os.path.isfile(text))


def schedule(source: Source, *, device: DeviceLike | None = None, **options: Any) -> Schedule:
    """Time a program, or nullifiers with the options of `compile_nullifier`, on its device or on `device`."""
    if (ready := compiled(source, device, options)) is not None:
        return ready
    given = {name: value for name, value in options.items() if value is not None}
    return schedule_program(compile_nullifier(source, device=device, **given))  # type: ignore[arg-type]
