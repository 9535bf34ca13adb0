"""The cavity's classical paths under a segment's samples, for each state of the ancilla."""

from __future__ import annotations

import itertools
import math

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_passes.waveforms.trajectories import Cavity, mean_photons


def _runs(playing: Array) -> list[tuple[int, int]]:
    """Where each stretch of true values starts and stops."""
    edges = np.flatnonzero(np.diff(playing, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def branch_paths(cavity: Cavity, ancilla: Array, drive: Array) -> list[Array]:
    """For each gate, α(t) from the vacuum with the ancilla first in |0⟩ (row 0) and first in |1⟩ (row 1).

    A π pulse swaps the branches. Any other qubit pulse mixes them, so there the paths start afresh.
    """
    angles = abs(ancilla) * cavity.sample_ns
    mixing = [run for run in _runs(angles > 0) if abs(angles[slice(*run)].sum() - math.pi) > 1e-6]
    edges = [0, *itertools.chain(*mixing), len(drive)]
    result = []
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        if not drive[start:stop].any():
            continue
        swept = np.cumsum(angles[start:stop]) - angles[start:stop] / 2
        z = np.outer([1, -1], np.cos(swept))
        photons = np.zeros(z.shape)
        for _ in range(100):
            paths = cavity.response(drive[start:stop], z, photons)
            previous, photons = photons, mean_photons(paths)
            if np.allclose(photons, previous, rtol=1e-8):
                break
        result.append(paths)
    return result
