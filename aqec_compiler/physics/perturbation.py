"""The steady-state leakage of the master equation D[δ] + ε D[L], by sparse solves."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu, spsolve

from aqec_compiler.frontend.nullifiers import Nullifiers
from aqec_compiler.physics.fock_space import Array, entries
from aqec_compiler.physics.targets import conserved_sectors, find_code
from aqec_passes.errors import AqecError
from aqec_passes.polynomial import annihilation, number

JUMPS = {"dephasing": number, "loss": annihilation}


def _dissipator(jump: Any) -> Any:
    """On density matrices flattened row by row."""
    unit, square = sp.eye_array(jump.shape[0]), jump.conj().T @ jump
    return sp.kron(jump, jump.conj()) - (sp.kron(square, unit) + sp.kron(unit, square.T)) / 2


class MasterEquation:
    """One mode, or two at a small cutoff, starting from the code state in the vacuum's sector: the even cat."""

    def __init__(self, nullifiers: Nullifiers, cutoff: int, jump: str = "dephasing"):
        modes = nullifiers.modes
        self._code = find_code(nullifiers, modes, cutoff).basis
        sectors = conserved_sectors(nullifiers, modes, cutoff)
        self._labels = sectors[-1][1] if sectors else np.zeros(cutoff**modes, int)
        self._stabilising = [entries(op, cutoff, modes).sparse() for op in nullifiers.operators]
        self._noise = [entries(JUMPS[jump](mode), cutoff, modes).sparse() for mode in range(modes)]

    def _sector(self, label: int) -> tuple[Array, Array, Any]:
        """Its basis states, its one code state, and the stabilising Liouvillian within it."""
        sites = np.flatnonzero(self._labels == label)
        left, sizes, _ = np.linalg.svd(self._code[sites], full_matrices=False)
        if (sizes > 1e-3).sum() != 1:
            raise AqecError("No conserved quantity singles out one steady state, so the coefficient is not defined.")
        return sites, left[:, 0], sum(_dissipator(op[sites][:, sites]) for op in self._stabilising)

    @staticmethod
    def _leaked(liouvillian: Any, source: Array, word: Array) -> float:
        """Solve L σ = −source for a traceless source, and return the weight of σ outside the code state.

        One equation is redundant, and makes way for σ_kk = 0. That fixes the free multiple of the steady state.
        """
        size = len(word)
        pinned = int(abs(word).argmax()) * (size + 1)
        others = np.arange(size * size) != pinned
        matrix = sp.diags_array(others.astype(float)) @ liouvillian + sp.diags_array((~others).astype(float))
        # The pattern is nearly symmetric, and an ordering for that fills in far less than the default.
        factors = splu(sp.csc_array(matrix, dtype=complex), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        sigma = factors.solve(-source.ravel() * others).reshape(size, size)
        return float((sigma.trace() - word.conj() @ sigma @ word).real)

    def coefficient(self) -> float:
        """A in leakage = εA + O(ε²). Loss feeds other sectors, and each relaxes to its own code state."""
        sites, word, _ = self._sector(self._labels[0])
        state = np.zeros(len(self._labels), complex)
        state[sites] = word
        change = np.zeros((len(state),) * 2, complex)
        for jump in self._noise:
            jumped = jump @ state
            drag = np.outer(jump.conj().T @ jumped, state.conj())
            change += np.outer(jumped, jumped.conj()) - (drag + drag.conj().T) / 2
        total = 0.0
        for label in np.unique(self._labels[abs(change).sum(axis=1) > 1e-14]):
            sites, word, liouvillian = self._sector(label)
            source = change[np.ix_(sites, sites)]
            total += self._leaked(liouvillian, source - source.trace() * np.outer(word, word.conj()), word)
        return total

    def leakage(self, epsilon: float) -> float:
        """The exact steady-state leakage under dephasing, which keeps the state in its sector."""
        sites, word, liouvillian = self._sector(self._labels[0])
        liouvillian = sp.lil_array(liouvillian + epsilon * sum(_dissipator(op[sites][:, sites]) for op in self._noise))
        liouvillian[0] = np.eye(len(word)).ravel()
        rho = spsolve(sp.csc_array(liouvillian), np.eye(len(word) ** 2, 1)).reshape(len(word), -1)
        return 1 - float((word.conj() @ rho @ word).real)
