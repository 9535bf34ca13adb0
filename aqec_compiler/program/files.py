"""Open stored programs and schedules."""

from __future__ import annotations

import os

from aqec_compiler.export.json_text import read_json, within
from aqec_compiler.export.program_file import program_from_dict
from aqec_compiler.export.schedule_file import stored_times
from aqec_compiler.program.program import Program, program_of
from aqec_compiler.program.scheduling import Schedule, schedule_program
from aqec_passes.text_file import PathLike


def load_program(path: PathLike) -> Program:
    """Read a program file, or the program in a schedule file."""
    data = read_json(path)
    with within(os.fspath(path)):
        return program_of(program_from_dict(data))


def load_schedule(path: PathLike) -> Schedule:
    """Read a schedule file with the times that it holds, or time the program in a program file."""
    data = read_json(path)
    with within(os.fspath(path)):
        program = program_of(program_from_dict(data))
        blocks = stored_times(data, program)
        return schedule_program(program) if blocks is None else Schedule(program, blocks)
