"""The Wigner function."""

from __future__ import annotations

import math

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.physics.wavefunctions import hermite_functions


def wigner(rho: Array, reach: float, points: int = 201) -> tuple[Array, Array]:
    """A grid from −`reach` to `reach`, and W[p, x] = (1/π) ∫ ⟨x+y|ρ|x−y⟩ e^{−2ipy} dy on it.

    Sums of Laguerre polynomials overflow far from the origin at the cutoffs that GKP states need.
    This integral has no large terms.
    """
    grid, spacing = np.linspace(-reach, reach, points, retstep=True)
    support = math.sqrt(2 * len(rho)) + 6
    refine = math.ceil(spacing * (support + reach) / math.pi)
    step = float(spacing) / refine
    half = math.ceil(support / step)
    x = -reach + step * np.arange(-half, refine * (points - 1) + half + 1)
    functions = np.array(list(hermite_functions(x, len(rho)))).T
    left = functions @ rho
    window = 2 * half + 1
    slices = [(left[i : i + window] * functions[i : i + window][::-1]).sum(axis=1) for i in refine * np.arange(points)]
    waves = np.exp(-2j * np.outer(grid, step * np.arange(-half, half + 1)))
    return grid, (waves @ np.array(slices).T).real * step / math.pi
