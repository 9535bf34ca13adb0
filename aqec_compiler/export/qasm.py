"""A schedule as OpenQASM 3, built as a syntax tree and printed by the reference printer."""

from __future__ import annotations

from openqasm3 import ast, dumps

from aqec_compiler.ir.timed import ScheduleData, TimedBlock, TimedOperation
from aqec_compiler.support.output import one_line
from aqec_passes.operations import wires_of


def _wire(wire: int) -> ast.IndexedIdentifier:
    return ast.IndexedIdentifier(ast.Identifier("m" if wire else "q"), [[ast.IntegerLiteral(max(wire - 1, 0))]])


def _delay(nanoseconds: float, wires: list[int]) -> ast.DelayInstruction:
    return ast.DelayInstruction(ast.DurationLiteral(float(nanoseconds), ast.TimeUnit.ns), [*map(_wire, wires)])


def _annotated(statement: ast.Statement, keyword: str, command: str | None = None) -> ast.Statement:
    statement.annotations = [ast.Annotation(f"aqec.{keyword}", command)]
    return statement


def _statement(timed: TimedOperation) -> ast.Statement:
    op, wires = timed.op, wires_of(timed.op)
    if op.gate == "delay":
        return _delay(timed.duration_ns, wires or [0])
    statement: ast.Statement = ast.QuantumReset(_wire(0))
    if op.gate != "reset":
        params: list[ast.Expression] = [ast.FloatLiteral(float(value)) for value in op.params]
        statement = ast.QuantumGate([], ast.Identifier(op.gate), params, [*map(_wire, wires)])
    if timed.kind == "frame_change":
        return _annotated(statement, "virtual")
    return _annotated(statement, "duration", f"{timed.duration_ns!r}ns") if timed.duration_ns else statement


def _body(schedule: ScheduleData, block: TimedBlock) -> list[ast.Statement]:
    """An idle stands after the operations that start with it, some of which take no time on its own wire."""
    entries = [(timed.start_ns, _statement(timed)) for timed in block.ops]
    for idle in schedule.idles(block):
        entries.append(
            (idle.start_ns, _annotated(_delay(idle.duration_ns, [schedule.channels.index(idle.channel)]), "idle"))
        )
    return [statement for _, statement in sorted(entries, key=lambda entry: entry[0])]


def to_qasm(schedule: ScheduleData) -> str:
    """`q[0]` is the ancilla and `m[k]` oscillator k."""
    program = schedule.program
    statements: list[ast.Statement] = [ast.Include("stdgates.inc")]
    if "sxdg" in program.counts():  # not in stdgates.inc
        wire, inverse = ast.Identifier("a"), ast.QuantumGateModifier(ast.GateModifierName.inv)
        body: list[ast.QuantumStatement] = [ast.QuantumGate([inverse], ast.Identifier("sx"), [], [wire])]
        statements.append(ast.QuantumGateDefinition(ast.Identifier("sxdg"), [], [wire], body))
    for name, size in (("q", 1), ("m", program.modes)):
        statements.append(ast.QubitDeclaration(ast.Identifier(name), ast.IntegerLiteral(size)))
    for block in schedule.blocks:
        if block.repeat > 1:
            passes = ast.RangeDefinition(ast.IntegerLiteral(1), ast.IntegerLiteral(block.repeat), None)
            statements.append(ast.ForInLoop(ast.IntType(None), ast.Identifier("cycle"), passes, _body(schedule, block)))
        elif block.repeat:
            statements += _body(schedule, block)
    comments = [
        *(program.nullifiers.lines() if program.nullifiers else []),
        f"device {program.device.name}; {program.rounds} rounds; cycle time {schedule.cycle_ns:.9g} ns",
        "q is the ancilla. Each m is one oscillator, and the cv_ gates on it need calibrations.",
    ]
    header = "".join(f"// {one_line(line)}\n" for line in comments)
    return header + dumps(ast.Program([*statements], version="3.0"))
