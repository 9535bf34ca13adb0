"""Integrals over time, to rounding, of functions that are smooth within each sample."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from aqec_compiler.physics.fock_space import Array

_POINTS, _WEIGHTS = legendre.leggauss(4)
_PARTIAL = legendre.legval(_POINTS, legendre.legint(np.linalg.inv(legendre.legvander(_POINTS, 3)), lbnd=-1))
"""[j, k]: the weight of point j in the integral from a cell's start to point k."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells between `edges`, each with four Gauss points. A function is an array [cell, point]."""

    edges: Array

    @functools.cached_property
    def half_widths(self) -> Array:
        return np.diff(self.edges)[:, None] / 2

    @functools.cached_property
    def times(self) -> Array:
        return self.edges[:-1, None] + self.half_widths * (1 + _POINTS)

    @functools.cached_property
    def weights(self) -> Array:
        return self.half_widths * _WEIGHTS

    def part(self, cells: slice) -> Grid:
        return Grid(self.edges[cells.start : cells.stop + 1])

    def total(self, values: Array) -> Array:
        """The integral over all cells. Leading axes are kept."""
        return (values * self.weights).sum(axis=(-2, -1))

    def to_edges(self, values: Array) -> Array:
        """The integral from the start to each edge."""
        return np.concatenate([[0], np.cumsum((values * self.weights).sum(axis=-1))])

    def running(self, values: Array) -> Array:
        """The integral from the start to each point. Leading axes are kept."""
        cells = (values * self.weights).sum(axis=-1, keepdims=True)
        return np.cumsum(cells, axis=-2) - cells + values @ _PARTIAL * self.half_widths


@functools.lru_cache(maxsize=64)
def lobatto(gaps: int) -> tuple[Array, Array]:
    """The nodes and weights of the Gauss-Lobatto rule on [0, 1]. It has a node at each end."""
    from scipy.special import eval_legendre, roots_jacobi

    inner = roots_jacobi(gaps - 1, 1, 1)[0] if gaps > 1 else []
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    return (nodes + 1) / 2, 1 / (gaps * (gaps + 1) * eval_legendre(gaps, nodes) ** 2)
