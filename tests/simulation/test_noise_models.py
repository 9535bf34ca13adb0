import pytest
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

import aqec_compiler as aq
import reference as ref

FLIP = pauli_error([("X", 0.5), ("I", 0.5)])


def run(model, **options):
    return aq.simulate("a - 0.5", step=0.4, rounds=2, cutoff=16, backend="aer", noise_model=model, **options)


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (lambda model: model.add_all_qubit_quantum_error(FLIP, ["cv_cd"]), "cv_cd .not a qubit gate"),
        (lambda model: model.add_all_qubit_quantum_error(FLIP, ["delay"]), "delay .not a qubit gate"),
        (lambda model: model.add_all_qubit_quantum_error(FLIP, ["unitary"]), "unitary .not in the program"),
        (lambda model: model.add_quantum_error(FLIP, ["h"], [1]), "h on qubit 1"),
        (lambda model: model.add_all_qubit_quantum_error(FLIP, ["ry"]), "ry .not in the program"),
        (lambda model: model.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]])), "readout"),
    ],
)
def test_a_part_that_cannot_act_is_named(add, words):
    add(model := NoiseModel())
    with pytest.warns(aq.AqecWarning, match=words):
        result = run(model)
    assert len(result.warnings) == 1
    assert result.fidelity == pytest.approx(run(None).fidelity, abs=1e-12)


@pytest.mark.parametrize("gate", ["h", "sx", "rz", "reset"])
def test_a_part_that_draws_no_warning_acts(gate):
    model = NoiseModel()
    model.add_quantum_error(pauli_error([("X", 0.3), ("Z", 0.3), ("I", 0.4)]), [gate], [0])
    assert run(model).fidelity < run(None).fidelity - 0.005


def test_the_cutoff_is_chosen_with_the_model():
    """An ancilla that resets to |1⟩ heats the vacuum, which without the model would need the least cutoff."""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 1.0)]), ["reset"])
    options = {"step": 0.6, "rounds": 16, "backend": "aer", "noise_model": model}
    with pytest.warns(aq.AqecWarning, match="too small"):
        aq.simulate("a", cutoff=16, **options)
    chosen = aq.simulate("a", **options)
    assert chosen.converged
    ops = aq.compile_nullifier("a", step=0.6, rounds=1).unrolled()
    flipped = aq.Program((aq.Block([*ops, aq.Operation("x", (0,))], 16),))
    assert chosen.mean_photons == pytest.approx(
        ref.run_gates(flipped.unrolled(), ref.fock(0, 48), 48).diagonal().real @ range(48), rel=1e-4
    )
