"""A program as samples that a controller can play."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from aqec_compiler.export.json_text import dump_json
from aqec_compiler.export.pulse_file import pulses_to_dict
from aqec_compiler.export.pulse_listing import pulse_listing
from aqec_compiler.ir.samples import PulsesData
from aqec_compiler.program.program import Program
from aqec_compiler.program.pulse_warnings import pulse_warnings
from aqec_compiler.program.sampling import sample_blocks
from aqec_compiler.program.scheduling import NoiseLike, Schedule
from aqec_compiler.support.output import file_format, write_text
from aqec_passes.device_file import DeviceLike, load_device
from aqec_passes.noise import require_modes
from aqec_passes.text_file import PathLike
from aqec_passes.units import format_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PULSE_FORMATS = ("json", "svg", "png", "pdf")


@dataclasses.dataclass(frozen=True)
class Pulses(PulsesData):
    """Blocks of samples for the ancilla and one cavity, each sample `sample_ns` long.

    `program` has the nullifiers, the device and the gates. If `has_gates` is false, as for a file from elsewhere,
    it has only the resets.
    """

    program: Program

    def for_device(self, device: DeviceLike) -> Pulses:
        """The same samples and turns on another device, to see what a wrong calibration does."""
        target = load_device(device)
        target.hardware()
        return dataclasses.replace(self, program=dataclasses.replace(self.program, device=target))

    def with_noise(self, noise: NoiseLike) -> Pulses:
        """The same samples, with some of the device's noise replaced."""
        require_modes(noise, 1)
        return self if noise is None else self.for_device(self.device.with_noise(noise))

    def to_dict(self) -> dict[str, Any]:
        """The content of the pulse file."""
        return pulses_to_dict(self)

    def to_json(self) -> str:
        return dump_json(self.to_dict())

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw both channels, and the cavity's trajectories in phase space."""
        from aqec_compiler.drawing.figures import save_figure  # these load Matplotlib
        from aqec_compiler.drawing.pulse_plots import pulse_figure

        return save_figure(pulse_figure(self), path)

    def save(self, path: PathLike) -> None:
        """Write a `.json` file, which `load_pulses` reads, or a picture as `.svg`, `.png` or `.pdf`."""
        if file_format(path, PULSE_FORMATS) == "json":
            write_text(path, self.to_json())
        else:
            self.plot(path)

    def __str__(self) -> str:
        return pulse_listing(self)

    def __repr__(self) -> str:
        return f"<Pulses of {self.program!r}, {format_time(self.duration_ns)}>"


def pulses_of(schedule: Schedule) -> Pulses:
    """Waveforms of exactly the schedule's lengths. Doubts about them join the program's warnings."""
    program = schedule.program
    blocks, skew = sample_blocks(schedule)
    pulses = Pulses(program, program.device.hardware()[1].sample_ns, blocks)
    warnings = tuple(dict.fromkeys([*program.warnings, *pulse_warnings(pulses, skew)]))
    return dataclasses.replace(pulses, program=dataclasses.replace(program, warnings=warnings))
