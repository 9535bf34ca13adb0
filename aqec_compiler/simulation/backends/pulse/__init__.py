"""The backend for a device with a Hamiltonian: it evolves the samples themselves, and knows nothing of the gates."""

from __future__ import annotations

import functools
from collections.abc import Callable

from aqec_compiler.ir.blocks import RoundNote
from aqec_compiler.physics.fock_space import Array, top_levels
from aqec_compiler.physics.gate_matrices import gate_matrix
from aqec_compiler.program.pulses import Pulses, as_pulses
from aqec_compiler.simulation.backends.fock.cache import CACHE_BYTES
from aqec_compiler.simulation.backends.interface import Evolution, Job, Observer
from aqec_compiler.simulation.backends.pulse.player import Player
from aqec_compiler.simulation.backends.pulse.steps import Step, with_ancilla, without_ancilla

DEFAULT_TOLERANCE = 1e-4


def usable_cutoff(cutoff: int) -> int:
    """Any cutoff will do."""
    return cutoff


def memory_needed(job: Job) -> float:
    """The joint state and its copies, what building a step takes, and the steps that are kept."""
    square = 16.0 * job.dimension**2 if job.dimension < 10**100 else float("inf")
    return 50 * square + min(CACHE_BYTES, 300 * square)


def _player(pulses: Pulses, job: Job) -> Player:
    return Player(pulses.blocks, pulses.sample_ns, pulses.device, job.cutoff, job.tolerance * job.slack)


def _outside_frame(rho: Array, note: RoundNote) -> Array:
    """At -O 2 a round may end inside the next one's frame, and its figures are taken outside."""
    for op in note.readout:
        if op.modes:
            gate = gate_matrix(op, len(rho))
            rho = gate @ rho @ gate.conj().T
    return rho


def evolve(job: Job, rho: Array, observe: Observer) -> Evolution:
    """Run the job from the cavity's state `rho`."""
    pulses = as_pulses(job.schedule)
    player, state = _player(pulses, job), with_ancilla(rho, 0.0)
    player.top_population = float(top_levels(job.cutoff, 1) @ rho.diagonal().real)
    notes = (note for _, note in pulses.program.segments() if note is not None)
    for part in player.parts():
        state = player.play(part, state)
        if part.ends_round and observe(seen := _outside_frame(without_ancilla(state), next(notes, RoundNote()))):
            return Evolution(seen, player.top_population)
    return Evolution(without_ancilla(state), player.top_population)


def channel(job: Job, rho: Array) -> Callable[[Array], Array]:
    """The whole job as one fixed linear map on Hermitian matrices, with nodes planned for states like `rho`.

    It is a pass among others: the ancilla starts as a reset leaves it.
    """
    pulses = as_pulses(job.schedule)
    player, excited = _player(pulses, job), pulses.device.noise.reset_error
    steps: list[Step] = []
    state = with_ancilla(rho, excited)
    for part in player.parts():
        state = player.play(part, state, steps)

    def apply(matrix: Array) -> Array:
        return without_ancilla(functools.reduce(lambda joint, step: step(joint), steps, with_ancilla(matrix, excited)))

    return apply
