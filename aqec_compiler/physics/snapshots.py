"""The oscillators' states after several rounds, in the form that a backend holds them.

Figures are measured on that form, for all the rounds at once. Forming each density matrix would often cost more
than the round itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from aqec_compiler.physics.fock_space import Array, Entries


def product(matrix: Array, columns: Array) -> Array:
    """matrix @ columns. NumPy would turn a real matrix into a complex one first, and do twice the work."""
    if np.isrealobj(matrix) and np.iscomplexobj(columns):
        return (matrix @ np.ascontiguousarray(columns).view(float)).view(complex)
    return matrix @ columns


def packed(rho: Array) -> Array:
    """Re ρ + Im ρ. It holds all of a Hermitian matrix, since the first is symmetric and the second antisymmetric."""
    return rho.real + rho.imag


def unpacked(matrix: Array) -> Array:
    """The Hermitian matrix that `packed` was given; or from F† M F, for a packed M and any F, the same of ρ."""
    half = (0.5 + 0.5j) * matrix
    return half + half.conj().swapaxes(-1, -2)


class Subspace(NamedTuple):
    """Some of the `dimension` Fock states, each with a phase: vector k of its basis is phases[k] |sites[k]⟩."""

    sites: Array
    phases: Array
    dimension: int

    @classmethod
    def whole(cls, dimension: int) -> Subspace:
        return cls(np.arange(dimension), np.ones(dimension), dimension)

    def columns(self, vectors: Array) -> Array:
        """The part of some column vectors that lies here, in this basis."""
        return self.phases.conj()[:, None] * vectors[self.sites]

    def block(self, matrix: Array) -> Array:
        """The part of a matrix that stays here, in this basis."""
        part = matrix.take(self.sites, axis=0).take(self.sites, axis=1).astype(complex, copy=False)
        part *= self.phases.conj()[:, None]
        part *= self.phases
        return part

    def entries(self, operator: Entries) -> Entries:
        """The same for a sparse operator."""
        size = len(self.sites)
        places = np.full(self.dimension, -1)
        places[self.sites] = np.arange(size)
        rows, columns = places[operator.rows], places[operator.columns]
        inside = (rows >= 0) & (columns >= 0)
        rows, columns = rows[inside], columns[inside]
        values = self.phases[rows].conj() * operator.values[inside] * self.phases[columns]
        return Entries(rows, columns, values, (size, size))


class Snapshots(Protocol):
    """States in time order. Each method but `matrix` answers for all of them, along its first axis."""

    def __len__(self) -> int: ...

    def matrix(self, index: int) -> Array:
        """One density matrix, in the Fock basis."""

    def mean(self, values: Array) -> Array:
        """The expectation of an operator that is diagonal in the Fock basis."""

    def expectation(self, operator: Entries | Array) -> Array:
        """That of any Hermitian operator."""

    def between(self, columns: Array) -> Array:
        """F† ρ F."""


@dataclass(frozen=True)
class Matrices:
    """Block-diagonal density matrices: for each subspace a stack of its blocks, `packed` if the stack is real."""

    blocks: list[tuple[Subspace, Array]]

    @classmethod
    def of(cls, rho: Array) -> Matrices:
        """One plain density matrix."""
        return cls([(Subspace.whole(len(rho)), np.asarray(rho, complex)[None])])

    def __len__(self) -> int:
        return len(self.blocks[0][1])

    def matrix(self, index: int) -> Array:
        rho = np.zeros((self.blocks[0][0].dimension,) * 2, complex)
        for (sites, phases, _), stack in self.blocks:
            block = unpacked(stack[index].astype(float)) if np.isrealobj(stack) else stack[index]
            rho[np.ix_(sites, sites)] = phases[:, None] * block * phases.conj()
        return rho

    def mean(self, values: Array) -> Array:
        parts = [stack.diagonal(axis1=1, axis2=2).real @ values[space.sites] for space, stack in self.blocks]
        return np.sum(parts, axis=0)

    def expectation(self, operator: Entries | Array) -> Array:
        total = np.zeros(len(self))
        for space, stack in self.blocks:
            flat = stack.reshape(len(stack), -1)
            if isinstance(operator, Entries):
                rows, columns, values, (size, _) = space.entries(operator)
                flat = flat.take(rows * size + columns, axis=1)
            else:
                values = space.block(operator).ravel()
            # For Hermitian matrices tr(Oρ) is the sum of conj(O) ρ over all entries, and packing keeps that sum.
            total += flat @ packed(values) if np.isrealobj(stack) else (flat @ values.conj()).real
        return total

    def between(self, columns: Array) -> Array:
        total = np.zeros((len(self), columns.shape[1], columns.shape[1]), complex)
        for space, stack in self.blocks:
            own = space.columns(columns)
            images = product(stack.reshape(-1, len(own)), own).reshape(len(stack), len(own), -1)
            inner = own.conj().T @ images
            total += unpacked(inner) if np.isrealobj(stack) else inner
        return total


@dataclass(frozen=True)
class Factors:
    """States ρ = V V†, with their V side by side in `columns`. `starts` gives the first column of each."""

    space: Subspace
    columns: Array
    starts: Array

    @classmethod
    def of(cls, space: Subspace, factors: list[Array]) -> Factors:
        widths = np.array([factor.shape[1] for factor in factors])
        return cls(space, np.concatenate(factors, axis=1), widths.cumsum() - widths)

    def __len__(self) -> int:
        return len(self.starts)

    def factor(self, index: int) -> Array:
        """One V, in the subspace's basis."""
        return np.split(self.columns, self.starts[1:], axis=1)[index]

    def matrix(self, index: int) -> Array:
        own = self.factor(index)
        vectors = np.zeros((self.space.dimension, own.shape[1]), complex)
        vectors[self.space.sites] = self.space.phases[:, None] * own
        return vectors @ vectors.conj().T

    def _by_state(self, by_column: Array) -> Array:
        return np.add.reduceat(by_column, self.starts)

    def mean(self, values: Array) -> Array:
        return self._by_state(values[self.space.sites] @ (self.columns * self.columns.conj()).real)

    def expectation(self, operator: Entries | Array) -> Array:
        own = self.space.entries(operator).sparse() if isinstance(operator, Entries) else self.space.block(operator)
        if np.isrealobj(self.columns):  # the imaginary part is antisymmetric, and gives nothing
            own = own.real
        return self._by_state(np.einsum("ij,ij->j", self.columns.conj(), own @ self.columns).real)

    def between(self, columns: Array) -> Array:
        overlaps = product(self.columns.T, self.space.columns(columns).conj())
        return self._by_state(overlaps[:, :, None] * overlaps.conj()[:, None, :])
