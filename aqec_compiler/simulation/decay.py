"""How fast a code forgets under a cycle that repeats, and what it holds meanwhile, at one cutoff."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, cast

import numpy as np

from aqec_compiler.ir.program import ProgramData
from aqec_compiler.physics.fock_space import Array
from aqec_compiler.physics.gate_matrices import gate_matrix
from aqec_compiler.physics.logical import logical_paulis, memory_words
from aqec_compiler.physics.slow_modes import Channel, spectra
from aqec_compiler.physics.states import State
from aqec_compiler.simulation.backends.interface import ChannelBackend, Job, load_backend
from aqec_compiler.support.threads import blas_threads_for

MOST_PASSES = 400
SETTLED = 0.01
"""A state has settled once its fidelity stays this near the steady one."""

_ROUND_OFF = 1e-13
_FINEST = 1e-9
"""The least tolerance for a cycle. Slicing changes a rate by a share of itself, which two tolerances then show."""
_HORIZONS = 250 * 2 ** np.arange(8)
"""Rounds after which the leakage is looked at."""


class Mode(NamedTuple):
    """The mode that carries most of a logical operator. `rate` and `turn` are −ln|λ| and arg λ of one cycle.

    `share` is how much of the operator it carries, and `resolution` the least rate that can be told from zero.
    """

    rate: float
    turn: float
    share: float
    resolution: float
    found: bool

    @property
    def resolved(self) -> bool:
        return self.rate > self.resolution


class Steady(NamedTuple):
    """The leakage after `rounds` rounds and after half as many, and the cycles that it takes to settle."""

    leakage: float
    earlier: float
    rounds: int
    settling: int
    lost: float
    found: bool
    approach: tuple[tuple[int, float], ...] = ()
    """(round, leakage) on the way there."""

    @property
    def flat(self) -> bool:
        return abs(self.leakage - self.earlier) <= 0.05 * self.leakage + 1e-8


class Decay(NamedTuple):
    """`modes` has `x`, `y` and `z` for a code, and is empty for a single state."""

    cutoff: int
    modes: Mapping[str, Mode]
    steady: Steady


def _into_frame(program: ProgramData, cutoff: int) -> Array:
    """At -O 2 a cycle starts and ends inside a frame. This unitary takes a state there."""
    notes = program.blocks[-1].notes
    leave = np.eye(cutoff, dtype=complex)
    for op in notes[-1].readout if notes else ():
        leave = gate_matrix(op, cutoff) @ leave
    return leave.conj().T


def _raw_leakage(means: Array) -> Array:
    """An early estimate can lie outside 0 to 1. Clipped, such estimates would all seem to agree."""
    inside, trace = means
    return 1 - inside / np.maximum(trace, 1e-300)


def _leakage(means: Array) -> Array:
    return _raw_leakage(means).clip(0, 1)


def _plateau(values: Array) -> int:
    """The first horizon within 5% of the one before, or a later one while they still draw nearer to 1%."""
    drift = abs(np.diff(values)) / (values[1:] + 1e-7)
    if drift.min() > 0.05:
        return 3
    index = int(np.argmax(drift <= 0.05))
    while index + 1 < len(drift) and drift[index] > max(0.01, drift[index + 1]):
        index += 1
    return index + 1


def _steady(channel: Channel, start: Array, code: Array, resets: int, most: int) -> Steady:
    """The first plateau of the leakage. In the very long run, population that is stuck high up can outweigh it."""
    passes = np.ceil(_HORIZONS / resets).astype(int)
    before, agreed = np.full(len(passes), np.inf), 0
    for spectrum, exact in spectra(channel, start, [code, np.eye(len(code))], most):
        raw = _raw_leakage(spectrum.means(passes))
        values = raw.clip(0, 1)
        last = _plateau(values)
        used = slice(last - 1, last + 1)
        # A leakage that needs many passes is one that drifts, and its fourth digit means nothing.
        precision = 1e-4 if len(spectrum.factors) < 100 else 3e-3
        agreed = agreed + 1 if (abs(raw - before)[used] <= precision * values[used] + 1e-11).all() else 0
        before, found = raw, exact or agreed >= 2
        if found:
            break
    away = abs(_leakage(spectrum.means_below(int(passes[last]))) - values[last]) > SETTLED
    settling = int(np.flatnonzero(away).max(initial=-1) + 1)
    way = np.unique(np.linspace(0, max(10, 3 * settling), 200).astype(int))
    return Steady(
        leakage=float(values[last]),
        earlier=float(values[last - 1]),
        rounds=int(passes[last] * resets),
        settling=settling,
        lost=spectrum.lost(int(passes[last])),
        found=found,
        approach=tuple(zip((way * resets).tolist(), _leakage(spectrum.means(way)).tolist(), strict=True)),
    )


def _logical_mode(channel: Channel, operator: Array, resolution: float) -> Mode:
    """Chosen by its amplitude, never by its rate: population stuck at high photon numbers can be slower still."""
    for spectrum, exact in spectra(channel, operator, [operator / np.vdot(operator, operator).real], MOST_PASSES):
        # A mode that turns comes with its mirror image, and they carry the operator together.
        shares = abs(spectrum.amplitudes[0]) * np.where(spectrum.factors.imag == 0, 1, 2)
        best = int(shares.argmax())
        factor = complex(spectrum.factors[best])
        rate = -math.log(max(abs(factor), 1e-300))
        found = exact or spectrum.residuals[best] <= 0.005 * abs(rate) + resolution / 10
        if found:
            break
    if not found:
        resolution = max(resolution, float(spectrum.residuals[best]))
    # A cycle may apply a known logical Pauli, which only changes signs.
    turn = abs(math.remainder(math.atan2(factor.imag, factor.real), math.pi))
    return Mode(rate, turn, float(shares[best]), resolution, bool(found))


def _tolerance(job: Job, size: float | None) -> float:
    """A power of ten, at most a hundredth of the figure that is to be measured."""
    if size is None:
        return job.tolerance
    return min(job.tolerance, max(_FINEST, 10.0 ** math.floor(math.log10(max(size, _FINEST) / 100))))


def decay_at(
    job: Job,
    backend: str,
    *,
    initial: State | None = None,
    near: Decay | None = None,
    logical: bool = True,
    patient: bool = True,
    known: Mapping[str, Mode] | None = None,
    advance: Callable[[int], None] = lambda _: None,
) -> Decay:
    """The job's schedule is one cycle. The leakage is followed from `initial`, or else from the whole code.

    With `near`, an earlier estimate, each figure's noise is sliced finely enough for its size. Unless `patient`, the
    leakage is given up on early. Modes that are `known` are not looked for again.
    """
    program, cutoff = job.schedule.program, job.cutoff
    assert program.nullifiers is not None
    frame = _into_frame(program, cutoff)
    words = frame @ memory_words(program.nullifiers, cutoff)
    code = words @ words.conj().T
    typical = code / code.trace().real
    start = typical if initial is None else frame @ initial.density_matrix(cutoff)[0] @ frame.conj().T

    engine = cast(ChannelBackend, load_backend(backend))

    @functools.cache
    def channel(tolerance: float) -> Channel:
        one_pass = engine.channel(dataclasses.replace(job, tolerance=tolerance), (typical + start) / 2)

        def counted(matrix: Array) -> Array:
            advance(1)
            return one_pass(matrix)

        return counted

    modes = {}
    with blas_threads_for(cutoff):
        sizes = [near.steady.leakage, *(mode.rate for mode in near.modes.values() if mode.resolved)] if near else []
        one_pass = channel(_tolerance(job, min(sizes, default=None)))
        steady = _steady(one_pass, start, code, program.rounds, MOST_PASSES if patient else MOST_PASSES // 3)
        resolution = 10 * max(steady.lost, _ROUND_OFF)
        for name, pauli in logical_paulis(words.shape[1]).items() if logical else ():
            if known and name in known:
                modes[name] = known[name]
                continue
            size = near.modes[name].rate if near and near.modes[name].resolved else None
            modes[name] = _logical_mode(channel(_tolerance(job, size)), words @ pauli @ words.conj().T, resolution)
    return Decay(cutoff, modes, steady)
