"""Pulses as NumPy arrays, for any other controller. docs/controller.md lists the keys."""

from __future__ import annotations

from typing import Any

import numpy as np

from aqec_compiler.export.playlist import Samples, playlist
from aqec_compiler.export.wiring import Wiring

VERSION = 1


def to_arrays(samples: Samples, wiring: Wiring) -> dict[str, Any]:
    """The content of the `.npz` file. None of it needs pickling."""
    played = playlist(samples, wiring)
    drives, steps = (wiring.ancilla, wiring.mode0), played.steps
    arrays = {
        "format": np.array("aqec-arrays"),
        "version": np.array(VERSION),
        "sample_ns": np.array(played.sample_ns),
        "channels": np.array([drive.name for drive in drives]),
        "full_scale": np.array([drive.full_scale or 1.0 for drive in drives]),
        "repeat": np.array([loop.repeat for loop in played.loops], int),
        "block": np.array([index for index, loop in enumerate(played.loops) for _ in loop.steps], int),
        "idle_ns": np.array([step.idle_ns for step in steps], float),
        "reset": np.array([step.reset for step in steps], bool),
        "phase_increment": np.array([step.increments for step in steps], float).reshape(-1, 2),
        "reset_ns": np.array(played.reset_ns),
        "flip": np.zeros(0, complex) if played.flip is None else played.flip,
    }
    for index, step in enumerate(steps):
        arrays |= {f"ancilla_{index}": step.ancilla, f"mode0_{index}": step.mode0}
    return arrays
