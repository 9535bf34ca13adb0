"""Many rounds in the Heisenberg picture, with their adjoint gradient."""

from __future__ import annotations

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.search.descent import adjoint


class Repetition:
    """A round is two Kraus operators, and then dephasing that multiplies each entry of ρ by that of `coherence`.

    `observables[t]` is what must be measured at the start to know `final` after t rounds, so one pass serves every
    initial state and every horizon. Being complex, it can carry two Hermitian observables.
    """

    def __init__(self, kraus: Array, coherence: Array | None, final: Array, rounds: int):
        size = len(final)
        # [row, outcome, column], so that a sum over outcomes is part of a matrix product.
        self._kraus = np.ascontiguousarray(kraus.transpose(1, 0, 2))
        self._coherence = coherence
        self.observables = np.empty((rounds + 1, size, size), complex)
        self.observables[0] = final
        self._dephased = self.observables[:-1] if coherence is None else np.empty((rounds, size, size), complex)
        self._halves = np.empty((rounds, 2 * size, size), complex)
        wide, closing = self._kraus.reshape(size, -1), adjoint(self._kraus.reshape(-1, size)).copy()
        for t, half in enumerate(self._halves):
            if coherence is not None:
                np.multiply(self.observables[t], coherence, out=self._dephased[t])
            np.matmul(self._dephased[t], wide, out=half.reshape(size, -1))
            np.matmul(closing, half, out=self.observables[t + 1])

    def gradient(self, states: Array, hermitian: bool) -> tuple[Array, Array]:
        """Of the figure Re Σ_t ⟨states[t]|observables[t]⟩: by the Kraus operators, and by the coherence's logarithm.

        It spoils `states`. `hermitian` says that all of both are, which saves a sixth of the work.
        """
        size = states.shape[1]
        tall, closing = self._kraus.reshape(-1, size), adjoint(self._kraus.reshape(size, -1)).copy()
        moved = np.empty((len(self._halves), size, 2 * size), complex)
        by_coherence = np.zeros((size, size), complex)
        for t in reversed(range(len(moved))):
            np.matmul(tall, states[t + 1], out=moved[t].reshape(-1, size))
            image = moved[t] @ closing
            if self._coherence is not None:
                by_coherence += image.conj() * self._dephased[t]
                image *= self._coherence
            states[t] += image
        slope = (adjoint(self._dephased.reshape(-1, size)) @ moved.reshape(-1, 2 * size)).reshape(size, 2, size)
        other = slope if hermitian else (self._halves @ adjoint(states[1:])).sum(axis=0).reshape(size, 2, size)
        return (slope + other).transpose(1, 0, 2), by_coherence.real
