"""What many passes of a channel do to one matrix, from few passes and without forming the channel.

Arnoldi's method builds an orthonormal basis of X, E(X), E²(X), … and the small matrix by which E acts on it. That
matrix's eigenvalues approach the slow modes that X excites. SciPy's solvers return the slowest modes of all, which are
false ones at the cutoff, and not the amplitudes that tell the true ones from them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aqec_compiler.physics.fock_space import Array

Channel = Callable[[Array], Array]
"""A linear map that keeps matrices Hermitian."""


class Spectrum(NamedTuple):
    """After k passes, a probe's mean is Σ_j amplitudes[probe, j] · factors[j]^k.

    `losses[j]` is the trace that a pass takes from mode j, and `residuals[j]` how far that is from being a mode.
    """

    factors: Array
    amplitudes: Array
    losses: Array
    residuals: Array

    def _powers(self, passes: Array) -> Array:
        # No mode of a channel grows, though an estimate of one may.
        return (self.factors / np.maximum(1, abs(self.factors)))[:, None] ** passes

    def means(self, passes: Array) -> Array:
        """By [probe, number of passes]."""
        return (self.amplitudes @ self._powers(passes)).real

    def means_below(self, count: int) -> Array:
        """`means` for 0, 1, … passes. Each power is a product of two from short tables, which is far quicker."""
        stride = math.isqrt(count) + 1
        coarse, fine = self._powers(np.arange(0, count, stride)), self._powers(np.arange(stride))
        means = (self.amplitudes[:, None] * coarse.T) @ fine
        return means.reshape(len(self.amplitudes), -1)[:, :count].real

    def lost(self, passes: int) -> float:
        """The trace that the next pass takes, after so many."""
        return abs(float((self.losses @ self._powers(np.array([passes]))).real[0]))


def _packed(matrix: Array) -> Array:
    """Re + Im holds all of a Hermitian matrix, and keeps its inner products."""
    return (matrix.real + matrix.imag).ravel()


def _unpacked(vector: Array) -> Array:
    square = vector.reshape(math.isqrt(len(vector)), -1)
    return (square + square.T) / 2 + 0.5j * (square - square.T)


def spectra(channel: Channel, start: Array, probes: Sequence[Array], most: int) -> Iterator[tuple[Spectrum, bool]]:
    """Ever better spectra of `start` from up to `most` passes, each with whether it is exact. All are Hermitian."""
    first = _packed(start)
    size = float(np.linalg.norm(first))
    basis = np.empty((most + 1, len(first)))  # pages that are never written cost no memory
    basis[0] = first / size
    action, lost = np.zeros((most + 1, most)), np.zeros(most)
    seen = np.array([_packed(probe) for probe in probes])
    due = 6
    for count in range(1, most + 1):
        matrix = _unpacked(basis[count - 1])
        image = channel(matrix)
        lost[count - 1] = (matrix.trace() - image.trace()).real
        vector = _packed(image)
        for _ in range(2):  # once leaves round-off that is as large as the slowest rates
            overlaps = basis[:count] @ vector
            vector -= overlaps @ basis[:count]
            action[:count, count - 1] += overlaps
        rest = action[count, count - 1] = np.linalg.norm(vector)
        exact = bool(rest < 1e-14)
        if exact or count in (due, most):
            factors, modes = np.linalg.eig(action[:count, :count])
            excited = modes * np.linalg.solve(modes, size * np.eye(count)[0])
            amplitudes = seen @ basis[:count].T @ excited
            yield Spectrum(factors.astype(complex), amplitudes, lost[:count] @ excited, rest * abs(modes[-1])), exact
            due = count + max(2, count // 6)
        if exact:
            return
        basis[count] = vector / rest
