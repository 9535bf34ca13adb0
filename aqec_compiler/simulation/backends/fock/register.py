"""The joint state of ancilla and oscillators, under gates and noise.

Three things make it quick.

- ρ is Hermitian, so the real matrix M = Re ρ + Im ρ holds all of it, and Mᵀ = Re ρ − Im ρ. Any real map acts on
  M as it does on ρ, in a third of the arithmetic.
- Every gate is real in a rotated frame. The frame's angle is carried along as a number, and the noise and the
  unconditional rotations commute with it.
- Maps of the ancilla alone, and the oscillators' idle time, are collected and applied only when a gate needs them.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from aqec_compiler.physics.channels import ancilla_gate, ancilla_idle
from aqec_compiler.physics.fock_space import Array, occupations, top_levels
from aqec_compiler.physics.gate_matrices import Chains, joined, real_gate
from aqec_compiler.simulation.backends.fock.cache import Cache
from aqec_compiler.simulation.backends.fock.idle import idle_bands
from aqec_compiler.simulation.backends.slicing import ErrorBudget, Piece, half_node_weights, node_weights
from aqec_passes.gates import OSCILLATOR_GATES, QUBIT_GATES
from aqec_passes.noise import Noise
from aqec_passes.operations import Operation
from aqec_passes.polynomial import Monomial

_NO_MAP = np.eye(4)


class Register:
    """M has shape (2, 2, D, D), indexed by the ancilla's row and column first; or (1, 1, D, D) while it is |0⟩."""

    def __init__(self, rho: Array, cutoff: int, modes: int, budget: ErrorBudget, cache: Cache):
        self.cutoff, self.modes, self.size = cutoff, modes, len(rho)
        self.top_population = 0.0
        self._budget, self._cache = budget, cache
        self._levels, self._top = cache.get("levels", lambda: (occupations(cutoff, modes), top_levels(cutoff, modes)))
        # Reused from round to round, because fresh pages of this size cost more than the arithmetic on them.
        self._buffers = cache.get("buffers", lambda: [np.empty((2, 2, self.size, self.size)) for _ in range(3)])
        self._branches = 1
        np.add(rho.real, rho.imag, out=self._view(0)[0, 0])
        self._angles = [0.0] * modes
        self._ancilla_map = _NO_MAP
        self._idle_noise, self._idle_seconds = Noise(), 0.0

    @property
    def ancilla_in_use(self) -> bool:
        return self._branches == 2 or self._ancilla_map is not _NO_MAP

    def _view(self, index: int) -> Array:
        """Buffer 0 holds the state, buffer 1 the next one, and buffer 2 is scratch."""
        return self._buffers[index][: self._branches, : self._branches]

    def _flat(self, index: int) -> Array:
        return self._buffers[index].reshape(4, -1)[: self._branches**2]

    def _swap(self) -> None:
        self._buffers[:2] = self._buffers[1::-1]

    def _populations(self, modes: tuple[int, ...]) -> Array:
        """The photon distribution, averaged over `modes`. Also notes the population near the cutoff."""
        diagonals = self._buffers[0].reshape(4, -1)[:, :: self.size + 1]
        joint = diagonals[0] + diagonals[3] if self._branches == 2 else diagonals[0]
        self.top_population = max(self.top_population, float(joint @ self._top))
        if self.modes == 1:
            return joint
        return sum(np.bincount(self._levels[mode], joint) for mode in modes) / len(modes)  # type: ignore[return-value]

    def _wait(self, noise: Noise, seconds: float) -> None:
        if seconds and noise is not self._idle_noise:
            self._settle_oscillators()
            self._idle_noise = noise
        self._idle_seconds += seconds

    def _settle_oscillators(self) -> None:
        noise, seconds, self._idle_seconds = self._idle_noise, self._idle_seconds, 0.0
        if not seconds:
            return
        key = "idle", id(noise), seconds
        for bands in self._cache.get(key, lambda: idle_bands(noise, seconds, self.modes, self.cutoff)):
            count = bands.needed(self._populations((bands.mode,)), self._budget.negligible)
            bands.apply(self._flat(0), count, self._flat(1), self._flat(2))
            self._swap()

    def _map_ancilla(self, superoperator: Array) -> None:
        self._ancilla_map = superoperator if self._ancilla_map is _NO_MAP else superoperator @ self._ancilla_map

    def _settle_ancilla(self) -> None:
        matrix, self._ancilla_map = self._ancilla_map[:, : self._branches**2], _NO_MAP
        out = self._buffers[1].reshape(4, -1)
        np.dot(np.ascontiguousarray(matrix.real), self._flat(0), out=out)
        if matrix.dtype.kind == "c" and abs(matrix.imag).max() > 1e-15:
            np.copyto(self._view(2), self._view(0).transpose(1, 0, 3, 2))
            out += np.dot(np.ascontiguousarray(matrix.imag), self._flat(2), out=self._buffers[0].reshape(4, -1))
        self._branches = 2
        self._swap()

    def _rotate(self, mode: int, angle: float, conditional: float = 0.0) -> None:
        """Apply exp(−i (angle + conditional·Z) a†a) to the stored state."""

        def build() -> tuple[Array, Array]:
            turns = angle + conditional * np.array([1, -1] if conditional else [0])
            phases = np.exp(-1j * turns[:, None] * self._levels[mode])
            table = phases[:, None, :, None] * phases.conj()[None, :, None, :]
            return np.ascontiguousarray(table.real), np.ascontiguousarray(table.imag)

        cos, sin = self._cache.get(("rotation", mode, round(angle, 14), conditional), build)
        state, turned = self._view(0), self._view(2)
        np.copyto(turned, state.transpose(1, 0, 3, 2))
        turned *= sin
        state *= cos
        state += turned

    def _real_size(self, op: Operation, term: Monomial) -> float:
        """Turn the frame until the gate is exp(size (T − T†)), and return that size."""
        charges = [j - k for _, j, k in term]
        frame = sum(charge * self._angles[mode] for charge, mode in zip(charges, op.modes, strict=True))
        size, angle = cmath.polar(-1j * op.coefficient * cmath.exp(1j * frame))
        excess = math.remainder(angle, math.pi)
        if abs(excess) > 1e-14:
            self._rotate(op.modes[0], excess / charges[0])
            self._angles[op.modes[0]] -= excess / charges[0]
        return size if abs(angle - excess) < 1 else -size

    def _branch_chains(self, term: Monomial, size: float, conditional: bool) -> tuple[Chains, Array | None]:
        """Each chain's matrix for both ancilla branches; and for one mode, the transposes as one dense matrix."""
        chains = real_gate(term, size, self.cutoff)
        stacked = [(sites, np.array([m, m.T] if conditional else [m])) for sites, m in chains]
        dense = joined(chains, self.cutoff) if len(term) == 1 else None
        return stacked, None if dense is None else np.array([dense.T, dense] if conditional else [dense.T])

    def _apply_real(self, op: Operation, term: Monomial, size: float) -> None:
        """M ↦ O M Oᵀ, on the axes of the gate's own modes."""
        key = "gate", term, size, op.conditional
        chains, transposes = self._cache.get(key, lambda: self._branch_chains(term, size, op.conditional))
        q, n = self._branches, self.cutoff
        if transposes is None:
            self._apply_two_mode(op, chains)
            return
        before, after = n ** op.modes[0], n ** (self.modes - op.modes[0] - 1)
        rows = q, q, before, n, after * self.size
        state, out = self._view(0).reshape(rows), self._view(1).reshape(rows)
        for sites, matrix in chains:
            np.matmul(matrix[:, None, None], state[:, :, :, sites], out=out[:, :, :, sites])
        if after == 1:
            np.matmul(out.reshape(q, q, -1, n), transposes[None], out=state.reshape(q, q, -1, n))
            return
        columns = q, q, self.size * before, n, after
        state, out = state.reshape(columns), out.reshape(columns)
        for sites, matrix in chains:
            np.matmul(matrix[None, :, None], out[:, :, :, sites], out=state[:, :, :, sites])

    def _apply_two_mode(self, op: Operation, chains: Chains) -> None:
        q, n = self._branches, self.cutoff
        shape = (q, q) + (n,) * (2 * self.modes)
        for offset, spread in ((2, (slice(None), None)), (2 + self.modes, (None, slice(None)))):
            moved = np.moveaxis(self._view(0).reshape(shape), [offset + mode for mode in op.modes], [2, 3])
            np.copyto(self._view(2).reshape(shape), moved)
            state, out = self._view(2).reshape(q, q, n * n, -1), self._view(1).reshape(q, q, n * n, -1)
            for sites, matrix in chains:
                np.matmul(matrix[spread], state[:, :, sites], out=out[:, :, sites])
            np.copyto(moved, out.reshape(shape))

    def _gate(self, piece: Piece) -> None:
        op, seconds, noise, _ = piece
        kind = OSCILLATOR_GATES[op.gate]
        slices = self._budget.slices(piece, self._populations(op.modes))
        waits, decays = node_weights(slices), half_node_weights(slices)
        size = (self._real_size(op, kind.term) if kind.winding else op.coefficient.real) / slices
        decaying = op.conditional and seconds and noise.decay_rate
        if seconds and not decaying:  # the ancilla's noise commutes with this gate
            self._idle_ancilla(noise, seconds)
        for k in range(slices):
            self._wait(noise, waits[k] * seconds)
            self._settle_oscillators()
            if decaying:
                self._idle_ancilla(noise, decays[2 * k] * seconds)
            if op.conditional and (self._branches == 1 or self._ancilla_map is not _NO_MAP):
                self._settle_ancilla()
            if decaying:
                # An ancilla that decays halfway through a slice undoes the first half in the second.
                halfway = self._ancilla_idle(noise, decays[2 * k + 1] * seconds)
                fallen = halfway[0, 3] * self._view(0)[1, 1]
            if kind.winding:
                self._apply_real(op, kind.term, size)
            else:
                self._rotate(op.modes[0], 0.0, size)
            if decaying:
                self._view(0)[0, 0] += fallen
                self._map_ancilla(halfway * _NO_MAP)
        self._wait(noise, waits[-1] * seconds)
        if decaying:
            self._idle_ancilla(noise, decays[-1] * seconds)

    def _ancilla_idle(self, noise: Noise, seconds: float) -> Array:
        return self._cache.get(("ancilla", id(noise), seconds), lambda: ancilla_idle(noise, seconds))

    def _idle_ancilla(self, noise: Noise, seconds: float) -> None:
        if seconds and noise.decoherence_rate and self.ancilla_in_use:
            self._map_ancilla(self._ancilla_idle(noise, seconds))

    def _traced(self) -> Array:
        """M without the ancilla. A collected map matters only if it still owes a decay that was moved to |0⟩."""
        state = self._view(0)
        if self._branches == 1:
            return state[0, 0]
        return state[0, 0] + (self._ancilla_map[0, 3] + self._ancilla_map[3, 3]).real * state[1, 1]

    def apply(self, piece: Piece) -> None:
        """Run one operation, with its noise."""
        op, seconds, noise, _ = piece
        if op.gate in OSCILLATOR_GATES and op.gate != "cv_r":
            self._gate(piece)
            return
        self._wait(noise, seconds)
        if op.gate in QUBIT_GATES:
            self._map_ancilla(ancilla_gate(op, noise, seconds))
        elif op.gate == "reset":
            self._view(0)[0, 0] = self._traced()
            self._branches, self._ancilla_map = 1, _NO_MAP
        else:
            self._idle_ancilla(noise, seconds)
            if op.gate == "cv_r":
                self._angles[op.modes[0]] += op.params[0]

    def oscillators(self) -> Array:
        """Their density matrix, with the ancilla traced out."""
        self._settle_oscillators()
        self._populations((0,))
        packed = self._traced()
        trace = packed.trace()
        # Heating can carry population past the cutoff, where it is lost.
        self.top_population = max(self.top_population, 1 - trace)
        rho = np.empty(packed.shape, complex)
        np.add(packed, packed.T, out=rho.real)
        np.subtract(packed, packed.T, out=rho.imag)
        phases = np.exp(-1j * (np.array(self._angles) @ self._levels)) / math.sqrt(2 * max(trace, 1e-300))
        rho *= phases[:, None]
        rho *= phases.conj()
        return rho
