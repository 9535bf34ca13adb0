"""Run a program on a backend at one cutoff, and measure the result."""

from __future__ import annotations

import math
import time
from array import array
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.physics.observables import Observables
from aqec_compiler.physics.states import State, StateLike, read_state, vacuum
from aqec_compiler.program.program import Program
from aqec_compiler.simulation.backends.interface import Job, load_backend
from aqec_compiler.simulation.result import Result
from aqec_compiler.support.progress import late_progress_bar
from aqec_compiler.support.threads import blas_threads_for

Watch = Callable[[Array, dict[str, float]], bool | None]
"""Sees the state and its figures at the start and after each round. It returns True to end the run."""


def program_state(program: Program, given: StateLike) -> State:
    """A STATE for a program, in which the program's own parameters may stand. None is the vacuum."""
    if given is None:
        return vacuum(program.modes)
    return read_state(given, program.modes, program.nullifiers.params if program.nullifiers else None)


def run_once(job: Job, backend: str, initial: State, target: State | None = None, watch: Watch | None = None) -> Result:
    """One run at the job's cutoff, with no checks and no warnings."""
    engine, program = load_backend(backend), job.schedule.program
    started = time.perf_counter()
    rho, missing = initial.density_matrix(job.cutoff)
    measure = Observables(program.nullifiers, job.modes, job.cutoff, initial, target)
    history: dict[str, array[float]] = defaultdict(lambda: array("d"))

    def observe(state: Array) -> bool:
        figures = measure(state, len(history["mean_photons"]))
        for name, value in figures.items():
            history[name].append(value)
        return bool(watch and watch(state, figures))

    def after_round(state: Array) -> bool:
        advance(1)
        return observe(state)

    observe(rho)
    # Noiseless rounds are complex products of twice the height, which gain from threads sooner.
    with (
        blas_threads_for(job.dimension * (1 if program.device.noise.active(job.modes) else 2)),
        late_progress_bar(f"{backend}, cutoff {job.cutoff}", program.rounds, job.progress) as advance,
    ):
        evolution = engine.evolve(job, rho, after_round)
    rounds = len(history["mean_photons"]) - 1
    by_round = {name: np.array(values) for name, values in history.items()}
    if measure.target:
        by_round["root_fidelity"] = np.sqrt(by_round["fidelity"])
    errors = None
    if evolution.samples is not None:
        shots = [measure(columns @ columns.conj().T, rounds) for columns in evolution.samples]
        errors = {name: float(np.std([s[name] for s in shots], ddof=1)) / math.sqrt(len(shots)) for name in shots[0]}
    goal = measure.target.in_frame(rounds) if measure.target else None
    return Result(
        program=program,
        state=evolution.state,
        figures=measure(evolution.state, rounds),
        by_round=by_round,
        cutoff=job.cutoff,
        backend=backend,
        tolerance=job.tolerance,
        top_population=max(evolution.top_population, missing),
        seconds=time.perf_counter() - started,
        target=measure.target.name if measure.target else None,
        target_state=None if goal is None else goal[:, 0] if goal.shape[1] == 1 else goal @ goal.conj().T,
        kernel_dimension=measure.code.dimension if measure.code else None,
        kernel_residual=measure.code.residual if measure.code else None,
        standard_errors=errors,
        notes=measure.caveats(evolution.state),
    )
