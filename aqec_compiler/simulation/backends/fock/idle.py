"""Loss, heating and dephasing of idle oscillators, as a few bands that shift ρ along its diagonal."""

from __future__ import annotations

import numpy as np

from aqec_compiler.physics.channels import gain_probabilities, loss_and_gain, loss_probabilities, most_jumps
from aqec_compiler.physics.fock_space import Array, occupations
from aqec_passes.noise import ModeNoise, Noise


class Bands:
    """ρ[m, n] ↦ Σ_k w_k[m, n] ρ[m ± k, n ± k] on one mode, for any stack of flattened matrices.

    `probabilities[k, n]` is the chance that level n jumps by k: down if `direction` is −1, up if it is 1.
    """

    def __init__(self, probabilities: Array, direction: int, dephasing: float, mode: int, modes: int):
        cutoff = probabilities.shape[1]
        self.mode = mode
        self._levels = occupations(cutoff, modes)[mode]
        self._amplitudes = np.sqrt(probabilities)
        self._direction = direction
        self._shift = cutoff ** (modes - mode - 1) * (cutoff**modes + 1)
        self._tails = np.cumsum(probabilities[:0:-1], axis=0)[::-1]
        self._coherence = None
        if dephasing:
            self._coherence = np.exp(-dephasing / 2 * np.arange(cutoff) ** 2)[abs(self._levels[:, None] - self._levels)]
        self._kept: list[Array] = []
        # Bands are kept while they are few and small. The many of a long delay are used once or rarely.
        self._keep = max(4, 2**20 // cutoff ** (2 * modes))
        self.nbytes = 8 * cutoff ** (2 * modes) * (1 + min(self._keep, len(probabilities)))

    def _weights(self, k: int) -> Array:
        if k < len(self._kept):
            return self._kept[k]
        amplitudes = self._amplitudes[k, self._levels]
        weights = amplitudes[:, None] * amplitudes
        flat = (weights if self._coherence is None else weights * self._coherence).ravel()
        if k == len(self._kept) < self._keep:
            self._kept.append(flat)
        return flat

    def needed(self, populations: Array, budget: float) -> int:
        """How many bands it takes to leave out less than `budget` of a state with these populations."""
        return 1 + int(np.count_nonzero(self._tails @ populations > budget))

    def apply(self, state: Array, count: int, out: Array, scratch: Array, adjoint: bool = False) -> None:
        """Write the result of the first `count` bands to `out`. All three arrays have shape (stack, D²)."""
        np.multiply(state, self._weights(0), out=out)
        for k in range(1, count):
            low, high = slice(0, -k * self._shift), slice(k * self._shift, None)
            source, sink = (high, low) if self._direction < 0 else (low, high)
            weights = self._weights(k)[source]
            if adjoint:
                source, sink = sink, source
            out[:, sink] += np.multiply(state[:, source], weights, out=scratch[:, low])


def _mode_bands(noise: ModeNoise, seconds: float, mode: int, modes: int, cutoff: int) -> list[Bands]:
    kept, gain = loss_and_gain(noise, seconds)
    count = most_jumps((1 - kept) * cutoff, cutoff) if kept < 1 else 1
    bands = [Bands(loss_probabilities(kept, cutoff, count), -1, noise.dephasing * seconds, mode, modes)]
    if gain > 1:
        count = most_jumps(gain * (gain - 1) * cutoff, cutoff)
        bands.append(Bands(gain_probabilities(gain, cutoff, count), 1, 0.0, mode, modes))
    return bands


def idle_bands(noise: Noise, seconds: float, modes: int, cutoff: int) -> list[Bands]:
    """The channel of all oscillators for `seconds`, as stages to apply in order."""
    active = [(mode, noise.mode(mode)) for mode in range(modes) if noise.mode(mode).active]
    return [bands for mode, rates in active for bands in _mode_bands(rates, seconds, mode, modes, cutoff)]
