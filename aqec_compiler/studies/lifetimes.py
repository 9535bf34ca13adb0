"""The logical lifetimes of a GKP qubit under continual rounds."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from aqec_compiler.physics import gkp
from aqec_compiler.physics.states import read_state
from aqec_compiler.program.program import Program
from aqec_compiler.program.scheduling import schedule_program
from aqec_compiler.program.storage import lab_rounds, protocol
from aqec_compiler.simulation.backends.interface import Job
from aqec_compiler.simulation.run import run_once
from aqec_passes.device import Device
from aqec_passes.errors import AqecError
from aqec_passes.units import format_time

_BLOCH_ANGLES = {"x": "theta=pi/2", "y": "theta=pi/2, phi=pi/2", "z": "theta=0"}


@dataclasses.dataclass(frozen=True)
class Lifetimes:
    """In seconds; None where nothing decayed. `gain` is the Fock qubit's error rate over the code's.

    Both rates are the mean of the three Paulis' decay rates, which sets the average fidelity at short times.
    """

    t_x: float | None
    t_y: float | None
    t_z: float | None
    t_fock: float | None
    gain: float | None
    round_ns: float


def fit_lifetimes(
    program: Program, device: Device, round_ns: float | None, job: Job, backend: str
) -> tuple[Lifetimes, float]:
    """Fit each logical Pauli's decay, after the first third of a run. Also returns the population near the cutoff."""
    assert program.nullifiers is not None
    assert program.nullifiers.gkp is not None
    delta = program.nullifiers.gkp["delta"]
    rounds = lab_rounds(program, min(program.rounds, 2))
    if len(rounds) < 2:
        raise AqecError("Lifetimes need both rounds of the cycle. Use --rounds 2 or more.")
    busy = sum(device.duration_ns(op) for segment in rounds for op in segment.ops) / 2
    if round_ns is not None and round_ns < busy:
        raise AqecError(f"A round takes {format_time(busy)} on this device. Give a --round-time of at least that.")
    count = gkp.usual_rounds(delta)
    running = protocol(program, rounds * (count // 2), "interleaved", count * ((round_ns or busy) - busy), device)
    timed = schedule_program(running)
    period = timed.duration_ns / count
    sampled = np.arange(4 * (count // 12), count + 1, 4)
    rates, top = [], 0.0
    for axis, angles in _BLOCH_ANGLES.items():
        start = read_state(f"gkp({delta!r}, {angles})", 1)
        result = run_once(dataclasses.replace(job, schedule=timed), backend, start)
        values = result.by_round[f"logical_{axis}"][sampled]
        alive = values > 1e-3
        if alive.sum() < 3:
            raise AqecError("The logical qubit decays within a few rounds, too fast to fit. Use weaker noise.")
        rates.append(-float(np.polyfit(sampled[alive] * period * 1e-9, np.log(values[alive]), 1)[0]))
        top = max(top, result.top_population)
    loss, thermal, dephasing = (device.storage_noise or device.noise).mode(0)
    unencoded, encoded = (2 * loss * (1 + 4 * thermal) + dephasing) / 3, math.fsum(rates) / 3
    t_x, t_y, t_z, t_fock = (1 / rate if rate > 0 else None for rate in (*rates, unencoded))
    return Lifetimes(t_x, t_y, t_z, t_fock, unencoded / encoded if encoded > 0 else None, period), top
