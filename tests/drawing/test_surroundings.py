"""Pictures and printing under the settings that a user's machine may have."""

import dataclasses
import io
import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import aqec_compiler as aq
from aqec_compiler.frontend.nullifiers import read_nullifiers
from aqec_passes import annihilation

SETTINGS = {"step": 0.1, "rounds": 2}


@pytest.fixture(scope="module")
def result():
    return aq.simulate("a - 0.1*a† - 1", cutoff=16, device="paper", **SETTINGS)


@pytest.fixture
def no_windows():
    with matplotlib.rc_context():
        pyplot.switch_backend("agg")
        pyplot.close("all")
        yield
        pyplot.close("all")


@pytest.mark.parametrize(
    ("backend", "call"),
    [
        ("not_installed", "result.plot('p.png')"),
        ("not_installed", "aq.plot_photons(result).figure.savefig('p.png')"),
        ("not_installed", "aq.draw(result.program).to_svg()"),
        ("not_installed", "result.to_qutip()"),
        ("not_installed", "aq.simulate(result.program, cutoff=16, backend='aer')"),
        ("module://not_installed", "result.plot().savefig('p.png')"),
        ("pdf", "result.plot(); import matplotlib; assert matplotlib.get_backend() == 'pdf'"),
    ],
)
def test_any_backend_in_the_environment(backend, call, tmp_path):
    code = "import os, aqec_compiler as aq; result = aq.simulate('a', step=0.1, rounds=1, cutoff=8); "
    code += f"{call}; assert os.environ['MPLBACKEND'] == {backend!r}"
    environment = {**os.environ, "MPLBACKEND": backend}
    done = subprocess.run([sys.executable, "-c", code], env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_pictures_ignore_usetex_and_leave_it_set(result, tmp_path, no_windows):
    sweep = aq.sweep("a - 1", {"loss": "1kHz,1000kHz"}, cutoff=16, device="paper", workers=1, **SETTINGS)
    with matplotlib.rc_context({"text.usetex": True}):
        before = dict(matplotlib.rcParams)
        result.plot(tmp_path / "result.png")
        sweep.plot(tmp_path / "sweep.pdf")
        aq.schedule(result.program).save(tmp_path / "timeline.svg")
        aq.plot_wigner(result).figure.savefig(tmp_path / "wigner.png", bbox_inches="tight")
        with_latex = aq.draw(result.program).to_svg()
        assert dict(matplotlib.rcParams) == before
    assert with_latex.count("DejaVuSans") == aq.draw(result.program).to_svg().count("DejaVuSans") > 0


def test_pyplot_has_the_figures_that_were_not_saved(result, tmp_path, no_windows):
    result.plot(tmp_path / "saved.png")
    aq.draw(result.program).to_svg()
    assert pyplot.get_fignums() == []
    figures = [plot(result).figure for plot in (aq.plot_wigner, aq.plot_rounds, aq.plot_photons)]
    figures += [result.plot(), aq.draw(result.program).figure()]
    assert [pyplot.figure(number) for number in pyplot.get_fignums()] == figures


@pytest.fixture(scope="module")
def printables(result):
    program = result.program
    stored = aq.storage_program(program, time="4us")
    return [
        result,
        program,
        stored,
        program.nullifiers,
        program.nullifiers.operators[0],
        program.device.noise,
        aq.schedule(stored),
        dataclasses.replace(program.device, description="χ is off"),
        aq.pulses("a - 0.1*a† - 1", device="transmon", **SETTINGS),
        aq.draw(stored),
        aq.draw(program, level="factor"),
        aq.analyze(program, cutoff=24),
        aq.protect(program, time="4us", points=1, cutoff=24),
        aq.sweep("a - 0.1*a† - 1", {"step": [0.1]}, rounds=1, cutoff=16),
        aq.tune("a - 0.1*a† - 1", rounds=1, scheme="sbs", cutoff=12, iterations=2),
        aq.Reproduction(Path("here"), {}, [{"claim": "δ", "verdict": "holds"}], False, 1.0),
    ]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])
def test_everything_prints_on_a_narrow_console(encoding, printables, monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    for thing in printables:
        print(thing, f"{thing}", repr(thing), flush=True)
    print(aq.AqecError("δ†δ ≥ 0"), flush=True)
    text = console.buffer.getvalue().decode(encoding)
    assert "?" not in text
    assert "fidelity" in text
    assert console.errors == "strict"


def test_files_keep_their_unicode_and_spelt_text_keeps_its_meaning(result, tmp_path, monkeypatch):
    def files():
        for name in ("s.txt", "s.json", "s.qasm", "s.csv"):
            aq.schedule(result.program).save(tmp_path / name)
        for name in ("d.txt", "d.tex"):
            aq.draw(result.program).save(tmp_path / name)
        return {path.name: path.read_text(encoding="utf-8") for path in tmp_path.iterdir()}

    operator, before = (annihilation().dag() ** 2 - 0.5 * annihilation(1).dag()), files()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert files() == before
    assert "†" in before["d.txt"]
    assert read_nullifiers(str(operator)).operators == (operator,)
    boxes = str(aq.draw(result.program)).splitlines()
    edges = [[i for i, char in enumerate(line) if char == "|"] for line in boxes if line.startswith("mode 0")]
    below = [boxes[i + 1] for i, line in enumerate(boxes) if line.startswith("mode 0")]
    assert edges[0]
    assert all(line[i] == "+" for line, places in zip(below, edges, strict=True) for i in places)
