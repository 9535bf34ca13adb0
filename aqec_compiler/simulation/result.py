"""What a simulation returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from aqec_compiler.physics.fock_space import Array
from aqec_compiler.program.program import Program
from aqec_compiler.support.output import file_format, replacing
from aqec_compiler.support.tables import summary
from aqec_passes.text_file import PathLike
from aqec_passes.units import format_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from qiskit.quantum_info import DensityMatrix
    from qutip import Qobj

_LABELS = {"excitation": "⟨δ†δ⟩"}
_ALWAYS = ("fidelity", "root_fidelity", "leakage", "mean_photons", "excitation")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The oscillators' final density matrix and its figures. A figure that has no meaning for the run is None.

    `by_round[name][k]` is a figure after k rounds, from 0. `cutoff_error` is how much the figures moved from the
    next smaller cutoff, if the cutoff was chosen automatically. `top_population` is the most seen near the cutoff.
    """

    program: Program
    state: Array
    figures: Mapping[str, float]
    by_round: Mapping[str, Array]
    cutoff: int
    backend: str
    tolerance: float
    top_population: float
    seconds: float
    target: str | None = None
    target_state: Array | None = None
    kernel_dimension: int | None = None
    kernel_residual: float | None = None
    standard_errors: Mapping[str, float] | None = None
    cutoff_error: float | None = None
    converged: bool = True
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def fidelity(self) -> float | None:
        """⟨ψ|ρ|ψ⟩."""
        return self.figures.get("fidelity")

    @property
    def root_fidelity(self) -> float | None:
        """The paper's fidelity."""
        return None if self.fidelity is None else math.sqrt(self.fidelity)

    @property
    def leakage(self) -> float | None:
        """The population outside the code space."""
        return self.figures.get("leakage")

    @property
    def mean_photons(self) -> float:
        """Summed over modes."""
        return self.figures["mean_photons"]

    @property
    def excitation(self) -> float | None:
        """⟨δ†δ⟩, summed over nullifiers."""
        return self.figures.get("excitation")

    def to_qiskit(self) -> DensityMatrix:
        """The final state. Qiskit counts subsystems from the right, so its subsystem 0 is the last mode."""
        from qiskit.quantum_info import DensityMatrix

        return DensityMatrix(self.state, dims=(self.cutoff,) * self.program.modes)

    def to_qutip(self) -> Qobj:
        """The final state."""
        from qutip import Qobj

        return Qobj(self.state, dims=[[self.cutoff] * self.program.modes] * 2)

    def save_state(self, path: PathLike) -> None:
        """Write the final density matrix to a `.npy` file."""
        file_format(path, ["npy"])
        with replacing(path) as file:
            np.save(file, self.state)

    def plot(self, path: PathLike | None = None) -> Figure:
        """The Wigner function beside the target's, the fidelity by round and the photon distribution."""
        from aqec_compiler.drawing.figures import save_figure
        from aqec_compiler.drawing.plots import plot_result

        return save_figure(plot_result(self), path)

    def to_dict(self) -> dict[str, Any]:
        """What `aqec simulate --json` prints."""
        plain = "cutoff cutoff_error top_population converged backend tolerance seconds target kernel_dimension"
        return {
            **{name: getattr(self, name) for name in _ALWAYS},
            **self.figures,
            **{name: getattr(self, name) for name in (*plain.split(), "kernel_residual", "standard_errors")},
            **self.program.description(),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "by_round": {name: values.tolist() for name, values in self.by_round.items()},
        }

    def __str__(self) -> str:
        entries = [*self.program.heading(), ("noise", str(self.program.device.noise))]
        entries += [("duration", format_time(self.program.duration_ns)), ("target", self.target)]
        if self.kernel_residual is not None:
            entries.append(("kernel", f"dimension {self.kernel_dimension}, residual {self.kernel_residual:.2g}"))
        for name, value in ({name: getattr(self, name) for name in _ALWAYS} | dict(self.figures)).items():
            error = (self.standard_errors or {}).get(name)
            shown = value if error is None else f"{value:.6g} ± {error:.2g}"
            entries.append((_LABELS.get(name, name.replace("_", " ")), shown))
        quality = [f"population near it {self.top_population:.1e}"] + ["NOT CONVERGED"] * (not self.converged)
        if self.cutoff_error is not None:
            quality.insert(0, f"chosen, error about {self.cutoff_error:.0e}")
        entries.append(("cutoff", f"{self.cutoff} ({'; '.join(quality)})"))
        return summary([*entries, ("backend", f"{self.backend}, {self.seconds:.3g} s")])

    __repr__ = __str__
