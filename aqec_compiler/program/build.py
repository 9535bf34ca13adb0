"""From nullifiers to a program."""

from __future__ import annotations

import dataclasses
import warnings
from typing import Any

from qiskit.transpiler import PassManager

from aqec_compiler.frontend.nullifiers import NullifierLike, Nullifiers, Params, parse_real, read_nullifiers
from aqec_compiler.ir.blocks import Segment
from aqec_compiler.physics import gkp
from aqec_compiler.physics.diagnosis import diagnose
from aqec_compiler.program.program import Program
from aqec_compiler.program.rounds import compile_round, join_rounds
from aqec_passes import limits
from aqec_passes.device import Device
from aqec_passes.device_file import DeviceLike, load_device
from aqec_passes.errors import AqecError, AqecWarning
from aqec_passes.factors import Coupling
from aqec_passes.pipeline import build_pass_manager
from aqec_passes.trotterise import scheme_name, turns
from aqec_passes.units import parse_time


def given_step(step: float | str | None, dt: float | str | None, device: Device) -> float | None:
    """The dimensionless step s = ΓΔt, from whichever of `step` and `dt` is given."""
    if dt is not None:
        if step is not None:
            raise AqecError("--step and --dt say the same thing. Give one of them.")
        if device.coupling is None:
            raise AqecError(
                f"Device {device.name!r} has no coupling to turn --dt into a step. Add one, or give --step."
            )
        step = parse_time("--dt", dt, "ns") * device.coupling / 1e9
    if step is None:
        return None
    value = parse_real("--step", step)
    if not 0 < value <= 1e6:
        raise AqecError(f"The step must be above 0 and at most 1e6, not {value:g}. Leave it out to have one chosen.")
    return value


def _gkp_cycle(code: dict[str, Any], scheme: str, step: float | None, manager: PassManager) -> list[Segment]:
    if step is not None:
        raise AqecError(
            "gkp takes no --step or --dt: its factors must match the lattice, so delta and d fix them. Leave it out."
        )
    if scheme != "sbs":
        raise AqecError(f"gkp has only small-Big-small rounds, not {scheme}. Leave --scheme out.")
    return [compile_round(factors, [0], manager) for factors in gkp.cycle(**code)]


def _cycle(nullifiers: Nullifiers, scheme: str, step: float, rounds: int, manager: PassManager) -> list[Segment]:
    cycle = []
    for index, trim in turns(scheme, len(nullifiers.operators))[: max(rounds, 1)]:
        operator = nullifiers.operators[index]
        local = operator.on_modes({mode: i for i, mode in enumerate(operator.support)})
        cycle.append(compile_round([Coupling(local, step, trim=trim, index=index)], operator.support, manager))
    return cycle


def build_program(
    nullifiers: Nullifiers,
    scheme: str,
    step: float | None,
    rounds: int,
    device: Device,
    optimization_level: int = 1,
    pass_manager: PassManager | None = None,
) -> Program:
    """Compile with settings that are already checked and complete."""
    manager = build_pass_manager(scheme, device, optimization_level) if pass_manager is None else pass_manager
    if nullifiers.gkp or step is None:
        cycle = _gkp_cycle(nullifiers.gkp or {}, scheme, step, manager)
    else:
        cycle = _cycle(nullifiers, scheme, step, rounds, manager)
    blocks = join_rounds(cycle, rounds, device, share_frames=optimization_level == 2)
    settings = {"scheme": scheme, "step": step, "optimization_level": int(optimization_level)}
    return Program(tuple(blocks), nullifiers.modes, device, nullifiers, settings)


def compile_checked(
    nullifiers: Nullifiers,
    scheme: str,
    step: float | None,
    rounds: int | None,
    device: Device,
    optimization_level: int = 1,
    pass_manager: PassManager | None = None,
) -> Program:
    """The same, choosing a missing step or depth, and listing that and any warnings in the program."""
    doubts, notes = diagnose(nullifiers), []
    if rounds is None or (step is None and not nullifiers.gkp):
        from aqec_compiler.search.settings import choose_settings

        # What cannot compile is refused before time is spent on the choice.
        trial = step if nullifiers.gkp else step or 1e-3 / max(operator.scale for operator in nullifiers.operators)
        build_program(nullifiers, scheme, trial, 1, device, optimization_level)
        step, rounds, note = choose_settings(nullifiers, scheme, step, rounds)
        notes.append(note)
    program = build_program(nullifiers, scheme, step, rounds, device, optimization_level, pass_manager)
    return dataclasses.replace(program, notes=tuple(notes), warnings=tuple(doubts)) if notes or doubts else program


def compile_nullifier(
    nullifier: NullifierLike,
    *,
    params: Params | None = None,
    scheme: str | None = None,
    step: float | str | None = None,
    dt: float | str | None = None,
    rounds: int | None = None,
    device: DeviceLike | None = None,
    optimization_level: int = 1,
    pass_manager: PassManager | None = None,
) -> Program:
    """Compile one nullifier, or a list of them that take turns.

    Args:
        nullifier: An expression such as `"a^2 - alpha^2"`, a preset such as `"cat(3)"`, or a `Polynomial`.
        params: Values for the names in it, as numbers or expressions.
        scheme: `sbs`, `bsb` or `st`. By default the preset's usual one.
        step: The dimensionless step s = ΓΔt. If it or `rounds` is left out, it is estimated, and
            `Program.notes` says what was chosen.
        dt: The step as a time, such as `"50ns"`.
        rounds: The number of ancilla resets.
        device: A built-in name, a TOML file or a `Device`. By default `ideal`.
        optimization_level: 0 leaves the gates as synthesised, 1 tidies them, 2 uses the fewest conditional gates.
        pass_manager: Passes to run on each round in place of `build_pass_manager(scheme, device, level)`.
    """
    nullifiers = read_nullifiers(nullifier, params)
    target = load_device("ideal" if device is None else device)
    name = scheme_name(nullifiers.usual_scheme if scheme is None else scheme)
    size = given_step(step, dt, target)
    count = None if rounds is None else limits.whole_number("--rounds", rounds, 0, limits.ROUNDS)
    program = compile_checked(nullifiers, name, size, count, target, optimization_level, pass_manager)
    for doubt in program.warnings:
        warnings.warn(doubt, AqecWarning, stacklevel=2)
    return program
