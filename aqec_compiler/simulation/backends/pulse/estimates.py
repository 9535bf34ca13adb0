"""The error of applying the noise at a few nodes only, estimated for each Fock level.

Seen from the noiseless evolution, a jump operator moves with time. A few scalar functions move as it does: the
phase that a conditional displacement gives a typical point of the level, the branches' relative rotation, and the
ancilla's angle. The rule's error on those stands for its error on the state.
"""

from __future__ import annotations

import math

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.simulation.backends.pulse.grid import Grid, lobatto
from aqec_compiler.simulation.backends.pulse.intervals import Interval
from aqec_compiler.simulation.backends.pulse.model import BRANCHES, Model
from aqec_compiler.simulation.backends.pulse.paths import classical_path

_DEVIATIONS, _ODDS = np.array([0.5, 1.2, 2.0]), np.array([0.55, 0.35, 0.1])
"""Three distances from the mean, in standard deviations, and how much of a level lies near each."""
_LONGEST_MOVE = 1.0
"""Of a branch between two nodes, so that it cannot reach the cutoff and come back unseen."""


class DrivenError:
    """The estimates for one interval. They are made for a dozen levels, and interpolated."""

    def __init__(self, interval: Interval, cutoff: int):
        from scipy.interpolate import CubicSpline

        self._interval, self._cutoff = interval, cutoff
        model, grid = interval.model, interval.grid(np.zeros(0))
        frame = interval.frame(grid)
        drive, photons = interval.drive(grid, frame), abs(frame.points) ** 2
        ground, excited = (
            classical_path(grid, interval.start, drive, model.frequency(b), model.anharmonicity(b)).edges - frame.edges
            for b in BRANCHES
        )
        self._times, self._travel = grid.edges, np.cumsum(abs(np.diff([ground, excited], prepend=0)).max(axis=0))
        self._reach = float(abs(frame.edges).max())
        apart = ground - excited
        turn = grid.to_edges(abs(model.chi) + 2 * abs(model.chi_prime) * photons)
        kerr = grid.to_edges(2 * model.largest_anharmonicity * photons)
        tilt = np.zeros(len(turn))
        if interval.rotates:
            detuning = model.chi * photons + model.chi_prime / 2 * photons**2
            tilt = grid.to_edges(abs(interval.held(interval.ancilla, grid)) + abs(detuning))
        motions = np.array([apart.real, apart.imag, turn, kerr, tilt])
        self._extent = float(abs(apart).max()), float(turn[-1]), float(kerr[-1]), float(tilt[-1])
        self._motion = CubicSpline(grid.edges / interval.duration, motions, axis=1)
        self._levels = np.unique(np.round(np.linspace(0, math.sqrt(cutoff - 1), 12) ** 2))[:, None, None]
        fine = Grid(np.linspace(0, 1, 17 + math.ceil(self._spread().max() / 2)))
        self._means = [values @ fine.weights.ravel() for values in self._integrands(fine.times.ravel())]
        self._tables: dict[int, Array] = {}

    def _spread(self) -> Array:
        """The phase by which a jump at the start differs from one at the end, by level."""
        apart, turn, kerr, tilt = self._extent
        n = self._levels.ravel()
        return 2 * apart * np.sqrt(n + 0.5) + turn * (n + 1) + kerr + tilt

    def _integrands(self, shares: Array) -> list[Array]:
        """At these shares of the duration: for the ancilla's jumps by [level, deviation], and for loss by level."""
        x, p, turn, kerr, tilt = self._motion(shares)
        n, deviations = self._levels, _DEVIATIONS[:, None]
        kerr = kerr + self._interval.model.largest_anharmonicity * self._interval.duration * shares * n
        rotation = (turn * (n + 1) + tilt) * deviations
        along = [np.exp(1j * (rotation + 2 * np.sqrt(n + 0.5) * deviations * part)) for part in (x, p)]
        conditional = (np.hypot(x, p) / np.sqrt(n + 1) + turn) * np.exp(1j * tilt)
        return [*along, np.exp(1j * kerr) + conditional, (x**2 + p**2) / 2]

    def _table(self, gaps: int) -> Array:
        model, time, n = self._interval.model, self._interval.duration, self._levels.ravel()
        nodes, weights = lobatto(gaps)
        if np.diff(np.interp(nodes * time, self._times, self._travel)).max() > _LONGEST_MOVE:
            return np.full(len(n), 1e100)
        along_x, along_p, linear, square = (
            abs(values @ weights - mean) for values, mean in zip(self._integrands(nodes), self._means, strict=True)
        )
        apart, turn, _, tilt = self._extent
        flips = time * (model.down + model.up + (model.decoherence if self._interval.rotates else 0))
        damping, dephasing = time * model.damping, time * model.dephasing
        error = flips / 2 * np.maximum(along_x, along_p) @ _ODDS + damping * ((n + 1) * linear.ravel() + square)
        # The rest falls as the square of the gaps: noise of second order, dephasing, and the Kerr terms' series.
        reach, radius = self._reach, self._reach + np.sqrt(n)
        strength = flips + damping
        rest = strength * (strength + dephasing * (reach**2 + n)) * self._spread() / 100
        moved = (reach * turn) ** 2 + apart**2 + reach * apart + radius**2 * turn * tilt
        rest += dephasing * (n + 1) * moved / 40
        if not self._interval.rotates:
            kerr = model.largest_anharmonicity * time
            rest += kerr * (reach**2 * (n + 1) + 2 * reach * n**1.5) * (kerr * radius**2) ** 2 / 10
        return error + rest / gaps**2

    def by_level(self, gaps: int) -> Array:
        """The estimated trace distance for each Fock level."""
        if gaps not in self._tables:
            self._tables[gaps] = np.interp(np.arange(self._cutoff), self._levels.ravel(), self._table(gaps))
        return self._tables[gaps]


def idle_errors(model: Model, time: float, coherent: bool, cutoff: int, gaps: int) -> Array:
    """The same without drives. A lost photon changes the phases by Kerr, and those of ρ01 by χ as well."""
    n = np.arange(cutoff)
    jumps = -n * math.expm1(-model.loss * time) + model.loss * time * model.thermal * (2 * n + 2)
    phase = time * (model.largest_anharmonicity * (n + 1) + (abs(model.chi) if coherent else 0))
    rule = phase**2 / 12 if gaps == 1 else (2 * phase / gaps) ** 4 / 2880
    return jumps * (rule.clip(max=1) + model.damping * time * phase / ((12 if gaps == 1 else 36) * gaps**2))
