"""End each round with the rotation that leaves the ancilla most often in |0⟩.

An ideal reset erases that rotation. But the dispersive shift stays on during a real one, so an excited ancilla that
decays meanwhile turns the cavity by an angle that nobody knows.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from aqec_compiler.frontend.nullifiers import Nullifiers
from aqec_compiler.ir.blocks import Block
from aqec_compiler.physics.ancilla import ancilla_state
from aqec_passes.gates import QUBIT_GATES, qubit_matrix
from aqec_passes.operations import Operation, is_identity, qubit_op, undo

_WORTH_A_PULSE = 1e-4
"""A round stays as it is unless the probability of |0⟩ would gain this much."""
_FRAMES = 4
"""A GKP code returns to its first frame after so many rounds."""


def _ended(
    ops: tuple[Operation, ...], entry: Sequence[Operation], nullifiers: Nullifiers, rounds: int
) -> tuple[Operation, ...]:
    """One round with its best ending. `entry` takes the code into the frame in which the round starts."""
    cut = max((index + 1 for index, op in enumerate(ops) if op.conditional), default=0)
    state = ancilla_state(nullifiers, rounds % _FRAMES if nullifiers.gkp else 0, (*entry, *ops[:cut]))
    if state is None:
        return ops
    height, across = (state[0, 0] - state[1, 1]).real, 2 * state[1, 0]
    for op in ops[cut:]:
        if op.gate in QUBIT_GATES:
            matrix = qubit_matrix(op.gate, op.params)
            state = matrix @ state @ matrix.conj().T
    if (math.hypot(height, abs(across)) - (state[0, 0] - state[1, 1]).real) / 2 < _WORTH_A_PULSE:
        return ops
    # rz takes the Bloch vector into the plane of +Y and Z, and rx takes it up from there.
    azimuth = math.remainder(math.pi / 2 - cmath.phase(across), math.tau)
    rotation = [qubit_op("rz", azimuth), qubit_op("rx", math.atan2(abs(across), height))]
    rotation = [op for op in rotation if not is_identity(op)]
    return (*ops[:cut], *rotation, *(op for op in ops[cut:] if op.gate not in QUBIT_GATES))


def with_last_rotations(blocks: Sequence[Block], nullifiers: Nullifiers) -> tuple[Block, ...]:
    """The same channel with the best rotation, for a state in the code, ahead of every reset."""
    shares_frames = any(note.readout for block in blocks for note in block.notes)
    entry: list[Operation] = []
    result, rounds = [], 0
    for block in blocks:
        segments = []
        for index, segment in enumerate(block.segments()):
            if segment.note is not None:
                segments.append(segment._replace(ops=_ended(segment.ops, entry, nullifiers, rounds + index)))
                entry = undo(segment.note.readout)
            else:
                segments.append(segment)
                if shares_frames:
                    entry += [op for op in segment.ops if op.unconditional]
        result.append(Block.of_segments(segments, block.repeat))
        rounds += block.resets * block.repeat
    return tuple(result)
