import json
import subprocess
import sys

import numpy as np
import pytest

import aqec_compiler as aq

QUICK = ["--step", "0.1", "--rounds", "2"]


def test_the_main_job(aqec):
    command = [
        "simulate",
        "cubic(r=5dB, eta=0.3)",
        "--scheme",
        "sbs",
        "--dt",
        "50ns",
        "--rounds",
        20,
        "--cutoff",
        64,
        "--json",
    ]
    ideal = json.loads(aqec(*command, "--backend", "aer").out)
    noisy, quick = (json.loads(aqec(*command, "--device", "paper", "--backend", name).out) for name in ("aer", "fock"))
    assert ideal["fidelity"] == pytest.approx(0.99678, abs=1e-4)
    assert 0.99 < noisy["fidelity"] < ideal["fidelity"] - 1e-3
    assert noisy["fidelity"] == pytest.approx(quick["fidelity"], abs=2e-4)
    assert ideal["warnings"] == []
    assert {"root_fidelity", "leakage", "mean_photons", "cutoff", "backend", "seconds"} <= ideal.keys()


def test_a_program_file_goes_through_every_command(aqec, tmp_path):
    compiled = aqec("compile", "a^2 - α^2", "--set", "alpha=1.5", "--scheme", "BsB", *QUICK, "-o", "p.json")
    for part in ("δ = a^2 - 2.25", "cv_cs 6", "40 ns"):
        assert part in compiled.out
    assert "cv_cr" in aqec("schedule", "p.json", "--device", "dispersive").out
    for ending in ("json", "csv", "qasm", "svg", "png"):
        assert aqec("schedule", "p.json", "-o", f"s.{ending}").code == 0
    assert "CS(" in aqec("draw", "p.json").out
    result = json.loads(
        aqec("simulate", "s.json", "--json", "--save-state", "r.npy", "--plot", "r.png", "--target", "cat(alpha)").out
    )
    assert np.load(tmp_path / "r.npy").shape == (result["cutoff"],) * 2
    assert "leakage_coefficient" in json.loads(aqec("analyze", "p.json", "--json", "--plot", "a.png").out)
    assert "interleaved" in aqec("protect", "p.json", "--time", "10us", "--plot", "b.png", "-o", "stored.json").out
    assert aq.load_program(tmp_path / "stored.json").duration_ns == pytest.approx(10_040)
    assert all((tmp_path / name).stat().st_size > 1000 for name in ("r.png", "a.png", "b.png", "s.png", "s.svg"))


def test_sweep_and_tune(aqec, tmp_path):
    swept = aqec(
        "sweep",
        "a - 1",
        "--grid",
        "step=0.1:0.5:5",
        "--grid",
        "rounds=1:6",
        "--workers",
        1,
        "--plot",
        "s.png",
        "--json",
    )
    assert len(json.loads(swept.out)["rows"]) == 30
    assert "sweep: 30/30" in swept.err
    tuned = aqec("tune", "a - 1", "--rounds", 2, "--cutoff", 16, "--iterations", 9, "-o", "t.json", "--plot", "t.png")
    assert "best uniform step" in tuned.out
    assert "tune 2 rounds" in tuned.err
    assert "A(" in aqec("draw", "t.json", "--level", "factor").out
    assert json.loads(aqec("analyze", "t.json", "--json").out)["kernel_dimension"] == 1


@pytest.mark.parametrize("text", ["-a+1", "-cosh(0)*a+1", "- a + 1", "−a+1"])
def test_a_leading_minus_sign(aqec, text):
    assert "δ = -a + 1" in aqec("compile", "-O2", text, *QUICK).out


def test_notes_and_warnings_go_to_standard_error_once(aqec):
    outcome = aqec("simulate", "a†", "--rounds", 2, "--json")
    assert json.loads(outcome.out)["fidelity"] is None
    assert outcome.err.count("will not stabilise") == outcome.err.count("note: Chose --step") == 1


@pytest.mark.parametrize(
    "arguments",
    [
        "compile",
        "compil a",
        "compile a --stpe 1",
        "compile a^3 --step 0.1",
        "compile a --step nan",
        "compile a --step -1",
        "compile a --step 1e30",
        "compile a --step 1 --dt 1ns",
        "compile a --dt 50",
        "compile a --rounds 1.5",
        "compile a --rounds 10000000000",
        "compile a --scheme abc",
        "compile a -O 3",
        "compile a --set alpha",
        "compile a --device nowhere",
        "compile a --device missing.toml",
        "compile a -o p.txt",
        "compile a -o nowhere/p.json",
        "compile cat(2) --step 1e6 --rounds 1 --device dispersive",
        "simulate missing.json",
        "simulate a --step 0.1 --rounds 1000000000",
        "simulate a --noise loss=-1kHz",
        "simulate a --noise loss=1e99GHz",
        "simulate a --noise loss.3=1kHz",
        "simulate a --cutoff 1",
        "simulate a --tolerance nan",
        "simulate a --backend qutip",
        "simulate a --shots 10",
        "simulate a --initial a",
        "simulate a --initial fock(20) --cutoff 8",
        "simulate epr(1) --initial fock(1)",
        "draw a --level pulse",
        "devices nowhere",
        "analyze a --fidelity 2",
        "protect a† --step 0.1 --rounds 1",
        "protect a --time -1us",
        "sweep a",
        "tune a",
        "tune gkp(0.3) --rounds 2",
    ],
)
def test_bad_input_exits_with_2_and_a_message(aqec, arguments):
    outcome = aqec(*arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.count("error: ") == 1


def test_compile_options_are_refused_for_a_program_file(aqec):
    aqec("compile", "a", *QUICK, "-o", "p.json")
    assert "--rounds cannot apply" in aqec("simulate", "p.json", "--rounds", 5).err
    assert "starts from nullifiers" in aqec("tune", "p.json", "--rounds", 5).err


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file_whole(aqec, tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    (tmp_path / "p.json").write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    assert aqec("compile", "a", *QUICK, "-o", "p.json").code in (2, 130)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("p.json", "old")]


def loaded_modules(code):
    command = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_compiling_loads_no_heavy_library():
    modules = loaded_modules(
        "from aqec_compiler.cli import main; main(['compile', 'a^2-9+n', '--step=.1', '--rounds=2'])"
    )
    assert not modules & {"qiskit_aer", "bosonic_qiskit", "qutip", "matplotlib", "scipy.linalg", "scipy.sparse"}


def test_the_passes_stand_alone():
    assert not loaded_modules("import aqec_passes; aqec_passes.build_pass_manager()") & {
        "aqec_compiler",
        "lark",
        "click",
    }


def test_every_public_name_exists():
    assert all(getattr(aq, name) for name in aq.__all__)


def test_protect_counts_its_rounds_as_progress(aqec, monkeypatch):
    command = "protect", "cat(2)", "--step", 0.1, "--rounds", 8, "--points", 1
    monkeypatch.setattr("aqec_compiler.support.progress._PATIENCE_SECONDS", 0)
    assert "protect: 48/48" in aqec(*command).err
    assert "/48" not in aqec(*command, "--no-progress").err


def test_a_slow_simulation_shows_its_progress(aqec, monkeypatch):
    command = ("simulate", "a - 1", "--step", 0.3, "--rounds", 7, "--cutoff", 16)
    monkeypatch.setattr("aqec_compiler.support.progress._PATIENCE_SECONDS", float("inf"))
    assert "7/7" not in aqec(*command).err
    monkeypatch.setattr("aqec_compiler.support.progress._PATIENCE_SECONDS", 0)
    assert "fock, cutoff 16: 7/7" in aqec(*command).err
    assert "7/7" not in aqec(*command, "--no-progress").err
