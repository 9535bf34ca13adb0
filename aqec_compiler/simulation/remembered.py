"""A linear map that remembers what it has done, and so is rarely applied.

Rounds soon bring every state near one small space of slowly decaying matrices. Once the map is known on a basis of
that space, further rounds on any number of states are matrix products. What a state has outside the basis is either
learnt, by applying the map to it, or left out if it is small. No channel increases a trace distance, so what is left
out in all the rounds bounds the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.physics.snapshots import packed, unpacked

_MOST_BYTES = 2**28


class RememberedChannel:
    """Acts on rows that are flattened, `packed` Hermitian matrices, each to within a trace distance of `error`."""

    def __init__(self, channel: Callable[[Array], Array], dimension: int, error: float, most_bytes: int = _MOST_BYTES):
        self._channel, self._dimension = channel, dimension
        # A matrix's trace norm is at most √dimension times its Frobenius norm, and the distance is half of that.
        self._negligible = 2 * error / math.sqrt(dimension)
        room = min(dimension**2, most_bytes // (16 * dimension**2))
        self._basis, self._images = np.empty((2, room, dimension**2))  # pages that are never written cost no memory
        self._count = 0

    def _apply(self, row: Array) -> Array:
        return packed(self._channel(unpacked(row.reshape(self._dimension, -1)))).ravel()

    def _learn(self, outside: Array) -> Array:
        """Add the fewest directions that make every row negligible, or as many as round-off and room allow."""
        weights, mixtures = np.linalg.eigh(outside @ outside.T)
        left_out = np.cumsum(weights.clip(0) * mixtures**2, axis=1).max(axis=0)
        skipped = max(np.sum(left_out <= self._negligible**2), np.sum(weights < 1e-8 * weights[-1]))
        count = min(max(1, len(weights) - int(skipped)), len(self._basis) - self._count)
        new = mixtures[:, -count:].T @ outside
        known = self._basis[: self._count]
        new -= (new @ known.T) @ known  # again, since round-off is not small beside what was left of the states
        new /= np.linalg.norm(new, axis=1, keepdims=True)
        new = np.linalg.inv(np.linalg.cholesky(new @ new.T)) @ new
        for row in new:
            self._basis[self._count], self._images[self._count] = row, self._apply(row)
            self._count += 1
        return new

    def _too_large(self, outside: Array) -> Array:
        return np.flatnonzero(np.einsum("ij,ij->i", outside, outside) > self._negligible**2)

    def __call__(self, rows: Array) -> Array:
        weights = rows @ self._basis[: self._count].T
        outside = rows - weights @ self._basis[: self._count]
        while len(self._too_large(outside)) and self._count < len(self._basis):
            new = self._learn(outside)
            more = outside @ new.T
            outside -= more @ new
            weights = np.hstack([weights, more])
        result = weights @ self._images[: self._count]
        for index in self._too_large(outside):  # there is no room to remember these
            result[index] += self._apply(outside[index])
        return result
