"""Say when waveforms will be poor copies of their gates, and which parameter is to blame."""

from __future__ import annotations

import math

import numpy as np

from aqec_compiler.ir.timed import ScheduleData
from aqec_compiler.physics.ancilla import Photons, code_photons
from aqec_passes.units import format_time
from aqec_passes.waveforms.ecd import REFERENCE_PHOTONS
from aqec_passes.waveforms.trajectories import swept

_COHERENT_ERROR = 5e-3
_DECOHERENCE = 0.05
_SKEW = 0.05


def pulse_warnings(schedule: ScheduleData, skew: float) -> list[str]:
    """`skew` is the largest conditional rotation of the cavity that the samples leave uncorrected."""
    program = schedule.program
    hamiltonian, pulses = program.device.hardware()
    played = [timed for block in schedule.blocks if block.repeat for timed in block.ops]
    echoes = [timed for timed in played if timed.op.gate == "cv_ecd"]
    photons = code_photons(program.nullifiers) or Photons(REFERENCE_PHOTONS, REFERENCE_PHOTONS)
    spread = max(photons.spread, 1.0)
    warnings = []

    # A detuning tilts a π pulse by its integral over the time that the qubit spends off the poles.
    tilting_ns = np.sin(math.pi * swept(pulses.samples(pulses.qubit_ns))).sum() * pulses.sample_ns
    missed = (hamiltonian.chi / 1e9 * spread * tilting_ns / 2) ** 2
    if echoes and missed > _COHERENT_ERROR:
        warnings.append(
            f"χ is strong for qubit pulses of {pulses.qubit_ns:g} ns: with the photon number spread by {spread:.2g}, "
            f"a π pulse fails with a probability of about {min(missed, 1):.1g}. Shorten pulses.qubit_length."
        )
    longest_ns = max((timed.duration_ns for timed in echoes), default=0.0)
    noise = program.device.noise
    lost = longest_ns / 1e9 * (noise.decoherence_rate / 2 + noise.mode(0).loss * photons.mean)
    if lost > _DECOHERENCE:
        warnings.append(
            f"A cv_ecd lasts {format_time(longest_ns)}, in which the chance of an error is about "
            f"{-math.expm1(-lost):.1g}. If hamiltonian.chi_over_2pi and the noise are right, raise "
            "pulses.max_displacement or max_drive_over_2pi."
        )
    anharmonic = abs(hamiltonian.kerr + hamiltonian.chi_prime / 2) / 1e9 * spread * (photons.mean + spread)
    busy_ns = sum(timed.duration_ns for timed in played if timed.kind != "delay")
    round_ns = busy_ns / max(sum(timed.kind == "reset" for timed in played), 1)
    if (anharmonic * round_ns) ** 2 > _COHERENT_ERROR:
        warnings.append(
            f"K and χ′ give the state's own photons a phase of about {anharmonic * round_ns:.1g} rad in a round, "
            "which no pulse corrects. Check hamiltonian.kerr_over_2pi and chi_prime_over_2pi, or shorten the round."
        )
    if skew > _SKEW:
        warnings.append(
            f"While the ancilla is not in |0⟩, χ turns the cavity by up to ±{skew:.2g} rad with no echo. Put delays "
            "and cv_d next to a reset, or shorten pulses.displacement_length and qubit_length."
        )
    return warnings
