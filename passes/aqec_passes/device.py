"""What a device offers: gates with their durations and limits, a clock, and noise."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from aqec_passes.errors import AqecError, unknown
from aqec_passes.gates import OSCILLATOR_GATES, QUBIT_GATES, QUBIT_ROTATIONS
from aqec_passes.limits import real_number
from aqec_passes.noise import Noise
from aqec_passes.operations import Operation

GATE_NAMES = (*OSCILLATOR_GATES, *QUBIT_GATES)
_CAN_BE_VIRTUAL = ("rz", "z", "s", "sdg", "cv_r")


@dataclass(frozen=True)
class NativeGate:
    """A gate lasts `fixed_ns` plus its size over `rate` (in 1/s), and its size is at most `limit`.

    A virtual gate is a change of frame in the controller, and takes no time.
    """

    fixed_ns: float = 0.0
    rate: float | None = None
    limit: float | None = None
    virtual: bool = False

    def __post_init__(self) -> None:
        real_number("fixed", self.fixed_ns, 0)
        for name in ("rate", "limit"):
            if getattr(self, name) is not None:
                real_number(name, getattr(self, name), 1e-9)
        if self.virtual and (self.fixed_ns or self.rate):
            raise AqecError("A virtual gate takes no time. Remove `virtual`, or `fixed` and `rate`.")


@dataclass(frozen=True)
class Device:
    """One ancilla and any number of like oscillators. Operations run one at a time.

    `coupling` is Γ in 1/s, which turns a time Δt into the step s = ΓΔt. `storage_noise`, if it is given,
    takes the place of `noise` during delays.
    """

    name: str
    gates: Mapping[str, NativeGate] = field(hash=False)
    coupling: float | None = None
    reset_ns: float = 0.0
    grid_ns: float = 0.0
    shortest_pulse_ns: float = 0.0
    noise: Noise = Noise()
    storage_noise: Noise | None = None
    description: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "gates", dict(self.gates))
        for name, gate in self.gates.items():
            if name not in GATE_NAMES:
                raise unknown("gate", name, GATE_NAMES)
            if gate.virtual and name not in _CAN_BE_VIRTUAL:
                raise AqecError(f"{name} cannot be virtual. Only {', '.join(_CAN_BE_VIRTUAL)} are changes of frame.")
            if (gate.rate or gate.limit) and name in QUBIT_GATES and name not in QUBIT_ROTATIONS:
                raise AqecError(f"{name} has no size, so it takes no `rate` or `limit`. Give it a `fixed` time.")
        for name in ("reset_ns", "grid_ns", "shortest_pulse_ns"):
            real_number(name, getattr(self, name), 0)
        if self.grid_ns:
            real_number("The clock grid in ns", self.grid_ns, 1e-6)
        if self.coupling is not None:
            real_number("coupling", self.coupling, 1e-9)

    def on_grid(self, nanoseconds: float) -> float:
        """A time rounded up to the clock grid."""
        return math.ceil(nanoseconds / self.grid_ns - 1e-9) * self.grid_ns if self.grid_ns else nanoseconds

    def is_virtual(self, op: Operation) -> bool:
        return op.gate in self.gates and self.gates[op.gate].virtual

    def duration_ns(self, op: Operation) -> float:
        """How long a native operation lasts."""
        if op.gate == "delay":
            return float(self.on_grid(op.params[0]))
        if op.gate == "reset":
            time = self.reset_ns
        elif op.gate in self.gates:
            gate = self.gates[op.gate]
            time = gate.fixed_ns + (op.size * (1e9 / gate.rate) if gate.rate else 0.0)
        else:
            raise AqecError(f"Device {self.name!r} has no gate {op.gate}. Compile for this device first.")
        return float(self.on_grid(max(time, self.shortest_pulse_ns))) if time else 0.0

    def noise_during(self, op: Operation) -> Noise:
        return self.storage_noise if op.gate == "delay" and self.storage_noise is not None else self.noise

    def with_noise(self, changes: Mapping[str, Any] | Noise | None) -> Device:
        """The same device with some noise values replaced, during gates and delays alike."""
        if changes is None:
            return self
        storage = None if self.storage_noise is None else self.storage_noise.updated(changes)
        return dataclasses.replace(self, noise=self.noise.updated(changes), storage_noise=storage)
