"""Driven and idle stretches of time, each as steps for any number of gaps between the nodes at which noise acts.

The nodes and their times are a quadrature rule's, so the error is that rule's to first order in the noise.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.simulation.backends.pulse import estimates
from aqec_compiler.simulation.backends.pulse.grid import Grid, lobatto
from aqec_compiler.simulation.backends.pulse.intervals import Interval
from aqec_compiler.simulation.backends.pulse.model import Model
from aqec_compiler.simulation.backends.pulse.steps import AncillaNoise, Damping, Dephasing, Step, Waiting
from aqec_compiler.simulation.backends.pulse.unitaries import fastest_rate, unitary_steps


def _dephasing(rate: float, grid: Grid, frame: Array, share: Array, cutoff: int, negligible: float) -> list[Step]:
    """The jump a†a + α a† + α* a, averaged over a node's `share` of each moment, is three constant jumps."""
    parts = np.array([np.ones(frame.shape), frame.real, frame.imag])
    times, directions = np.linalg.eigh(rate * grid.total(share * parts[:, None] * parts))
    return [
        Dephasing(time, c, cutoff)
        for time, c in zip(times, directions.T, strict=True)
        if time * ((c[0] * cutoff / 4) ** 2 + cutoff) > negligible
    ]


@dataclass(frozen=True)
class Driven:
    """An interval of samples, with noise at the nodes of a Gauss-Lobatto rule."""

    interval: Interval
    cutoff: int

    counts = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)

    @property
    def duration(self) -> float:
        return self.interval.duration

    @functools.cached_property
    def _estimate(self) -> estimates.DrivenError:
        return estimates.DrivenError(self.interval, self.cutoff)

    def errors(self, gaps: int) -> Array:
        """The estimated trace distance, by Fock level."""
        return self._estimate.by_level(gaps)

    def memory(self, gaps: int) -> float:
        """Of its steps, in bytes."""
        return gaps * self.cutoff**2 * (160.0 if self.interval.model.dephasing else 80.0)

    def steps(self, gaps: int, negligible: float) -> list[Step]:
        interval, model, cutoff = self.interval, self.interval.model, self.cutoff
        nodes, times = (interval.duration * values for values in lobatto(gaps))
        grid = interval.grid(nodes, fastest_rate(interval, cutoff))
        frame = interval.frame(grid)
        unitaries = unitary_steps(interval, grid, frame, np.searchsorted(grid.edges, nodes), cutoff)
        damping = functools.cache(lambda node: Damping(model, float(times[node]), cutoff, negligible / gaps))
        steps: list[Step] = []
        for node, time in enumerate(times):
            noise: list[Step] = []
            if model.decoherence:
                noise.append(AncillaNoise(model, time))
            if model.loss:
                noise.append(damping(min(node, gaps - node)))
            if model.dephasing:
                # α(t) is not smooth, so each moment is shared between its two neighbouring nodes.
                share = np.interp(grid.times, nodes, np.arange(gaps + 1) == node)
                noise += _dephasing(model.dephasing, grid, frame.points, share, cutoff, negligible / gaps)
            # The order alternates, so that what the kinds of noise fail to commute by cancels.
            steps += [*(noise[::-1] if node % 2 else noise), *unitaries[node : node + 1]]
        return steps


@dataclass(frozen=True)
class Idle:
    """A time without drives, in the plain frame. Only loss needs nodes, and equal gaps share their steps."""

    model: Model
    duration: float
    coherent: bool
    """Whether the ancilla has a coherence that matters."""
    cutoff: int

    counts = (1, *sorted({2 * round(1.4**k) for k in range(30)}))

    def errors(self, gaps: int) -> Array:
        """The estimated trace distance, by Fock level."""
        return estimates.idle_errors(self.model, self.duration, self.coherent, self.cutoff, gaps)

    def memory(self, gaps: int) -> float:
        """Of its steps, in bytes."""
        jumps = self.model.damping * self.duration / gaps * self.cutoff
        return self.cutoff**2 * (80 + 48 * min(self.cutoff, 2 * jumps + 8))

    def steps(self, gaps: int, negligible: float) -> list[Step]:
        gap = self.duration / gaps
        wait = Waiting(self.model, gap, self.cutoff)
        if not self.model.loss:
            return [wait] * gaps

        def damping(share: float) -> Step:
            return Damping(self.model, share * gap, self.cutoff, negligible / gaps)

        if gaps == 1:
            end = damping(1 / 2)
            return [end, wait, end]
        end, odd, even = damping(1 / 3), damping(4 / 3), damping(2 / 3)  # Simpson's rule
        return [end, *[wait, odd, wait, even] * (gaps // 2 - 1), wait, odd, wait, end]
