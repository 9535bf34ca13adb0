"""The default backend: density matrices in the Fock basis, using the structure of each gate and of the noise."""

from __future__ import annotations

from aqec_compiler.physics.fock_space import Array, top_levels
from aqec_compiler.simulation.backends.fock.cache import CACHE_BYTES, Cache
from aqec_compiler.simulation.backends.fock.kraus import KrausRound
from aqec_compiler.simulation.backends.fock.register import Register
from aqec_compiler.simulation.backends.interface import Evolution, Job, Observer
from aqec_compiler.simulation.backends.slicing import ErrorBudget, Piece, Stretch, stretches

DEFAULT_TOLERANCE = 1e-4


def usable_cutoff(cutoff: int) -> int:
    """Any cutoff will do."""
    return cutoff


def memory_needed(job: Job) -> float:
    """Three joint states, the oscillators' state and its copies, and the cached matrices."""
    square = 8.0 * job.dimension**2 if job.dimension < 10**100 else float("inf")
    return 40 * square + min(CACHE_BYTES, 200 * square)


def _idle(piece: Piece) -> bool:
    return piece.op.gate in ("delay", "reset")


class _Runner:
    """Holds the state between rounds as a plain density matrix, and in a `Register` while the ancilla is in use."""

    def __init__(self, job: Job, rho: Array, budget: ErrorBudget):
        self.job, self.rho, self.budget = job, rho, budget
        self.cache = Cache()
        self.register: Register | None = None
        self.top_population = float(top_levels(job.cutoff, job.modes) @ rho.diagonal().real)

    def _noisy(self, rho: Array, pieces: tuple[Piece, ...]) -> Array:
        register = self.register or Register(rho, self.job.cutoff, self.job.modes, self.budget, self.cache)
        for piece in pieces:
            register.apply(piece)
        rho = register.oscillators()
        self.top_population = max(self.top_population, register.top_population)
        self.register = register if register.ancilla_in_use else None
        return rho

    def prepare(self, stretch: Stretch) -> tuple[tuple[Piece, ...], ...] | None:
        """(idle before, gates, reset), if the gates are noiseless and on one mode, and so two Kraus operators."""
        start = next((i for i, piece in enumerate(stretch.pieces) if piece.op.gate != "delay"), 0)
        gates = stretch.pieces[start:-1]
        if self.job.modes > 1 or not stretch.ends_round or any(piece.seconds for piece in gates):
            return None
        return stretch.pieces[:start], tuple(p for p in gates if not _idle(p)), stretch.pieces[-1:]

    def run(self, stretch: Stretch, parts: tuple[tuple[Piece, ...], ...] | None) -> None:
        if parts is None or self.register:
            self.rho = self._noisy(self.rho, stretch.pieces)
            return
        before, gates, reset = parts
        if any(piece.seconds for piece in before):
            self.rho = self._noisy(self.rho, before)
        kraus = self.cache.get(("kraus", id(gates)), lambda: KrausRound([p.op for p in gates], self.job.cutoff))
        self.top_population = max(self.top_population, kraus.top_population(self.rho))
        self.rho = kraus.apply(self.rho)
        if reset[0].seconds:
            self.rho = self._noisy(self.rho, reset)

    def read_out(self, stretch: Stretch) -> Array:
        return self._noisy(self.rho, stretch.readout) if stretch.readout else self.rho


def evolve(job: Job, rho: Array, observe: Observer) -> Evolution:
    """Run the job from the oscillators' state `rho`."""
    blocks = stretches(job.schedule)
    runner = _Runner(job, rho, ErrorBudget(blocks, job.tolerance, half_nodes=True))
    prepared = [([(part, runner.prepare(part)) for part in parts], repeat) for parts, repeat in blocks]
    for parts, repeat in prepared:
        for _ in range(repeat):
            for stretch, split in parts:
                runner.run(stretch, split)
                if stretch.ends_round and observe(state := runner.read_out(stretch)):
                    return Evolution(state, runner.top_population)
    return Evolution(runner.rho, runner.top_population)
