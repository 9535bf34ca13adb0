import json
import os

import pytest

import aqec_compiler as aq

COMPILE = ("compile", "a - 1", "--step", "0.1", "--rounds", "2")
needs_fifos = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no FIFOs")


@pytest.mark.parametrize("ending", ["json", "csv", "svg"])
def test_a_read_only_file_is_kept_even_by_root(ending, tmp_path):
    path, link = tmp_path / f"kept.{ending}", tmp_path / f"link.{ending}"
    path.write_text("kept")
    path.chmod(0o444)
    link.symlink_to(path)
    for name in (path, link):
        with pytest.raises(aq.AqecError, match="read-only"):
            aq.schedule("a - 1", step=0.1, rounds=2).save(name)
    assert path.read_text() == "kept"


@needs_fifos
def test_a_fifo_is_written_into_and_stays_one(aqec, tmp_path):
    path = tmp_path / "p.json"
    os.mkfifo(path)
    assert "nothing is reading" in aqec(*COMPILE, "-o", path).err
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        assert aqec(*COMPILE, "-o", path).code == 0
        assert json.loads(reader.read())["format"] == "aqec-program"
    assert path.is_fifo()


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals")
def test_a_device_is_written_into_and_stays_one(tmp_path):
    ours, theirs = os.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs, "wb"):
        (tmp_path / "d.txt").symlink_to(os.ttyname(theirs))
        aq.draw("a", step=0.1, rounds=1, level="factor").save(tmp_path / "d.txt")
        assert screen.read(2) == "δ".encode()
        assert (tmp_path / "d.txt").is_char_device()


def test_a_folder_is_refused(aqec, tmp_path):
    (tmp_path / "p.json").mkdir()
    assert "it is a folder" in aqec(*COMPILE, "-o", "p.json").err
