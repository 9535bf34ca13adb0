"""The gate-level OpenQASM that binds to a file of calibrations."""

import re
from collections import Counter
from pathlib import Path

import openpulse
import openqasm3
import pytest
from openqasm3 import ast

import aqec_compiler as aq

CASES = [
    ("gkp(0.34)", {"device": "ecd", "rounds": 7}),
    ("cubic(1dB, 0.2)", {"device": "dispersive", "step": 0.3, "rounds": 3}),
    ("epr(0.3)", {"device": "paper", "step": 0.3, "rounds": 5}),
]


def number(node):
    return -node.expression.value if isinstance(node, ast.UnaryExpression) else node.value


def calls(statements):
    """Every gate and reset as it runs: name, parameters, qubits, and whether it is virtual."""
    for node in statements:
        if isinstance(node, ast.ForInLoop):
            yield from list(calls(node.block)) * node.set_declaration.end.value
        elif isinstance(node, ast.QuantumReset):
            yield "reset", (), (node.qubits.name,), False
        elif isinstance(node, ast.QuantumGate):
            virtual = any(note.keyword == "aqec.virtual" for note in node.annotations)
            yield node.name.name, tuple(map(number, node.arguments)), tuple(q.name for q in node.qubits), virtual


@pytest.mark.parametrize(("source", "options"), CASES)
def test_the_calls_are_the_list_of_calibrations(source, options):
    timed = aq.schedule(source, **options)
    statements = openqasm3.parse(timed.to_qasm(include="lab.inc")).statements
    assert [node.filename for node in statements if isinstance(node, ast.Include)] == ["stdgates.inc", "lab.inc"]
    assert not any(isinstance(node, ast.QubitDeclaration) for node in statements)
    qubits = {"ancilla": "$0", "mode0": "$1", "mode1": "$2"}
    listed = {
        (
            entry["gate"],
            tuple(entry[key] for key in ("amplitude", "phase") if entry[key] is not None),
            tuple(qubits[channel] for channel in entry["channels"]),
        ): entry["uses"]
        for entry in timed.to_dict()["calibrations"]
    }
    found = list(calls(statements))
    assert Counter(call[:3] for call in found if call[0] != "reset" and not call[3]) == listed
    for (name, params, _, _), op in zip(found, timed.program.unrolled(), strict=True):
        assert (name, params) == (op.gate, pytest.approx(op.params, rel=1e-11))


@pytest.mark.parametrize(("source", "options"), CASES)
def test_the_heads_in_the_comment_give_every_call_its_defcal(source, options):
    text = aq.schedule(source, **options).to_qasm(include="lab.inc")
    library = "\n".join(f"{head} {{ }}" for head in re.findall(r"^// (defcal .*) \{", text, re.MULTILINE))
    statements = openpulse.parse(text.replace('include "lab.inc";', library)).statements
    defined = {
        (
            node.name.name,
            tuple("any" if isinstance(entry, ast.ClassicalArgument) else number(entry) for entry in node.arguments),
            tuple(qubit.name for qubit in node.qubits),
        )
        for node in statements
        if type(node).__name__ == "CalibrationDefinition"
    }
    needed = {
        (name, ("any",) * len(params) if virtual else params, qubits)
        for name, params, qubits, virtual in calls(statements)
    }
    assert defined == needed


def test_the_command_line(aqec):
    command = ("schedule", "gkp(0.34)", "--device", "ecd", "--rounds", 4, "--include")
    assert aqec(*command, "lab.inc", "-o", "gkp.qasm").code == 0
    expected = aq.schedule("gkp(0.34)", device="ecd", rounds=4).to_qasm(include="lab.inc")
    assert Path("gkp.qasm").read_text(encoding="utf-8") == expected
    for rest in (["lab.inc"], ["lab.inc", "-o", "gkp.csv"], ['a"; reset $0; //', "-o", "b.qasm"], ["", "-o", "b.qasm"]):
        outcome = aqec(*command, *rest)
        assert (outcome.code, "--include" in outcome.err) == (2, True)
