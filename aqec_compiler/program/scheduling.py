"""Start and duration of every operation. The simulators and every export take their times from here."""

from __future__ import annotations

import dataclasses
import math
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from aqec_compiler.export.program_file import (
    FORMATS,
    dump_json,
    program_from_dict,
    read_json,
    required,
    within,
)
from aqec_compiler.program.program import Program, params_text
from aqec_compiler.support.output import file_format, write_text
from aqec_compiler.support.tables import summary, table
from aqec_passes import limits
from aqec_passes.errors import AqecError
from aqec_passes.noise import Noise, require_modes
from aqec_passes.operations import Operation, wires_of
from aqec_passes.text_file import PathLike, folded_keys
from aqec_passes.units import format_time

SCHEDULE_FORMATS = ("json", "csv", "qasm", "svg", "png", "pdf", "txt")
_FRAME_ANGLE = {"z": math.pi, "s": math.pi / 2, "sdg": -math.pi / 2}


def channel_name(wire: int) -> str:
    """The channel of a circuit wire."""
    return f"mode{wire - 1}" if wire else "ancilla"


class TimedOperation(NamedTuple):
    """`start_ns` counts from the start of one pass of the block. `kind` is pulse, frame_change, reset or delay."""

    op: Operation
    start_ns: float
    duration_ns: float
    kind: str

    @property
    def channels(self) -> list[str]:
        return [channel_name(wire) for wire in wires_of(self.op)]

    @property
    def frame_shift(self) -> float | None:
        """For a frame change, what it adds to the phase of every later pulse on its channel."""
        if self.kind != "frame_change":
            return None
        angle = self.op.params[0] if self.op.params else _FRAME_ANGLE[self.op.gate]
        return angle if self.op.modes else -angle


class Idle(NamedTuple):
    """A stretch in which a channel does nothing."""

    channel: str
    start_ns: float
    duration_ns: float


class Calibration(NamedTuple):
    """A distinct pulse: its size, its angle if it has one, and how often the program plays it."""

    gate: str
    channels: tuple[str, ...]
    amplitude: float | None
    phase: float | None
    duration_ns: float
    uses: int


@dataclass(frozen=True)
class TimedBlock:
    """One pass of a block, which runs `repeat` times."""

    ops: tuple[TimedOperation, ...]
    repeat: int

    @property
    def period_ns(self) -> float:
        return self.ops[-1].start_ns + self.ops[-1].duration_ns if self.ops else 0.0


@dataclass(frozen=True)
class Schedule:
    """A program with times. Operations run one after another, on the device's clock grid."""

    program: Program
    blocks: tuple[TimedBlock, ...]

    @property
    def channels(self) -> list[str]:
        return [channel_name(wire) for wire in range(1 + self.program.modes)]

    @property
    def duration_ns(self) -> float:
        return sum(block.period_ns * block.repeat for block in self.blocks)

    @property
    def cycle_ns(self) -> float:
        """The period of the block that the program spends longest in."""
        return max(self.blocks, key=lambda block: block.period_ns * block.repeat, default=TimedBlock((), 1)).period_ns

    def idles(self, block: TimedBlock) -> list[Idle]:
        """The gaps on every channel in one pass of `block`."""
        free_from = dict.fromkeys(self.channels, 0.0)
        busy = [(timed.start_ns, timed.duration_ns, timed.channels) for timed in block.ops]
        result = []
        for start, duration, channels in [*busy, (block.period_ns, 0.0, self.channels)]:
            for channel in channels:
                if start - free_from[channel] > 1e-9:
                    result.append(Idle(channel, free_from[channel], start - free_from[channel]))
                free_from[channel] = start + duration
        return sorted(result, key=lambda idle: idle.start_ns)

    def calibrations(self) -> list[Calibration]:
        """The distinct pulses, in the order in which they first play."""
        uses: Counter[tuple[Any, ...]] = Counter()
        for block in self.blocks:
            for timed in block.ops:
                if timed.kind == "pulse":
                    params = [float(f"{value:.12g}") + 0.0 for value in timed.op.params] + [None, None]
                    pulse = (timed.op.gate, tuple(timed.channels), *params[:2], round(timed.duration_ns, 9))
                    uses[pulse] += block.repeat
        return [Calibration._make((*key, count)) for key, count in uses.items()]

    def with_noise(self, noise: Mapping[str, Any] | Noise | None) -> Schedule:
        """The same times, with some of the device's noise replaced."""
        if noise is None:
            return self
        require_modes(noise, self.program.modes)
        return Schedule(dataclasses.replace(self.program, device=self.program.device.with_noise(noise)), self.blocks)

    def to_dict(self) -> dict[str, Any]:
        """The content of the schedule's file, which `schedule_schema()` describes."""
        data = self.program.to_dict()
        data["format"] = FORMATS[1]
        for entry, block in zip(data["blocks"], self.blocks, strict=True):
            for item, timed in zip(entry["ops"], block.ops, strict=True):
                item.update(
                    start_ns=timed.start_ns, duration_ns=timed.duration_ns, kind=timed.kind, channels=timed.channels
                )
                if timed.frame_shift is not None:
                    item["frame_shift"] = timed.frame_shift
            entry.update(period_ns=block.period_ns, idles=[idle._asdict() for idle in self.idles(block)])
        calibrations = [entry._asdict() | {"channels": list(entry.channels)} for entry in self.calibrations()]
        timing = {"grid_ns": self.program.device.grid_ns, "cycle_ns": self.cycle_ns, "duration_ns": self.duration_ns}
        return data | {"channels": self.channels, **timing, "calibrations": calibrations}

    def to_json(self) -> str:
        return dump_json(self.to_dict())

    def to_csv(self) -> str:
        """One row for each operation and idle of one pass of each block."""
        from aqec_compiler.export.schedule_csv import to_csv

        return to_csv(self)

    def to_qasm(self) -> str:
        """OpenQASM 3, with loops and delays."""
        from aqec_compiler.export.qasm import to_qasm

        return to_qasm(self)

    def save(self, path: PathLike) -> None:
        """Write `.json`, `.csv`, `.qasm` or `.txt`, or a timeline as `.svg`, `.png` or `.pdf`."""
        writers = {"json": self.to_json, "csv": self.to_csv, "qasm": self.to_qasm, "txt": lambda: f"{self}\n"}
        ending = file_format(path, SCHEDULE_FORMATS)
        if ending in writers:
            write_text(path, writers[ending]())
        else:
            from aqec_compiler.drawing.figures import save_figure
            from aqec_compiler.drawing.timeline import timeline

            save_figure(timeline(self), path)

    def __str__(self) -> str:
        parts = [summary(self.program.heading())]
        for index, block in enumerate(self.blocks):
            rows = [
                (
                    t.start_ns,
                    t.duration_ns,
                    " ".join(t.channels),
                    t.kind.replace("_", " "),
                    t.op.gate,
                    params_text(t.op),
                )
                for t in block.ops
            ]
            rows += [(idle.start_ns, idle.duration_ns, idle.channel, "idle", "", "") for idle in self.idles(block)]
            rows.sort(key=lambda row: row[0])
            timed = [(round(start) if start.is_integer() else start, *rest) for start, *rest in rows]
            title = f"block {index}, repeat {block.repeat:,}, period {format_time(block.period_ns)}"
            parts.append(f"{title}\n" + table(("start ns", "ns", "channels", "kind", "gate", "params"), timed))
        pulses = [(c.gate, " ".join(c.channels), *c[2:]) for c in self.calibrations()]
        parts.append("to calibrate\n" + table(("gate", "channels", "amplitude", "phase", "ns", "uses"), pulses))
        parts.append(summary([("cycle time", format_time(self.cycle_ns)), ("duration", format_time(self.duration_ns))]))
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return f"<Schedule of {self.program!r}, {format_time(self.duration_ns)}>"


def timed_block(program: Program, index: int, durations: list[float] | None = None) -> TimedBlock:
    """Lay a block's operations end to end, with the device's durations unless others are given."""
    block, device = program.blocks[index], program.device
    timed, now = [], 0.0
    for op, duration in zip(block.ops, durations or map(device.duration_ns, block.ops), strict=True):
        kind = op.gate if op.gate in ("reset", "delay") else "frame_change" if device.is_virtual(op) else "pulse"
        timed.append(TimedOperation(op, now, duration, kind))
        now += duration
    return TimedBlock(tuple(timed), block.repeat)


def schedule_program(program: Program) -> Schedule:
    """Time a program on its own device."""
    native = program.for_device(program.device)
    return Schedule(native, tuple(timed_block(native, index) for index in range(len(native.blocks))))


def schedule_from_dict(data: Any) -> Schedule:
    """The schedule in a JSON object, with the times that it holds. A program's object is timed afresh."""
    program = program_from_dict(data)
    top = folded_keys(data, "A schedule")
    if top["format"].strip().lower() == FORMATS[0]:
        return schedule_program(program)
    blocks = []
    for index, entry in enumerate(top["blocks"]):
        with within(f"blocks[{index}]"):
            stored = folded_keys(entry, "A block")
            items = [folded_keys(item, "An operation") for item in stored["ops"]]
            starts, durations = (
                [limits.real_number(key, required(item, key), 0) for item in items]
                for key in ("start_ns", "duration_ns")
            )
            block = timed_block(program, index, durations)
            found = [*starts, limits.real_number("period_ns", required(stored, "period_ns"), 0)]
            expected = [*(timed.start_ns for timed in block.ops), block.period_ns]
            if not all(math.isclose(u, v, abs_tol=1e-6) for u, v in zip(found, expected, strict=True)):
                raise AqecError("Each operation must start as the one before ends. Write a gap as a delay.")
            blocks.append(block)
    return Schedule(program, tuple(blocks))


def load_schedule(path: PathLike) -> Schedule:
    """Read a schedule file, or time the program in a program file."""
    data = read_json(path)
    with within(os.fspath(path)):
        return schedule_from_dict(data)
