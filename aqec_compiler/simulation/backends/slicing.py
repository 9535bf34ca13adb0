"""How finely to interleave a gate with the noise that acts during it.

A gate is cut into k equal slices, with noise applied at the k + 1 nodes for times that are the weights of a
quadrature rule: the trapezoid rule for k = 1 and Simpson's for even k. To first order in the noise, the error is
then that rule's error for the jump operators as the gate moves them. That is estimated for each Fock level and
averaged over the state, and k is the least that keeps it within the gate's share of the tolerance.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.program.scheduling import Schedule
from aqec_passes import limits
from aqec_passes.errors import AqecError
from aqec_passes.gates import CONDITIONAL_FORM, OSCILLATOR_GATES
from aqec_passes.noise import Noise
from aqec_passes.operations import Operation, oscillator_op, qubit_op

_COUNTS = np.array(sorted({1, *(2 * round(1.3**k) for k in range(51))}))


class Piece(NamedTuple):
    """An operation with one constant generator, its duration, and the noise that acts meanwhile."""

    op: Operation
    seconds: float
    noise: Noise
    inner: bool = False
    """Set for the flip inside an echoed gate, which is not a qubit gate of the program."""


def _motion(op: Operation) -> tuple[float, float, float]:
    """How far a gate displaces, squeezes and turns the ladder operators."""
    size, plain = abs(op.coefficient), OSCILLATOR_GATES[op.gate].plain
    return size * (plain == "cv_d"), size * {"cv_sq": 2, "cv_tms": 1}.get(plain, 0), size * (plain in ("cv_r", "cv_bs"))


def pieces(op: Operation, duration_ns: float, noise: Noise, modes: int) -> Iterator[Piece]:
    """An operation as the simulators run it. Its duration is left out if there is no noise to act.

    An echoed gate is two halves with the flip between them. A large gate is cut, so that a state cannot go up
    to the cutoff and come back between two looks at the population there.
    """
    seconds = duration_ns * 1e-9 * noise.active(modes)
    kind = OSCILLATOR_GATES.get(op.gate)
    if kind is None:
        yield Piece(op, seconds, noise)
    elif kind.echoed:
        half = oscillator_op(CONDITIONAL_FORM[kind.plain], op.coefficient / 2, *op.modes)
        yield from pieces(half, duration_ns / 2, noise, modes)
        yield Piece(qubit_op("x"), 0.0, noise, inner=True)
        yield from pieces(half.inverse(), duration_ns / 2, noise, modes)
    else:
        shift, squeeze, _ = _motion(op)
        count = min(16, max(1, math.ceil(max(shift / 1.5, squeeze / 0.6))))
        yield from [Piece(scaled(op, 1 / count), seconds / count, noise)] * count


def scaled(op: Operation, share: float) -> Operation:
    """A part of an oscillator gate."""
    return op._replace(params=(op.params[0] * share, *op.params[1:]))


class Stretch(NamedTuple):
    """A round, or what follows a block's last reset. `readout` leaves the frame that the round ends in."""

    pieces: tuple[Piece, ...]
    ends_round: bool
    readout: tuple[Piece, ...]


def stretches(schedule: Schedule) -> list[tuple[list[Stretch], int]]:
    """For each block, one pass and how often it runs."""
    device, modes = schedule.program.device, schedule.program.modes
    result = []
    for block, timed in zip(schedule.program.blocks, schedule.blocks, strict=True):
        durations = (entry.duration_ns for entry in timed.ops)
        parts = []
        for ops, note in block.segments():
            body = [piece for op in ops for piece in pieces(op, next(durations), device.noise_during(op), modes)]
            closing = note.readout if note else ()
            readout = [piece for op in closing for piece in pieces(op, device.duration_ns(op), device.noise, modes)]
            parts.append(Stretch(tuple(body), note is not None, tuple(readout)))
        result.append((parts, block.repeat if parts else 0))
    return result


@functools.lru_cache(maxsize=256)
def node_weights(slices: int) -> tuple[float, ...]:
    """The share of a gate's duration for which noise acts at each node."""
    if slices == 1:
        return 0.5, 0.5
    return tuple((1 if k in (0, slices) else 4 if k % 2 else 2) / (3 * slices) for k in range(slices + 1))


@functools.lru_cache(maxsize=256)
def half_node_weights(slices: int) -> tuple[float, ...]:
    """The same with a node inside each slice as well: Simpson's rule for one slice, and otherwise Boole's."""
    if slices == 1:
        return node_weights(2)
    return tuple(
        (7 if k in (0, 2 * slices) else (14, 32, 12, 32)[k % 4]) / (45 * slices) for k in range(2 * slices + 1)
    )


def _rule_error(frequency: Array | float, half_nodes: bool = False) -> Array:
    """The relative error of each slice count's rule on an integrand of this frequency."""
    panels = _COUNTS[:, None] / 2
    if half_nodes:
        error = np.where(panels < 1, frequency**4 / 2880, (frequency / panels) ** 6 / 1935360)
    else:
        error = np.where(panels < 1, frequency**2 / 12, (frequency / panels) ** 4 / 2880)
    return error.clip(max=1)


@functools.lru_cache(maxsize=256)
def _error_table(piece: Piece, cutoff: int, half_nodes: bool) -> Array:
    """The estimated trace distance, by [slice count, Fock level]."""
    op, seconds, noise, _ = piece
    shift, squeeze, turn = _motion(op)
    rates = [noise.mode(mode) for mode in op.modes]
    damping = seconds * sum(rate.loss * (1 + 2 * rate.thermal) for rate in rates)
    dephasing = seconds * sum(rate.dephasing for rate in rates)
    decay = seconds * noise.decay_rate * op.conditional
    n = ((np.sqrt(np.arange(cutoff) + 0.5) + shift / 2) * math.exp(squeeze / 2)) ** 2
    spread = 2 * shift * np.sqrt(n) + (squeeze + turn) * n * len(op.modes)  # of the generator
    mixing = squeeze + turn * (len(op.modes) > 1)  # how fast a†a moves
    single = _COUNTS[:, None] == 1
    error = damping * (n * _rule_error(2 * (squeeze + turn)) + single * op.conditional * shift**2 / 6)
    error += dephasing * n**2 * _rule_error(4 * mixing)
    error += dephasing * np.where(single, n * shift**2, (2 * shift / _COUNTS[:, None]) ** 4 / 120)
    error += decay / 2 * _rule_error(math.sqrt(8) * spread, half_nodes)
    # Second order in the noise, which no choice of weights removes.
    strength = damping + decay / (2 if half_nodes else 1) + dephasing * n * (2 if mixing else bool(shift))
    error += strength**2 * spread / (18 * _COUNTS[:, None] ** 2.0)
    return error


class ErrorBudget:
    """Shares a tolerance among a program's noisy gates. What one gate does not use passes to the next.

    Errors are taken to add up over the whole program, since a code's logical state never forgets one.
    With `half_nodes`, the backend also applies the ancilla's decay halfway through each slice.
    """

    def __init__(self, blocks: list[tuple[list[Stretch], int]], tolerance: float, half_nodes: bool):
        timed = [
            (piece, repeat) for parts, repeat in blocks for part in parts for piece in part.pieces if piece.seconds
        ]
        self.share = tolerance / max(1, sum(repeat for piece, repeat in timed if piece.op.gate in OSCILLATOR_GATES))
        self.negligible = tolerance / max(1, sum(repeat for _, repeat in timed)) / 200
        """The weight of the jumps that one application of the noise may leave out."""
        self._half_nodes = half_nodes
        self._saved = 0.0
        self._per_second = tolerance / 2 / (sum(piece.seconds * repeat for piece, repeat in timed) or 1)

    def allowance(self, seconds: float) -> float:
        """For a backend that only approximates the idle channel: its error over this much time."""
        return self._per_second * seconds

    def can_postpone(self, op: Operation, noise: Noise, seconds: float, populations: Array) -> bool:
        """Whether this much oscillator noise may wait until after a rotation, which only turns the jumps' phase."""
        if OSCILLATOR_GATES[op.gate].winding:
            return False
        loss, thermal, _ = noise.mode(op.modes[0])
        photons = float(populations @ np.arange(len(populations)))
        error = seconds * loss * (photons + thermal * (2 * photons + 1)) * abs(op.coefficient) * op.conditional
        if error > self._saved:
            return False
        self._saved -= error
        return True

    def slices(self, piece: Piece, populations: Array) -> int:
        """The fewest slices for an oscillator gate on a state with these photon-number populations."""
        if not piece.seconds:
            return 1
        errors = _error_table(piece, len(populations), self._half_nodes) @ abs(populations)
        self._saved += self.share
        index = int((errors <= self._saved).argmax())
        if not errors[index] <= self._saved or _COUNTS[index] > limits.SLICES:
            raise AqecError(
                f"The noise during {piece.op.gate} is too strong to reach the tolerance in {limits.SLICES:,} slices. "
                "Check the units of the rates, or raise --tolerance."
            )
        self._saved -= errors[index]
        return int(_COUNTS[index])
