import dataclasses
import itertools
import shutil
import subprocess

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import aqec_compiler as aq

MAGIC = {"svg": b"<?xml", "png": b"\x89PNG", "pdf": b"%PDF", "tex": b"\\documentclass", "txt": b"cat("}
NASTY = dataclasses.replace(aq.load_device("ideal"), name=r"$\x{ \input{f} %#_&^~ <b>")


def test_text_shows_signs_phases_and_the_repeat_count():
    ops = [aq.Operation("cv_cd", (0,), (0,), (0.25, -1.5707963267948966)), aq.Operation("rz", (0,), (), (-0.3,))]
    ops.append(aq.Operation("cv_bs", (), (1, 0), (0.5, 0.2)))
    text = str(aq.draw(aq.Program((aq.Block(ops, 1234),), 2)))
    for part in ("CD(0.25, −π/2)", "Rz(−0.3)", "BS(0.5, −0.2)", "× 1,234", "ancilla ─", "mode 1  ═"):
        assert part in text


def test_the_factor_level_shows_a_b_and_the_reset():
    text = str(aq.draw("trisqueezed(2dB)", step=0.5, rounds=20, optimization_level=2, level="factor"))
    assert (text.count("B(0.25)"), text.count("A(0.5)"), text.count("reset"), text.count("D(")) == (2, 1, 1, 0)


@pytest.mark.parametrize("ending", MAGIC)
def test_every_format(ending, tmp_path):
    aq.draw("cat(2)", step=0.1, rounds=3).save(tmp_path / f"d.{ending}")
    assert (tmp_path / f"d.{ending}").read_bytes().startswith(MAGIC[ending])


@pytest.mark.parametrize("level", ["gate", "factor"])
@pytest.mark.parametrize(
    ("nullifier", "step"), [("cubic(5dB, 0.3)", 0.5), ("gkp(0.3, 1)", None), ("a0*a2 - 1e-5*a1", 1e-4)]
)
def test_no_label_is_clipped_or_overlaps(nullifier, step, level):
    figure = aq.draw(nullifier, step=step, rounds=1001, level=level, optimization_level=2, device=NASTY).figure()
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer).padded(-1.5) for text in figure.axes[0].texts]
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    for patch in (patch.get_window_extent(renderer) for patch in figure.axes[0].patches):
        assert all(patch.x0 < box.x0 and box.x1 < patch.x1 for box in boxes if patch.overlaps(box))


def test_notebooks_get_a_picture():
    program = aq.compile_nullifier("cat(2)", step=0.1, rounds=3)
    assert "<svg" in program._repr_svg_()
    assert aq.simulate(program).plot()._repr_png_().startswith(MAGIC["png"])


def test_a_users_text_stays_text(tmp_path):
    program = aq.compile_nullifier("a", step=0.1, rounds=2, device=NASTY)
    assert r"\input" not in aq.draw(program).to_latex()
    assert "<b>" not in aq.draw(program).to_svg()
    aq.schedule(program).save(tmp_path / "t.png")  # Matplotlib raises on a broken formula
    aq.simulate(program).plot(tmp_path / "r.png")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    aq.draw("a^2 - 0.5j*a†*a - 1", step=0.1, rounds=3, device=NASTY).save(tmp_path / "d.tex")
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "d.tex"], cwd=tmp_path, check=True)
    assert (tmp_path / "d.pdf").read_bytes().startswith(MAGIC["pdf"])


def test_a_folded_loop_gives_its_count_once():
    text = str(aq.draw("cubic(5dB, 0.3)", step=0.5, rounds=20))
    assert text.count("× 20") == 1
    assert text.count("same loop, continued") == text.count("ancilla") - 1 > 0
