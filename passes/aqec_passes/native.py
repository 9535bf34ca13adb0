"""Passes that leave only a device's own gates, each within its amplitude limit."""

from __future__ import annotations

import itertools
import math

import numpy as np
from qiskit.synthesis import OneQubitEulerDecomposer

from aqec_passes import limits
from aqec_passes.device import Device
from aqec_passes.device_file import BUILT_IN_DEVICES, load_device
from aqec_passes.errors import AqecError
from aqec_passes.gates import CONDITIONAL_FORM, OSCILLATOR_GATES, QUBIT_GATES, qubit_matrix
from aqec_passes.operations import Operation, RewritePass, oscillator_op, qubit_op

_EULER_BASES = {"ZXZ": {"rz", "rx"}, "ZYZ": {"rz", "ry"}, "ZSX": {"rz", "sx"}, "XYX": {"rx", "ry"}}


def _native_form(op: Operation, device: Device) -> list[Operation] | None:
    if op.gate in device.gates or op.gate not in OSCILLATOR_GATES:
        return [op]
    kind = OSCILLATOR_GATES[op.gate]
    if kind.echoed:
        inner = _native_form(oscillator_op(CONDITIONAL_FORM[kind.plain], op.coefficient, *op.modes), device)
        return None if inner is None else [*inner, qubit_op("x")]
    if op.gate == "cv_cd" and "cv_ecd" in device.gates:
        return [oscillator_op("cv_ecd", op.coefficient, *op.modes), qubit_op("x")]
    if kind.conditional and kind.winding and {"cv_cr", kind.plain} <= device.gates.keys():
        # Turning the first mode by ±θ multiplies the generator's monomial by e^{∓ijθ} = ∓i.
        turn = oscillator_op("cv_cr", math.pi / 2 / kind.term[0][1], op.modes[0])
        return [turn.inverse(), oscillator_op(kind.plain, 1j * op.coefficient, *op.modes), turn]
    return None


def native_oscillator_gates(ops: list[Operation], device: Device) -> list[Operation]:
    """Rewrite the oscillator gates that `device` lacks, exactly, or refuse."""
    forms = [_native_form(op, device) for op in ops]
    missing = list(dict.fromkeys(op.gate for op, form in zip(ops, forms, strict=True) if form is None))
    if missing:
        others = [name for name in BUILT_IN_DEVICES if set(missing) <= load_device(name).gates.keys()]
        remedy = f"Use a device that has it, such as --device {others[-1]}" if others else "Add it to the device file"
        raise AqecError(
            f"This needs the gate {' and '.join(missing)}, which device {device.name!r} lacks "
            f"and cannot make from its own. {remedy}."
        )
    return [op for form in forms for op in form or ()]


def _euler_rotations(run: list[Operation], device: Device) -> list[Operation]:
    """A run of qubit gates, among which unconditional oscillator gates may stand, in the device's qubit gates."""
    gates = [op for op in run if op.gate in QUBIT_GATES]
    missing = [op.gate for op in gates if op.gate not in device.gates]
    if not missing:
        return run
    basis = next((name for name, needed in _EULER_BASES.items() if needed <= device.gates.keys()), None)
    if basis is None:
        raise AqecError(
            f"This needs the gate {missing[0]}, which device {device.name!r} lacks. "
            "Give the device two of rx, ry and rz, or rz and sx."
        )
    product = np.eye(2, dtype=complex)
    for op in gates:
        product = qubit_matrix(op.gate, op.params) @ product
    rotations = [qubit_op(item.name, *item.params) for item in OneQubitEulerDecomposer(basis)(product).data]
    return [op for op in run if op.unconditional] + rotations


def native_qubit_gates(ops: list[Operation], device: Device, merge: bool = True) -> list[Operation]:
    """Rewrite the qubit gates that `device` lacks as Euler rotations; with `merge`, a whole run at a time."""
    groups = itertools.groupby(ops, lambda op: op.gate in QUBIT_GATES or op.unconditional)
    runs = [list(run) for _, run in groups] if merge else [[op] for op in ops]
    return [op for run in runs for op in _euler_rotations(run, device)]


def split_large_gates(ops: list[Operation], device: Device) -> list[Operation]:
    """Split each gate above its amplitude limit into equal parts."""
    result: list[Operation] = []
    for op in ops:
        native = device.gates.get(op.gate)
        ratio = op.size / native.limit if native and native.limit else 0
        if ratio <= 1:
            result.append(op)
            continue
        if len(result) + ratio > limits.OPERATIONS:
            raise AqecError(
                f"{op.gate} of size {op.size:.3g} would be split into more than {limits.OPERATIONS:,} gates "
                f"on device {device.name!r}. Use a smaller step."
            )
        count = math.ceil(ratio)
        part = op._replace(params=(op.params[0] / count, *op.params[1:]))
        if op.gate in OSCILLATOR_GATES and OSCILLATOR_GATES[op.gate].echoed:
            # Each part flips the ancilla, so every other one is reversed.
            reverse = oscillator_op(op.gate, -part.coefficient, *op.modes)
            reverse = reverse._replace(params=(part.size, reverse.params[1]))
            result += [reverse if k % 2 else part for k in range(count)] + [qubit_op("x")] * (1 - count % 2)
        else:
            result += [part] * count
    return result


def fit_to_device(ops: list[Operation], device: Device) -> list[Operation]:
    """All three rewrites. Operations that already fit come back unchanged."""
    ops = split_large_gates(native_oscillator_gates(ops, device), device)
    return split_large_gates(native_qubit_gates(ops, device), device)


class _DevicePass(RewritePass):
    def __init__(self, device: Device):
        super().__init__()
        if not isinstance(device, Device):
            raise AqecError(f"{type(self).__name__} needs a Device, not {device!r}. Get one from load_device().")
        self.device = device


class NativeOscillatorGates(_DevicePass):
    """Make missing conditional gates from `cv_ecd`, or by conjugating with `cv_cr`."""

    def rewrite(self, ops: list[Operation]) -> list[Operation]:
        return native_oscillator_gates(ops, self.device)


class NativeQubitGates(_DevicePass):
    """Make missing qubit gates from the device's rotations, within their limits."""

    def __init__(self, device: Device, merge: bool = True):
        super().__init__(device)
        self.merge = merge

    def rewrite(self, ops: list[Operation]) -> list[Operation]:
        return split_large_gates(native_qubit_gates(ops, self.device, self.merge), self.device)


class SplitLargeGates(_DevicePass):
    """Split gates that are above the device's amplitude limits."""

    def rewrite(self, ops: list[Operation]) -> list[Operation]:
        return split_large_gates(ops, self.device)
