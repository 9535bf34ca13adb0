"""Run a program on a backend and measure the result."""

from __future__ import annotations

import dataclasses
import math
import time
import warnings
from array import array
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from aqec_compiler.api import NoiseLike, Source, schedule
from aqec_compiler.physics.fock_space import Array
from aqec_compiler.physics.observables import Observables
from aqec_compiler.physics.states import State, StateLike, read_state, vacuum
from aqec_compiler.physics.targets import find_code
from aqec_compiler.program.program import Program
from aqec_compiler.simulation import cutoffs
from aqec_compiler.simulation.backends.interface import Job, backend_name, load_backend
from aqec_compiler.simulation.result import Result
from aqec_compiler.support.memory import require_memory
from aqec_compiler.support.progress import late_progress_bar
from aqec_compiler.support.threads import blas_threads_for
from aqec_passes import limits
from aqec_passes.device_file import DeviceLike
from aqec_passes.errors import AqecError, AqecWarning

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


def _best_held_word(program: Program, cutoff: int) -> Array:
    """The code word that this cutoff holds most of, as a column. Without a code, a unit vector."""
    basis = find_code(program.nullifiers, program.modes, cutoff).basis if program.nullifiers else np.zeros((0, 0))
    return basis[:, [int(np.linalg.norm(basis, axis=0).argmax())]] if basis.size else np.ones((1, 1))


def code_cutoff(program: Program, *states: State, missing: float = 1e-4) -> int:
    """A cutoff that holds the given states and a word of the code."""
    builders = [*(state.columns for state in states), lambda cutoff: _best_held_word(program, cutoff)]
    return cutoffs.cutoff_holding(builders, program.modes, missing)


def _change(smaller: Result, larger: Result, tails: bool) -> float:
    """How far the figures of any round moved. The photon number counts at a tenth of its relative change."""
    moved = [0.0]
    for name in smaller.figures.keys() & larger.figures.keys() - {"excitation"}:
        old, new = (np.append(result.by_round[name], result.figures[name]) for result in (smaller, larger))
        weight = 1 if name != "mean_photons" else 0.1 / (1 + new.max()) * (tails or "leakage" not in larger.figures)
        moved.append(float(abs(new - old).max() * weight))
    return max(moved)


def _code_beyond(result: Result) -> float:
    """The share of the code that lies above the cutoff, if that is enough to put it out of reach."""
    beyond = 1 - float(np.linalg.norm(_best_held_word(result.program, result.cutoff))) ** 2
    return beyond * (beyond > 0.01)


def _memory(job: Job, backend: str, cutoff: int) -> float:
    return (
        load_backend(backend).memory_needed(dataclasses.replace(job, cutoff=cutoff))
        + 200.0 * job.schedule.program.rounds
    )


def _run_at_given_cutoff(job: Job, backend: str, initial: State, target: State | None) -> tuple[Result, cutoffs.Choice]:
    usable = load_backend(backend).usable_cutoff
    cutoff = usable(job.cutoff)
    what = f"Cutoff {cutoff} on {job.modes} mode{'s' * (job.modes > 1)}"
    require_memory(_memory(job, backend, cutoff), what, "Lower --cutoff, or leave it out.")
    limits.whole_number("--cutoff", cutoff, 2, limits.CUTOFF)
    result = run_once(dataclasses.replace(job, cutoff=cutoff), backend, initial, target)
    if cutoff != job.cutoff:
        note = f"Cutoff {job.cutoff} was rounded up to {cutoff}: the {backend} backend needs a power of two."
        result = dataclasses.replace(result, notes=(note, *result.notes))
    population = max(result.top_population, _code_beyond(result))
    if population <= cutoffs.TOP_POPULATION:
        return result, cutoffs.Choice(cutoff)
    larger = max(cutoffs.next_to_try(cutoff, job.modes), code_cutoff(result.program, initial, missing=1e-9))
    return result, cutoffs.Choice(cutoff, warning=cutoffs.too_small(cutoff, population, usable(larger)))


def _run_at_chosen_cutoff(
    job: Job, backend: str, initial: State, target: State | None, tails: bool, largest: int
) -> tuple[Result, cutoffs.Choice]:
    sizes = sorted({load_backend(backend).usable_cutoff(size) for size in cutoffs.ladder(job.modes) if size <= largest})
    require_memory(
        _memory(job, backend, sizes[0]), f"Even cutoff {sizes[0]} on {job.modes} modes", "Simulate fewer modes."
    )
    least = min(code_cutoff(job.schedule.program, initial), sizes[-min(2, len(sizes))])
    # Every backend truncates alike, so the quick one does the searching.
    result, choice = cutoffs.search(
        lambda size: run_once(Job(job.schedule, size, job.tolerance, progress=job.progress), "fock", initial, target),
        lambda smaller, larger: _change(smaller, larger, tails),
        [size for size in sizes if size >= least],
        lambda size: _memory(job, backend, size),
        job.tolerance,
        min(job.tolerance, cutoffs.TOP_POPULATION) if tails else 0.05,
    )
    if tails and not choice.warning:
        choice = choice._replace(warning=cutoffs.too_small(choice.cutoff, _code_beyond(result), 2 * choice.cutoff))
    if backend == "fock":
        return result, choice
    result = run_once(dataclasses.replace(job, cutoff=choice.enough or choice.cutoff), backend, initial, target)
    doubt = cutoffs.too_small(result.cutoff, result.top_population, 2 * result.cutoff)
    return result, choice._replace(warning=choice.warning or doubt)


def run_job(
    job: Job,
    backend: str,
    initial: State,
    target: State | None = None,
    tails: bool = True,
    largest: int = limits.CUTOFF,
) -> Result:
    """Run at the job's cutoff, or if that is 0 at a converged one up to `largest`. Warnings are listed, not raised.

    Without `tails`, only fidelity and leakage need to converge. A little population that runs away to high photon
    numbers does not change them, and takes a far larger cutoff to hold.
    """
    program, started = job.schedule.program, time.perf_counter()
    if sum(program.counts().values()) > limits.SIMULATED_OPERATIONS:
        raise AqecError(f"The run has more than {limits.SIMULATED_OPERATIONS:,} operations. Use fewer rounds.")
    if job.cutoff:
        result, choice = _run_at_given_cutoff(job, backend, initial, target)
    else:
        result, choice = _run_at_chosen_cutoff(job, backend, initial, target, tails, largest)
    doubts = []
    if result.kernel_dimension == 0 and result.target and target is None:
        doubts.append(
            f"No state is annihilated exactly. The target is the nearest, with residual {result.kernel_residual:.3g}."
        )
    return dataclasses.replace(
        result,
        seconds=time.perf_counter() - started,
        cutoff_error=choice.error,
        converged=choice.warning is None,
        notes=(*program.notes, *result.notes),
        warnings=(*program.warnings, *doubts, *([choice.warning] if choice.warning else [])),
    )


def checked_accuracy(backend: str, cutoff: int | None, tolerance: float | None) -> tuple[int, float]:
    """A `Job`'s cutoff, 0 if one is to be chosen, and its tolerance."""
    size = 0 if cutoff is None else limits.whole_number("--cutoff", cutoff, 2, 10**9)
    if tolerance is None:
        return size, load_backend(backend).DEFAULT_TOLERANCE
    return size, limits.real_number("--tolerance", tolerance, 1e-12, 0.1)


def raise_warnings(messages: tuple[str, ...], program: Program) -> None:
    """Issue a result's warnings, except those that compiling its program has issued."""
    for message in messages:
        if message not in program.warnings:
            warnings.warn(message, AqecWarning, stacklevel=3)


def simulate(
    source: Source,
    *,
    device: DeviceLike | None = None,
    backend: str = "fock",
    cutoff: int | None = None,
    initial: StateLike = None,
    target: StateLike = None,
    noise: NoiseLike = None,
    tolerance: float | None = None,
    shots: int | None = None,
    seed: int = 0,
    noise_model: Any = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Run the compiled, timed gates with the device's noise.

    Args:
        source: A program, a schedule, a file of either, or nullifiers with the `options` of `compile_nullifier`.
        device: Run on this device, not the program's own. Gates that it lacks are rewritten.
        backend: `fock` or `aer`.
        cutoff: Fock levels for each mode. By default it is raised until the result converges.
        initial: The STATE to start from. By default the vacuum.
        target: The STATE to compare with. By default the one that the nullifiers and `initial` single out.
        noise: Values that replace the device's, such as `{"loss": "5 kHz"}`.
        tolerance: The trace distance allowed for slicing noisy gates. By default 1e-4, and 1e-3 on Aer.
        shots: On Aer, run this many trajectories from `seed` in place of a density matrix.
        noise_model: On Aer, a `NoiseModel` for the qubit gates, in which the ancilla is qubit 0.
        progress: Show the rounds of a run that takes more than a few seconds.
    """
    name = backend_name(backend)
    size, accuracy = checked_accuracy(name, cutoff, tolerance)
    count = None if shots is None else limits.whole_number("--shots", shots, 2, 10**7)
    if name != "aer" and (shots is not None or noise_model is not None):
        raise AqecError("Trajectories (--shots) and Aer noise models need the other backend. Add --backend aer.")
    timed = schedule(source, device=device, **options).with_noise(noise)
    job = Job(timed, size, accuracy, count, limits.whole_number("--seed", seed, 0, 2**31 - 1), noise_model, progress)
    program = timed.program
    result = run_job(
        job, name, program_state(program, initial), None if target is None else program_state(program, target)
    )
    raise_warnings(result.warnings, program)
    return result
