"""Build the wheel, install it into a clean environment outside the checkout, and run the main job there.

With an argument, such as a git URL, that is installed in place of the wheel. The environment uses the Python that
runs this script.
"""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MAIN_JOB = ["simulate", "cubic(r=5dB, eta=0.3)", "--scheme", "sbs", "--dt", "50ns", "--rounds", "20", "--cutoff", "64"]
DATA_FILES = """
import pathlib, sys, aqec_compiler, aqec_passes
for package in (aqec_compiler, aqec_passes):
    folder = pathlib.Path(package.__file__).parent
    assert folder.is_relative_to(sys.prefix) and (folder / "py.typed").exists(), folder
assert all(aqec_compiler.load_device(name).gates for name in aqec_compiler.BUILT_IN_DEVICES)
assert aqec_compiler.schedule_schema()["properties"]
assert all(getattr(aqec_compiler, name) for name in aqec_compiler.__all__)
assert "[readout]" in aqec_compiler.wiring_text()
assert "defcal" in aqec_compiler.pulses("gkp(0.34)", device="transmon", rounds=2).to_qasm()
assert "OPENQASM" in aqec_compiler.schedule("gkp(0.34)", device="ecd").to_qasm()
"""

with tempfile.TemporaryDirectory() as folder:

    def run(*command):
        return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout

    if len(sys.argv) > 1:
        package = sys.argv[1]
    else:
        run(sys.executable, "-m", "build", "--quiet", "--outdir", "dist", ROOT)
        (package,) = Path(folder, "dist").glob("*.whl")
    venv.create(Path(folder, "env"), with_pip=True)
    programs = Path(folder, "env", "Scripts" if sys.platform == "win32" else "bin")
    run(programs / "python", "-m", "pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check", package)
    run(programs / "python", "-c", DATA_FILES)
    fidelity = json.loads(run(programs / "aqec", *MAIN_JOB, "--backend", "aer", "--json"))["fidelity"]
    print(f"Python {sys.version.split()[0]}: the installed package gives fidelity {fidelity:.5f}")
    sys.exit(abs(fidelity - 0.99678) > 1e-4)
