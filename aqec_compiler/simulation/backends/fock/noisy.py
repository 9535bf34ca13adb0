"""Runs with noise, round by round."""

from __future__ import annotations

import numpy as np

from aqec_compiler.physics.fock_space import Array, top_levels
from aqec_compiler.simulation.backends.fock.cache import Cache
from aqec_compiler.simulation.backends.fock.columns import Gates
from aqec_compiler.simulation.backends.fock.kraus import plain_round
from aqec_compiler.simulation.backends.fock.register import Register
from aqec_compiler.simulation.backends.interface import Evolution, Job, Observer
from aqec_compiler.simulation.backends.slicing import ErrorBudget, Piece, Stretch


class Runner:
    def __init__(self, job: Job, blocks: list[tuple[list[Stretch], int]], cache: Cache):
        self.job, self.cache = job, cache
        self.budget = ErrorBudget(blocks, job.tolerance, half_nodes=True)
        self.register: Register | None = None
        self.top_population = 0.0

    def in_register(self, rho: Array, pieces: tuple[Piece, ...]) -> Array:
        register = self.register or Register(rho, self.job.cutoff, self.job.modes, self.budget, self.cache)
        for piece in pieces:
            register.apply(piece)
        rho = register.oscillators()
        self.top_population = max(self.top_population, register.top_population)
        self.register = register if register.ancilla_in_use else None
        return rho

    def run(self, rho: Array, stretch: Stretch) -> Array:
        start = next((i for i, piece in enumerate(stretch.pieces) if piece.op.gate != "delay"), 0)
        before, gates, reset = stretch.pieces[:start], stretch.pieces[start:-1], stretch.pieces[-1:]
        if self.register or self.job.modes > 1 or not stretch.ends_round or any(piece.seconds for piece in gates):
            return self.in_register(rho, stretch.pieces)
        if any(piece.seconds for piece in before):
            rho = self.in_register(rho, before)
        ops = tuple(piece.op for piece in gates if piece.op.gate != "delay")
        kraus = self.cache.get(("kraus", ops), lambda: plain_round(ops, Gates(self.job.cutoff, 1, self.cache)))
        self.top_population = max(self.top_population, float(kraus.top_of_blocks([rho[None]]).max()))
        out = np.zeros(rho.shape, complex)
        kraus.on_blocks([rho], [out])
        return self.in_register(out, reset) if reset[0].seconds else out


def evolve_noisy(job: Job, blocks: list[tuple[list[Stretch], int]], rho: Array, observe: Observer) -> Evolution:
    """Run the job from the oscillators' state `rho`."""
    runner = Runner(job, blocks, Cache())
    runner.top_population = float(top_levels(job.cutoff, job.modes) @ rho.diagonal().real)
    for parts, repeat in blocks:
        for _ in range(repeat):
            for stretch in parts:
                rho = runner.run(rho, stretch)
                if stretch.ends_round:
                    state = runner.in_register(rho, stretch.readout) if stretch.readout else rho
                    if observe(state):
                        return Evolution(state, runner.top_population)
    return Evolution(rho, runner.top_population)
