"""Trial runs of `protect`'s hardest protocols, which settle the cutoff and the slicing for all of them."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from aqec_compiler.physics.fock_space import Array, resized
from aqec_compiler.physics.logical import logical_words
from aqec_compiler.physics.states import State
from aqec_compiler.program.scheduling import schedule_program
from aqec_compiler.program.storage import protocol
from aqec_compiler.simulation import cutoffs
from aqec_compiler.simulation.backends.interface import Job, load_backend, searching_backend
from aqec_compiler.simulation.convergence import code_cutoff, run_job
from aqec_compiler.simulation.result import Result
from aqec_compiler.simulation.run import run_once
from aqec_compiler.studies.storage_runs import Protocols

_LONG = 48
"""Rounds from which the pilots try to save time, since they then cost little beside what they save."""
_SLACKS = (100.0, 10.0)
_CLOSE = 1 / 3
"""The share of the tolerance that coarser slices, or a smaller cutoff, may be measured to cost."""
_NO_WORSE = 5.0
"""If no cutoff converges, a smaller one may differ from the largest by this many times the search's last change."""


class Pilots(NamedTuple):
    """The job for all the protocols, the runs that chose it, and about how far its figures may be off."""

    job: Job
    results: list[Result]
    error: float

    def final_states(self) -> list[Array]:
        cutoff, modes = self.job.cutoff, self.job.modes
        return [resized(resized(run.state, cutoff, modes).T, cutoff, modes).T for run in self.results]


def _moved(first: Result, second: Result) -> float:
    """How far the fidelity or the leakage differs in any round."""
    names = first.by_round.keys() & {"fidelity", "leakage"}
    return max((float(abs(first.by_round[name] - second.by_round[name]).max()) for name in names), default=0.0)


def _distance(first: Result, second: Result) -> float:
    """That, or the trace distance at the end."""
    return max(float(abs(np.linalg.eigvalsh(first.state - second.state)).sum()) / 2, _moved(first, second))


def _measured_slack(job: Job, backend: str, start: State) -> float:
    """Rounds correct most of their own slicing error, which the estimate cannot know. So coarser slices are tried.

    A code is tried on a state that every logical error changes.
    """
    program = job.schedule.program
    assert program.nullifiers is not None
    job = dataclasses.replace(job, cutoff=min(job.cutoff or 10**9, code_cutoff(program, start)))
    words = logical_words(program.nullifiers, job.cutoff)
    if words is not None:
        amplitudes = (0.5 * np.exp(0.25j * math.pi)) ** np.arange(words.shape[1])
        column = words @ amplitudes[:, None] / np.linalg.norm(amplitudes)
        start = State("a code state", lambda _: column)
    fine = run_once(job, backend, start, start)
    for slack in _SLACKS:
        coarse = run_once(dataclasses.replace(job, slack=slack), backend, start, start)
        if _distance(fine, coarse) <= _CLOSE * job.tolerance:
            return slack
    return 1.0


def _enough(result: Result) -> int:
    """The cutoff before the last one that the search tried, if the two agreed closely."""
    smaller = [size for size in cutoffs.ladder(result.program.modes) if size < result.cutoff]
    if smaller and result.converged and (result.cutoff_error or math.inf) <= _CLOSE * result.tolerance:
        return smaller[-1]
    return result.cutoff


def _as_good(jobs: list[Job], results: list[Result], backend: str, start: State) -> tuple[int, float]:
    """After a search that did not converge: the least cutoff that is about as good as its last, and the error there.

    Population that runs away takes the search to hundreds of levels, which every stored state would then pay for.
    """
    program, largest = jobs[0].schedule.program, max(result.cutoff for result in results)
    error = max(result.cutoff_error or 0.0 for result in results)
    least = code_cutoff(program, start, missing=1e-8)
    for size in (size for size in cutoffs.ladder(program.modes) if least <= size <= largest / 2):
        runs = [run_once(dataclasses.replace(job, cutoff=size), backend, start, start) for job in jobs]
        if (moved := max(map(_moved, runs, results))) <= _NO_WORSE * error:
            return size, moved + error
    return largest, error


def fly_pilots(protocols: Protocols, job: Job, backend: str, start: State) -> Pilots:
    """`job` has the tolerance, and the cutoff if one was given."""
    program, rounds = protocols.program, protocols.rounds
    saving = backend != "aer" and len(rounds) >= _LONG
    # After their first few, the rounds at the end have less to cope with than those between waits.
    depth = max(_LONG // 2, len(rounds) // 4) if saving else len(rounds)
    at_the_end = protocol(program, rounds[:depth], "single", protocols.time_ns, program.device)
    timed = [schedule_program(at_the_end), schedule_program(protocols.program_of("interleaved", len(rounds), True))]
    if saving:
        slack = _measured_slack(dataclasses.replace(job, schedule=timed[1]), backend, start)
        job = dataclasses.replace(job, slack=slack)
    jobs, searcher = [dataclasses.replace(job, schedule=schedule) for schedule in timed], searching_backend(backend)
    results = [run_job(pilot, searcher, start, start, tails=False) for pilot in jobs]
    if job.cutoff or all(result.converged for result in results):
        cutoff, error = max(_enough(result) if saving else result.cutoff for result in results), 0.0
    else:
        cutoff, error = _as_good(jobs, results, searcher, start)
    job = dataclasses.replace(job, cutoff=load_backend(backend).usable_cutoff(cutoff), progress=False)
    return Pilots(job, results, max(error, job.tolerance))
