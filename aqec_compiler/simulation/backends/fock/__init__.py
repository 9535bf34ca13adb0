"""The default backend: density matrices in the Fock basis, using the structure of each gate and of the noise."""

from __future__ import annotations

from collections.abc import Callable

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.simulation.backends.fock.cache import CACHE_BYTES
from aqec_compiler.simulation.backends.fock.noiseless import evolve_noiseless, script_of
from aqec_compiler.simulation.backends.fock.noisy import evolve_noisy, fixed_channel
from aqec_compiler.simulation.backends.interface import Evolution, Job, Observer
from aqec_compiler.simulation.backends.slicing import stretches

DEFAULT_TOLERANCE = 1e-4


def usable_cutoff(cutoff: int) -> int:
    """Any cutoff will do."""
    return cutoff


def memory_needed(job: Job) -> float:
    """Three joint states, the oscillators' state and its copies, and the cached matrices."""
    square = 8.0 * job.dimension**2 if job.dimension < 10**100 else float("inf")
    return 40 * square + min(CACHE_BYTES, 200 * square)


def evolve(job: Job, rho: Array, observe: Observer) -> Evolution:
    """Run the job from the oscillators' state `rho`."""
    blocks = stretches(job.schedule)
    script = script_of(blocks)
    if script is None:
        return evolve_noisy(job, blocks, rho, observe)
    return evolve_noiseless(job, script, rho, observe)


def channel(job: Job, rho: Array) -> Callable[[Array], Array]:
    """One pass of the schedule as a fixed linear map on Hermitian matrices, sliced for the typical state `rho`."""
    return fixed_channel(job, stretches(job.schedule), rho)
