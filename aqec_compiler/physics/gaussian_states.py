"""The Gaussian state that is nearest to a given state of one mode."""

from __future__ import annotations

import cmath
import itertools
import math

import numpy as np
from scipy.optimize import minimize

from aqec_compiler.physics.fock_space import Array

_REFINED = 6


def _fidelity(point: Array, conjugate: list[complex]) -> float:
    """With D(α) S(ζ) |0⟩, whose amplitudes obey √(n+1) ψₙ₊₁ = (α + α* t) ψₙ − t √n ψₙ₋₁ for t = e^{i arg ζ} tanh|ζ|."""
    alpha, zeta = complex(point[0], point[1]), complex(point[2], point[3])
    pairs = cmath.rect(math.tanh(abs(zeta)), cmath.phase(zeta))
    drive = alpha + alpha.conjugate() * pairs
    before, now, overlap = 0j, cmath.exp(-alpha.conjugate() * drive / 2) * (1 - abs(pairs) ** 2) ** 0.25, 0j
    for n, amplitude in enumerate(conjugate):
        overlap += amplitude * now
        before, now = now, (drive * now - pairs * math.sqrt(n) * before) / math.sqrt(n + 1)
    return abs(overlap) ** 2


def best_gaussian_fidelity(ket: Array) -> float:
    """Over all pure Gaussian states, which no mixed one beats. The best points of a grid are refined."""
    populations = abs(ket) ** 2
    conjugate = ket[: np.flatnonzero(populations > 1e-14)[-1] + 1].conj().tolist()
    reach = math.sqrt(populations @ np.arange(len(ket)))
    shifts = [0, *(cmath.rect(share * reach, math.pi / 6 * k) for share in (0.4, 0.7, 1) for k in range(12))]
    squeezes = [0, *(cmath.rect(size, math.pi / 3 * k) for size in (0.4, 1) for k in range(6))]
    grid = [np.array([u.real, u.imag, v.real, v.imag]) for u, v in itertools.product(shifts, squeezes)]
    starts = sorted(grid, key=lambda point: -_fidelity(point, conjugate))[:_REFINED]
    return min(1.0, max(-float(minimize(lambda point: -_fidelity(point, conjugate), x).fun) for x in starts))
