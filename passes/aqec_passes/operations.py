"""Operations as plain data, and their way into and out of Qiskit circuits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import Delay, Instruction, QuantumCircuit, QuantumRegister, Reset
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from aqec_passes.errors import AqecError
from aqec_passes.gates import OSCILLATOR_GATES, QUBIT_GATES, QUBIT_ROTATIONS

NEGLIGIBLE = 1e-13
"""A gate of smaller size than this is round-off, and counts as the identity."""


class Operation(NamedTuple):
    """One gate, reset or delay, as a program file holds it."""

    gate: str
    qubits: tuple[int, ...] = ()
    modes: tuple[int, ...] = ()
    params: tuple[float, ...] = ()
    instruction: Any = None
    """The Qiskit instruction, for anything that is not in the gate table."""

    @property
    def size(self) -> float:
        """The amplitude or angle on which duration and limits depend."""
        return abs(self.params[0]) if self.params else 0.0

    @property
    def conditional(self) -> bool:
        return self.gate in OSCILLATOR_GATES and bool(self.qubits)

    @property
    def unconditional(self) -> bool:
        """Whether this is a gate on oscillators alone."""
        return self.gate in OSCILLATOR_GATES and not self.qubits

    @property
    def coefficient(self) -> complex:
        """c in an oscillator gate's generator, c·T + h.c."""
        return OSCILLATOR_GATES[self.gate].coefficient(self.params)

    def inverse(self) -> Operation:
        """The inverse of an oscillator gate."""
        return self._replace(params=OSCILLATOR_GATES[self.gate].inverse_params(self.params))


RESET = Operation("reset", (0,))


def qubit_op(gate: str, *params: float) -> Operation:
    """A gate on the ancilla."""
    return Operation(gate, (0,), (), params)


def oscillator_op(gate: str, coefficient: complex, *modes: int) -> Operation:
    """The oscillator gate whose generator has the given coefficient."""
    kind = OSCILLATOR_GATES[gate]
    return Operation(gate, (0,) if kind.conditional else (), modes, kind.params_for(coefficient))


def undo(ops: Sequence[Operation]) -> list[Operation]:
    """The inverse of a sequence of oscillator gates."""
    return [op.inverse() for op in reversed(ops)]


def is_identity(op: Operation) -> bool:
    """Whether a gate is of zero size. An echoed gate of zero size is X, not the identity."""
    if op.gate in OSCILLATOR_GATES:
        return op.size < NEGLIGIBLE and not OSCILLATOR_GATES[op.gate].echoed
    return op.gate in QUBIT_ROTATIONS and op.size < NEGLIGIBLE


def blank_circuit(modes: int = 1) -> QuantumCircuit:
    """A circuit as the passes expect it: wire 0 is the ancilla, and wire 1 + m is oscillator m."""
    return QuantumCircuit(QuantumRegister(1, "ancilla"), QuantumRegister(modes, "mode"))


def wires_of(op: Operation) -> list[int]:
    """The circuit wires that an operation acts on."""
    return [*op.qubits, *(1 + mode for mode in op.modes)]


def instruction_of(op: Operation) -> Instruction:
    """The Qiskit instruction for an operation."""
    if op.instruction is not None:
        return op.instruction
    if op.gate == "reset":
        return Reset()
    if op.gate == "delay":
        return Delay(op.params[0], "ns")
    return (OSCILLATOR_GATES.get(op.gate) or QUBIT_GATES[op.gate])(*op.params)


_NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3}


def _operation(item: Any, wires: list[int]) -> Operation:
    """From a `CircuitInstruction` or a `DAGOpNode`."""
    name = item.name
    qubits, modes = (0,) if 0 in wires else (), tuple(wire - 1 for wire in wires if wire)
    if name in OSCILLATOR_GATES:
        misplaced = (wires[0] == 0) != OSCILLATOR_GATES[name].conditional or 0 in wires[1:]
    else:
        misplaced = 0 in wires[1:] or (bool(modes) and (name in QUBIT_GATES or name == "reset"))
    if misplaced:
        raise AqecError(f"{name} is on wires {wires}. Wire 0 is the ancilla and comes first; the rest are oscillators.")
    if name in OSCILLATOR_GATES or name in QUBIT_GATES or name == "reset":
        return Operation(name, qubits, modes, tuple(map(float, item.params)))
    instruction = item.op if hasattr(item, "op") else item.operation
    if name == "delay":
        if instruction.unit not in _NANOSECONDS:
            raise AqecError(f"A delay is in units of {instruction.unit!r}. Give a time: delay(100, unit='ns').")
        return Operation(name, qubits, modes, (instruction.duration * _NANOSECONDS[instruction.unit],))
    return Operation(name, qubits, modes, (), instruction)


def operations_of(circuit: QuantumCircuit) -> list[Operation]:
    """A circuit's operations, in its order."""
    index = {bit: i for i, bit in enumerate(circuit.qubits)}
    return [_operation(item, [index[bit] for bit in item.qubits]) for item in circuit.data]


def circuit_of(ops: Iterable[Operation], modes: int) -> QuantumCircuit:
    """The circuit of a sequence of operations. A delay holds every wire."""
    circuit = blank_circuit(modes)
    for op in ops:
        for wires in [[wire] for wire in range(1 + modes)] if op.gate == "delay" else [wires_of(op)]:
            circuit.append(instruction_of(op), wires, copy=False)
    return circuit


class RewritePass(TransformationPass):
    """A Qiskit pass that is written as a function from a list of operations to another."""

    def rewrite(self, ops: list[Operation]) -> list[Operation]:
        """The new operations, in time order."""
        raise NotImplementedError

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        bits = dag.qubits
        index = {bit: i for i, bit in enumerate(bits)}
        before = [_operation(node, [index[bit] for bit in node.qargs]) for node in dag.topological_op_nodes()]
        after = self.rewrite(list(before))
        if len(after) == len(before) and all(new is old for new, old in zip(after, before, strict=True)):
            return dag
        result = dag.copy_empty_like()
        for op in after:
            result.apply_operation_back(instruction_of(op), [bits[wire] for wire in wires_of(op)], check=False)
        return result
