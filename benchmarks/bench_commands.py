"""Five ordinary commands, from the shell, against the same commands in the first release."""

import io
import os
import shlex
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import common

RELEASE = "e825632"
TIMINGS = 2
ROOT = Path(__file__).resolve().parent.parent
COMMANDS = (
    'simulate "cubic(r=8dB, eta=0.3)"',
    'simulate "epr(1.2)"',
    'protect "gkp(0.34)" --device ecd',
    'protect "cat(2)" --device dispersive',
    'analyze "cubic(r=5dB, eta=0.3)"',
)


def unpack_release(folder):
    """False if this is no clone that has the commit."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        return False
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return True


def python(tree, *arguments):
    """Run Python on the packages in `tree`, whatever is installed."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "passes")])}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=tree, env=environment, capture_output=True, check=True, encoding="utf-8").stdout


def runner(tree, command):
    return lambda: python(tree, "-m", "aqec_compiler", *shlex.split(command))


def main():
    with tempfile.TemporaryDirectory() as folder:
        old = Path(folder).resolve()
        if not unpack_release(old):
            print(f"Skipped: this needs a git clone with commit {RELEASE}.")
            return
        for tree in (old, ROOT):
            python(tree, "-m", "compileall", "-q", "aqec_compiler", "passes")
            found = python(tree, "-c", "import aqec_compiler, aqec_passes; print(aqec_passes.__file__)")
            assert Path(found.strip()).is_relative_to(tree), found
        common.header("`aqec …`", RELEASE, "this version", "ratio")
        for command in COMMANDS:
            before, now = common.best_times([runner(old, command), runner(ROOT, command)], TIMINGS)
            common.row(f"`{command}`", f"{before:.1f} s", f"{now:.1f} s", f"{before / now:.1f}×")
