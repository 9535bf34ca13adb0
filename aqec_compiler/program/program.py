"""A compiled program: blocks of device gates, and where they came from."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from qiskit.circuit import QuantumCircuit

from aqec_compiler.frontend.nullifiers import Nullifiers
from aqec_compiler.ir.blocks import Block, Segment, check_operation
from aqec_compiler.support.output import file_format, write_text
from aqec_compiler.support.tables import summary, table
from aqec_passes import limits
from aqec_passes.device import Device
from aqec_passes.device_file import DeviceLike, load_device
from aqec_passes.errors import AqecError
from aqec_passes.native import fit_to_device
from aqec_passes.operations import Operation, circuit_of
from aqec_passes.text_file import PathLike
from aqec_passes.units import format_time

if TYPE_CHECKING:
    from bosonic_qiskit import CVCircuit


def wire_names(op: Operation) -> str:
    """`q` is the ancilla and `m0` the first oscillator."""
    return " ".join(["q"] * len(op.qubits) + [f"m{mode}" for mode in op.modes])


def params_text(op: Operation) -> str:
    """An operation's parameters, as a table shows them."""
    return ", ".join(f"{value + 0.0:.9g}" for value in op.params)


@dataclass(frozen=True)
class Program:
    """Blocks of gates for one ancilla and `modes` oscillators.

    `settings` records how it was made: scheme, step, optimisation level. `notes` are choices that the
    compiler made for the user, and `warnings` doubts about the result.
    """

    blocks: tuple[Block, ...]
    modes: int = 1
    device: Device = field(default_factory=lambda: load_device("ideal"))
    nullifiers: Nullifiers | None = None
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "blocks", tuple(self.blocks))
        object.__setattr__(self, "device", load_device(self.device))
        limits.whole_number("modes", self.modes, 1, limits.MODES)
        if self.nullifiers and self.nullifiers.modes > self.modes:
            raise AqecError(f"The nullifiers act on {self.nullifiers.modes} modes, and the program has {self.modes}.")
        if sum(len(block.ops) for block in self.blocks) > limits.OPERATIONS:
            raise AqecError(f"The program has more than {limits.OPERATIONS:,} operations. Use repeats or fewer modes.")
        for block in self.blocks:
            for op in (*block.ops, *(op for note in block.notes for op in note.readout)):
                check_operation(op, self.modes)

    @property
    def rounds(self) -> int:
        """The number of resets."""
        return sum(block.resets * block.repeat for block in self.blocks)

    @property
    def duration_ns(self) -> float:
        blocks = self.for_device(self.device).blocks
        return sum(block.repeat * sum(map(self.device.duration_ns, block.ops)) for block in blocks)

    def counts(self) -> dict[str, int]:
        """How often each gate runs, repeats included."""
        counts: Counter[str] = Counter()
        for block in self.blocks:
            for op in block.ops:
                counts[op.gate] += block.repeat
        return dict(counts.most_common())

    @property
    def conditional_gates(self) -> int:
        """How many conditional gates run, repeats included."""
        return sum(block.repeat * sum(op.conditional for op in block.ops) for block in self.blocks)

    def operations(self) -> Iterator[Operation]:
        """Every operation in time order, with the repeats written out."""
        return (op for segment in self.segments() for op in segment.ops)

    def segments(self) -> Iterator[Segment]:
        """Every round in time order, and what stands between blocks."""
        for block in self.blocks:
            parts = block.segments()
            for _ in range(block.repeat if parts else 0):
                yield from parts

    def unrolled(self) -> list[Operation]:
        """`operations()` as a list, if it is of a size to hold."""
        if sum(self.counts().values()) > limits.UNROLLED_OPERATIONS:
            raise AqecError(
                f"Written out, the program has more than {limits.UNROLLED_OPERATIONS:,} operations. "
                "Use fewer rounds, or take one pass with program.blocks[0].circuit()."
            )
        return list(self.operations())

    def for_device(self, device: DeviceLike) -> Program:
        """The same channel in the gates of another device. Gates that it offers stay as they are."""
        target = load_device(device)

        def fitted(segment: Segment) -> Segment:
            note = segment.note and segment.note._replace(readout=tuple(fit_to_device([*segment.note.readout], target)))
            return Segment(tuple(fit_to_device(list(segment.ops), target)), note)

        blocks = tuple(Block.of_segments([*map(fitted, block.segments())], block.repeat) for block in self.blocks)
        return (
            self
            if (blocks, target) == (self.blocks, self.device)
            else dataclasses.replace(self, blocks=blocks, device=target)
        )

    def to_qiskit(self) -> QuantumCircuit:
        """The whole program as a circuit: wire 0 is the ancilla, then one wire per oscillator."""
        return circuit_of(self.unrolled(), self.modes)

    def to_bosonic_qiskit(self, cutoff: int) -> CVCircuit:
        """The whole program in bosonic-qiskit's own gates. The cutoff is rounded up to a power of two."""
        from aqec_compiler.export.bosonic import to_bosonic_qiskit

        return to_bosonic_qiskit(self, cutoff)

    def to_dict(self) -> dict[str, Any]:
        """The content of the program's file."""
        from aqec_compiler.export.program_file import program_to_dict

        return program_to_dict(self)

    def to_json(self) -> str:
        from aqec_compiler.export.program_file import dump_json

        return dump_json(self.to_dict())

    @staticmethod
    def from_json(text: str) -> Program:
        from aqec_compiler.export.program_file import parse_json, program_from_dict

        return program_from_dict(parse_json(text))

    def save(self, path: PathLike) -> None:
        """Write the program to a `.json` file, which `load_program` reads."""
        file_format(path, ["json"])
        write_text(path, self.to_json())

    def heading(self) -> list[tuple[str, object]]:
        """What was compiled, and how."""
        names = {"scheme": "{}", "step": "step {:.6g}", "optimization_level": "-O {}"}
        how = [form.format(self.settings[key]) for key, form in names.items() if self.settings.get(key) is not None]
        how += ["tuned steps"] * bool(self.settings.get("tuned"))
        entries: list[tuple[str, object]] = [("nullifier", self.nullifiers.lines())] if self.nullifiers else []
        rounds = f"{self.rounds:,} round{'s' * (self.rounds != 1)}"
        return [*entries, ("program", ", ".join([rounds, *how])), ("device", self.device.name)]

    def description(self) -> dict[str, Any]:
        """The same for JSON output, with the nullifiers as they were understood."""
        nullifiers = self.nullifiers
        understood = ([op.text() for op in nullifiers.operators] or [str(nullifiers)]) if nullifiers else []
        how = {key: self.settings.get(key) for key in ("scheme", "step")}
        return {"nullifiers": understood, **how, "rounds": self.rounds, "device": self.device.name}

    def __str__(self) -> str:
        native = self.for_device(self.device)
        parts = [summary(self.heading())]
        for index, block in enumerate(native.blocks):
            rows = [(op.gate, wire_names(op), params_text(op), self.device.duration_ns(op)) for op in block.ops]
            parts.append(f"block {index}, repeat {block.repeat:,}\n" + table(("gate", "wires", "params", "ns"), rows))
        each = f" ({native.conditional_gates / self.rounds:g} a round)" if self.rounds else ""
        totals = [
            ("gates", ", ".join(f"{gate} {count:,}" for gate, count in native.counts().items()) or "none"),
            ("conditional", f"{native.conditional_gates:,}{each}"),
            ("duration", format_time(native.duration_ns)),
        ]
        return "\n\n".join([*parts, summary(totals)])

    def __repr__(self) -> str:
        return f"<Program {self.nullifiers or 'of gates'}: {self.rounds} rounds on {self.device.name}>"

    def _repr_svg_(self) -> str | None:
        from aqec_compiler.drawing.diagram import draw

        return draw(self).to_svg() if sum(len(block.ops) for block in self.blocks) <= limits.DRAWN_OPERATIONS else None
