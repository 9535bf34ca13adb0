"""The figures of a state: fidelity, leakage, photons, ⟨δ†δ⟩, and a GKP code's stabilisers and Paulis."""

from __future__ import annotations

import math

import numpy as np

from aqec_compiler.frontend.nullifiers import Nullifiers
from aqec_compiler.physics import gkp
from aqec_compiler.physics.fock_space import Array, entries, occupations
from aqec_compiler.physics.gate_matrices import gate_matrix
from aqec_compiler.physics.states import State
from aqec_compiler.physics.targets import choose_target, find_code
from aqec_passes.operations import Operation
from aqec_passes.polynomial import Polynomial


def fidelity(rho: Array, columns: Array) -> float:
    """⟨ψ|ρ|ψ⟩, or Uhlmann's fidelity with the mixed state F F†."""
    inner = columns.conj().T @ (rho @ columns)
    value = inner[0, 0].real if len(inner) == 1 else np.sqrt(np.linalg.eigvalsh(inner).clip(0)).sum() ** 2
    return min(1.0, max(0.0, float(value)))


def _gkp_operators(d: int, cutoff: int) -> dict[str, tuple[Array, tuple[int, int]]]:
    """Each operator, and for each bit of the frame whether it flips the operator's sign."""
    size = gkp.lattice_constant(d) / math.sqrt(2)
    room = math.ceil((math.sqrt(cutoff) + size + 2) ** 2)

    def displacement(share: float, angle: float) -> Array:
        return gate_matrix(Operation("cv_d", (), (0,), (share * size, angle)), room)[:cutoff, :cutoff]

    odd = d % 2
    operators = {
        "stabiliser_x": (displacement(1, math.pi / 2), (0, odd)),
        "stabiliser_p": (displacement(1, 0), (odd, 0)),
    }
    if d == 2:
        operators["logical_x"] = displacement(0.5, 0), (1, 0)
        operators["logical_y"] = displacement(math.sqrt(0.5), math.pi / 4), (1, 1)
        operators["logical_z"] = displacement(0.5, math.pi / 2), (0, 1)
    return operators


class Observables:
    """Measures states at one cutoff. A figure that has no meaning for the run is left out."""

    def __init__(self, nullifiers: Nullifiers | None, modes: int, cutoff: int, initial: State, target: State | None):
        self.code = find_code(nullifiers, modes, cutoff) if nullifiers else None
        self.target = choose_target(self.code, initial, target, modes, cutoff)
        self._photons = occupations(cutoff, modes).sum(axis=0)
        self._upper = (2 * occupations(cutoff, modes) >= cutoff).any(axis=0)
        self._excitation = None
        self._gkp = _gkp_operators(nullifiers.gkp["d"], cutoff) if nullifiers and nullifiers.gkp and modes == 1 else {}
        if nullifiers and nullifiers.operators:
            self._excitation = entries(Polynomial.sum([op.dag() * op for op in nullifiers.operators]), cutoff, modes)

    def __call__(self, rho: Array, rounds: int) -> dict[str, float]:
        figures = {}
        if self.target:
            figures["fidelity"] = fidelity(rho, self.target.in_frame(rounds))
        if self.code and self.code.basis.size:
            words = self.code.in_frame(rounds)
            figures["leakage"] = min(1.0, max(0.0, 1 - float(np.vdot(words, rho @ words).real)))
        figures["mean_photons"] = float(rho.diagonal().real @ self._photons)
        if self._excitation:
            figures["excitation"] = float(self._excitation.expectation(rho).real)
        for name, (operator, flips) in self._gkp.items():
            figures[name] = (-1.0) ** int(np.dot(flips, gkp.frame(rounds))) * float(np.vdot(rho, operator).real)
        return figures

    def caveats(self, rho: Array) -> tuple[str, ...]:
        """⟨δ†δ⟩ grows as n², so it can be off at a cutoff where every other figure is right."""
        if self._excitation is None:
            return ()
        edge = abs(self._excitation.expectation(rho * self._upper))
        if edge <= 1e-4 + 0.05 * abs(self._excitation.expectation(rho)):
            return ()
        return (f"⟨δ†δ⟩ is rough: the upper half of the levels gives {edge:.2g} of it. A larger cutoff sharpens it.",)
