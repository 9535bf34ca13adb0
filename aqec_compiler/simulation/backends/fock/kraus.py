"""A noiseless round on one mode as two Kraus operators."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from aqec_compiler.physics.fock_space import Array, top_levels
from aqec_compiler.physics.gate_matrices import gate_matrix
from aqec_passes.gates import OSCILLATOR_GATES, QUBIT_GATES, qubit_matrix
from aqec_passes.operations import Operation


class KrausRound:
    """K_q = ⟨q| gates |0⟩, for gates that start with the ancilla in |0⟩ and end before its reset."""

    def __init__(self, ops: Sequence[Operation], cutoff: int):
        kraus = np.array([np.eye(cutoff), np.zeros((cutoff, cutoff))], complex)
        top = top_levels(cutoff, 1) > 0
        watched = []
        for op in ops:
            if op.gate in QUBIT_GATES:
                kraus = np.tensordot(qubit_matrix(op.gate, op.params), kraus, 1)
                continue
            matrix = gate_matrix(op, cutoff)
            branches = np.array([matrix, matrix.conj().T if op.conditional else matrix])
            if OSCILLATOR_GATES[op.gate].winding:
                kraus = branches @ kraus
                watched.append(kraus[:, top].reshape(-1, cutoff))
            else:
                kraus = branches.diagonal(axis1=1, axis2=2)[:, :, None] * kraus
        rows = np.vstack([np.zeros((0, cutoff)), *watched])
        self._top = rows.conj().T @ rows
        # Cats conserve parity: a state of one parity needs only that quarter of each operator.
        conserving = not kraus[:, ::2, 1::2].any() and not kraus[:, 1::2, ::2].any()
        sectors = [slice(0, None, 2), slice(1, None, 2)] if conserving else []
        self._operators = [(sites, *self._stacked(kraus[:, sites, sites])) for sites in [*sectors, slice(None)]]
        self.nbytes = 4 * kraus.nbytes

    @staticmethod
    def _stacked(kraus: Array) -> tuple[Array, Array]:
        """Laid out so that Σ K ρ K† is two matrix products with no copy between them."""
        size = kraus.shape[1]
        return kraus.transpose(1, 0, 2).reshape(-1, size), kraus.conj().transpose(0, 2, 1).reshape(-1, size)

    def top_population(self, rho: Array) -> float:
        """The population near the cutoff, summed over the round's gates."""
        return min(1.0, float(np.vdot(self._top, rho).real))

    def apply(self, rho: Array) -> Array:
        diagonal = rho.diagonal()
        for sites, left, right in self._operators[:-1]:
            if not diagonal[1 - sites.start :: 2].any():
                result = np.zeros_like(rho)
                result[sites, sites] = (left @ np.ascontiguousarray(rho[sites, sites])).reshape(-1, len(right)) @ right
                return result
        _, left, right = self._operators[-1]
        return (left @ rho).reshape(-1, len(right)) @ right
