"""A STATE as users give it: a preset, `fock(n)`, a `.npy` file or an array."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aqec_compiler.frontend.nullifiers import Params, bind_params
from aqec_compiler.frontend.parser import Call, evaluate
from aqec_compiler.frontend.presets import PRESETS, bind
from aqec_compiler.physics.fock_space import Array, cutoff_of, resized
from aqec_compiler.physics.wavefunctions import preset_modes, preset_state
from aqec_passes import limits
from aqec_passes.errors import AqecError, brief

StateLike = Any
"""Text, a path, an array, a QuTiP or Qiskit state, or a list of one STATE for each mode."""

_SLACK = 1e-6


@dataclass(frozen=True)
class State:
    """A state at any cutoff. `columns(cutoff)` is an F with ρ = F F†, which lacks the norm beyond the cutoff."""

    name: str
    columns: Callable[[int], Array]
    own_cutoff: int | None = None
    """Set for a state that came as an array."""

    def density_matrix(self, cutoff: int) -> tuple[Array, float]:
        """The normalised state at this cutoff, and the population that did not fit."""
        columns = self.columns(cutoff)
        norm = float(np.vdot(columns, columns).real)
        if not norm > 1e-12:
            raise AqecError(f"The state {self.name} lies wholly above cutoff {cutoff}. Raise --cutoff or leave it out.")
        return columns @ columns.conj().T / norm, max(0.0, 1 - norm)


def vacuum(modes: int) -> State:
    """No photons in any mode."""
    return State("vacuum", lambda cutoff: np.eye(cutoff**modes, 1, dtype=complex))


def _load_array(path: str) -> Array:
    try:
        with open(path, "rb") as file:
            np.lib.format.read_magic(file)
        # Mapped, so that a header that claims a huge shape costs no memory.
        with np.errstate(all="ignore"):
            return np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError as error:
        raise AqecError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:  # NumPy's header parser passes on whatever Python's own tokenizer raises
        raise AqecError(
            f"{path} is not a plain NumPy array ({brief(str(error), 90)}). Pickled data is never loaded. "
            "Save a ket or a density matrix with numpy.save."
        ) from None


def _columns_of(array: Array, name: str, modes: int) -> Array:
    if array.dtype.kind not in "iufc":
        raise AqecError(f"{name} holds {array.dtype} values, not numbers. Give a ket or a density matrix.")
    is_ket = array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1)
    if not array.size or not (is_ket or (array.ndim == 2 and array.shape[0] == array.shape[1])):
        raise AqecError(f"{name} has shape {array.shape}. A ket has shape (N,) and a density matrix (N, N).")
    size = len(array)
    if cutoff_of(size, modes) ** modes != size:
        raise AqecError(
            f"{name} has dimension {size}. For {modes} modes it must be cutoff^{modes}, ordered as numpy.kron."
        )
    if size > (2**20 if is_ket else limits.CUTOFF):
        raise AqecError(f"{name} has dimension {size:,}, too large to simulate. Save it at a smaller cutoff.")
    values = np.array(array, complex)
    if not (abs(values) < 1e100).all():
        raise AqecError(f"{name} holds NaN or infinity, so it is not a state. Check how it was made.")
    norm = float(np.vdot(values, values).real if is_ket else values.trace().real)
    if abs(norm - 1) > 100 * _SLACK:
        what = "norm²" if is_ket else "trace"
        raise AqecError(f"{name} is not a state: its {what} is {norm:.6g}, not 1. Normalise it.")
    if is_ket:
        return values.reshape(size, 1) / math.sqrt(norm)
    if abs(values - values.conj().T).max() > _SLACK:
        raise AqecError(f"{name} is not a state: the matrix is not Hermitian. Give a ket or a density matrix.")
    try:  # far quicker than the eigenvalues, so that a large matrix that is no state is refused promptly
        np.linalg.cholesky(values + _SLACK * np.eye(size))
    except np.linalg.LinAlgError:
        raise AqecError(f"{name} is not a state: it has a negative eigenvalue. Give a density matrix.") from None
    weights, vectors = np.linalg.eigh(values / norm)
    occupied = values.diagonal()[:, None] != 0  # empty levels stay exactly empty, so a definite parity is kept
    return (occupied * vectors * np.sqrt(weights.clip(0)))[:, weights > 1e-14]


def _from_array(array: Array, name: str, modes: int) -> State:
    columns = _columns_of(array, name, modes)
    return State(name, lambda cutoff: resized(columns, cutoff, modes), cutoff_of(len(columns), modes))


def _product(parts: Sequence[StateLike], modes: int, params: Params | None) -> State:
    if len(parts) != modes:
        raise AqecError(f"{len(parts)} states were given for {modes} modes. Give one for each, joined by ';'.")
    states = [read_state(part, 1, params) for part in parts]
    name = "; ".join(state.name for state in states)
    sizes = [state.own_cutoff for state in states if state.own_cutoff]
    own = max(32, *sizes) if sizes else None
    return State(name, lambda cutoff: functools.reduce(np.kron, [state.columns(cutoff) for state in states]), own)


def portable_state(given: StateLike, modes: int, params: Params | None) -> StateLike:
    """A checked STATE that can be hashed and sent to another machine: text if it names no file, or else an array."""
    if given is None:
        return None
    state = read_state(given, modes, params)
    if state.own_cutoff is None:
        return given if isinstance(given, str) else ";".join(given)
    columns = state.columns(state.own_cutoff)
    return columns[:, 0] if columns.shape[1] == 1 else columns @ columns.conj().T


def read_state(given: StateLike, modes: int, params: Params | None = None) -> State:
    """Check a STATE for a program of `modes` oscillators."""
    if isinstance(given, State):
        return given
    if isinstance(given, str) and ";" in given and not os.path.isfile(given):
        return _product(given.split(";"), modes, params)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and given.strip().lower().endswith((".npy", ".npz"))):
        path = os.fspath(given).strip()
        return _from_array(_load_array(path), path, modes)
    if isinstance(given, list | tuple) and any(isinstance(part, str) for part in given):
        return _product(given, modes, params)
    if not isinstance(given, str):
        try:
            array = np.asarray(given.full() if hasattr(given, "full") else given)
        except ValueError:
            raise AqecError(f"{brief(given)} is not an array. Give a ket or a density matrix.") from None
        return _from_array(array, "the given array", modes)
    bound = bind_params(params)
    call = evaluate(given, bound, PRESETS)
    if not isinstance(call, Call):
        raise AqecError(
            f"{brief(given)} is not a state. Give a preset such as 'cat(3, parity=-1)', 'fock(2)' or a .npy file."
        )
    preset = bind(call, given, bound, as_state=True)
    if preset.name == "vacuum":
        return vacuum(modes)
    if preset_modes(preset) != modes:
        raise AqecError(
            f"{preset} is a state of {preset_modes(preset)} mode(s), and the program has {modes}. "
            "For one state on each mode, join them with ';'."
        )
    return State(str(preset), functools.partial(preset_state, preset))
