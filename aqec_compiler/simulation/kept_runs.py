"""Lets the cutoff search take over a run that the choice of settings has just made, within one call of `simulate`."""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import itertools
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from aqec_compiler.physics.states import State
from aqec_compiler.simulation.backends.interface import Job
from aqec_compiler.simulation.result import Result

_WORTH_KEEPING = 400
"""The least dimension. A smaller run is soon made again."""


class _Kept(NamedTuple):
    setting: tuple[object, ...]
    result: Result


_kept: contextvars.ContextVar[deque[_Kept] | None] = contextvars.ContextVar("kept runs", default=None)


@contextlib.contextmanager
def keeping_runs() -> Iterator[None]:
    """Inside, a state's name must tell it from the others."""
    token = _kept.set(deque(maxlen=2))
    try:
        yield
    finally:
        _kept.reset(token)


def _setting(job: Job, backend: str, initial: State, target: State | None) -> tuple[object, ...]:
    program, states = job.schedule.program, (initial.name, target and target.name)
    return backend, job.cutoff, job.tolerance, job.slack, program.device, program.nullifiers, states


def keep(job: Job, initial: State, target: State | None, result: Result) -> None:
    """The run may have been ended early."""
    kept = _kept.get()
    if kept is not None and job.dimension >= _WORTH_KEEPING:
        kept.append(_Kept(_setting(job, result.backend, initial, target), result))


def recall(job: Job, backend: str, initial: State, target: State | None) -> Result | None:
    """A kept run that ended after just the operations of this job."""
    program = job.schedule.program
    for setting, result in _kept.get() or ():
        done = len(result.by_round["mean_photons"]) - 1
        if done != program.rounds or setting != _setting(job, backend, initial, target):
            continue
        if list(itertools.islice(result.program.segments(), done)) == list(program.segments()):
            return dataclasses.replace(result, program=program, played_ns=job.schedule.duration_ns)
    return None
