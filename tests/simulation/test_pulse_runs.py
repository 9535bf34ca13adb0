"""Compiled programs and pulse files on a device with a Hamiltonian, through simulate, sweep and protect."""

import dataclasses
import json

import numpy as np
import pytest

import aqec_compiler as aq
import reference as ref
from aqec_compiler.cli import main
from pulse_reference import PulseSolver

LINEAR = {"step": 0.5, "rounds": 30, "device": "transmon"}
NULLIFIER = "a - (0.8 - 0.5j)"


@pytest.fixture(scope="module")
def pulse_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("pulses") / "linear.json"
    aq.pulses(NULLIFIER, **LINEAR).save(path)
    return path


def test_a_compiled_round_matches_mesolve():
    played = aq.pulses("coherent(1j)", step=0.6, rounds=1, device="transmon", noise={"t1": "9 us", "t2": "7 us"})
    found = aq.simulate(played, cutoff=14)
    vacuum = ref.as_matrix(np.eye(14)[0])
    expected = PulseSolver(played.device, 14, displaced=True).run(played.blocks, played.sample_ns, vacuum)
    assert ref.trace_distance(found.state, expected) < 1e-4 < ref.trace_distance(vacuum, expected)


@pytest.mark.parametrize("level", [1, 2])
def test_without_noise_every_round_follows_the_ideal_gates(level):
    program = aq.compile_nullifier(NULLIFIER, **LINEAR, noise=aq.Noise(), optimization_level=level)
    samples, gates = aq.simulate(program), aq.simulate(program, backend="fock")
    assert (samples.backend, samples.converged) == ("pulse", True)
    assert samples.by_round["fidelity"] == pytest.approx(gates.by_round["fidelity"], abs=2e-3)


@pytest.mark.truncated
@pytest.mark.parametrize(
    ("nullifier", "step", "chi"),
    [("a - 1", 0.3, 46.5), ("a - 1", 0.3, 1000), ("a - 1", 0.08, 200), ("coherent(2)", 0.3, 500), ("vacuum", 0.3, 500)],
)
def test_samples_that_hold_much_less_than_their_gates_are_warned_of(nullifier, step, chi):
    device = dataclasses.replace(aq.load_device("transmon"), noise=aq.Noise())
    options = {"step": step, "rounds": round(6 / step**2), "noise": {"chi_over_2pi": f"{chi} kHz"}}
    pulses = aq.pulses(nullifier, device=device, **options)
    cost = aq.simulate(pulses, cutoff=24).leakage - aq.simulate(pulses.program, backend="fock", cutoff=24).leakage
    assert any("Shorten pulses.qubit_length" in warning for warning in pulses.program.warnings) == (cost > 0.02)


def test_a_pulse_file_gives_what_its_nullifier_does(pulse_file, capsys):
    assert main(["simulate", str(pulse_file), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["backend"] == "pulse"
    assert printed["fidelity"] == pytest.approx(aq.simulate(NULLIFIER, **LINEAR).fidelity, abs=1e-12)


def test_a_pulse_file_keeps_its_samples_on_another_device_and_a_nullifier_gets_new_ones(pulse_file, tmp_path):
    (tmp_path / "off.toml").write_text(aq.device_text("transmon").replace('"46.5 kHz"', '"52 kHz"'), encoding="utf-8")
    right, wrong = aq.simulate(pulse_file), aq.simulate(pulse_file, device=tmp_path / "off.toml")
    assert aq.simulate(pulse_file, noise={"chi_over_2pi": "52 kHz"}).fidelity == wrong.fidelity < right.fidelity - 0.01
    assert wrong.played_ns == right.played_ns
    rebuilt = aq.simulate(NULLIFIER, **LINEAR, noise={"chi_over_2pi": "52 kHz"})
    assert rebuilt.fidelity == pytest.approx(right.fidelity, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "fock"}, "holds samples"),
        ({"device": "ecd"}, "Hamiltonian"),
        ({"noise": {"max_displacement": 10}}, "already built"),
        ({"rounds": 3}, "already compiled"),
    ],
)
def test_what_cannot_apply_to_samples_is_refused(pulse_file, options, message):
    with pytest.raises(aq.AqecError, match=message):
        aq.simulate(pulse_file, **options)


def test_samples_without_a_device_ask_for_one(pulse_file, tmp_path):
    content = json.loads(pulse_file.read_text(encoding="utf-8")) | {"source": {}}
    (tmp_path / "bare.json").write_text(json.dumps(content), encoding="utf-8")
    with pytest.raises(aq.AqecError, match="transmon"):
        aq.simulate(tmp_path / "bare.json")
    found = aq.simulate(tmp_path / "bare.json", device="transmon", target="coherent(0.8 - 0.5j)")
    assert found.fidelity == pytest.approx(aq.simulate(pulse_file).fidelity, abs=1e-6)


def test_the_pulse_backend_needs_a_hamiltonian():
    with pytest.raises(aq.AqecError, match="transmon"):
        aq.simulate("vacuum", step=0.3, rounds=1, backend="pulse")


@pytest.mark.parametrize("backend", ["fock", "aer"])
def test_gate_backends_name_what_they_leave_out(backend):
    noise = {"reset_error": 0.01, "reset_rate": "3 MHz"}
    result = aq.simulate("vacuum", step=0.3, rounds=1, device="transmon", noise=noise, backend=backend, cutoff=8)
    for text in (str(result).splitlines()[-1], result.notes[-1]):
        assert all(word in text for word in ("χ′", "Kerr", "ancilla_thermal", "reset_error", "reset_rate"))


def test_a_sweep_of_a_pulse_file_finds_the_chi_that_it_was_built_for(pulse_file, tmp_path):
    grid = {"chi_over_2pi": "36.5kHz:56.5kHz:3", "reset_error": [0, 0.2]}
    first = aq.sweep(pulse_file, grid, workers=1, output=tmp_path / "scan.csv")
    fidelity = first.values()
    assert fidelity[:, 0].argmax() == 1
    assert fidelity[1, 0] == aq.simulate(pulse_file).fidelity > fidelity[1, 1] + 0.01
    assert aq.sweep(pulse_file, grid, workers=1, output=tmp_path / "scan.csv").computed == 0


def test_a_sweep_builds_the_waveforms_of_each_point():
    found = aq.sweep(NULLIFIER, {"reset_rate": "off,100kHz"}, workers=1, **LINEAR).values()
    expected = [aq.simulate(NULLIFIER, **LINEAR, noise={"reset_rate": rate}).fidelity for rate in (None, 1e5)]
    assert found == pytest.approx(expected, abs=1e-12)
    assert abs(found[0] - found[1]) > 1e-4
    with pytest.raises(aq.AqecError, match="needs a device with a Hamiltonian"):
        aq.sweep(NULLIFIER, {"ancilla_thermal": "0,0.1"}, step=0.5, rounds=1, device="ecd")


def test_storage_feels_the_ancillas_thermal_jumps():
    def kept(thermal):
        noise = {"loss": "1 Hz", "ancilla_thermal": thermal}
        study = aq.protect("coherent(2)", step=0.4, rounds=2, points=1, time="100 us", device="transmon", noise=noise)
        return study.final("none")["fidelity"]

    assert kept(0) > 0.999
    # Nearly every jump up turns the state away, by χ times the time that is left.
    assert 1 - kept(0.05) == pytest.approx(0.05 * -np.expm1(-100 / 258), rel=0.25)
