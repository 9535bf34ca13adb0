"""Compile time, in process and from the shell."""

import subprocess
import sys

import numpy as np

import common
from common import aq


def main():
    common.header("in process", "20 rounds", "1,000,000 rounds")
    for name, nullifier, level in (
        ("cubic", common.CUBIC, 1),
        ("cubic, `-O 2`", common.CUBIC, 2),
        ("`a^2 - 9`", "a^2 - 9", 1),
    ):
        options = {"step": 0.1, "optimization_level": level}
        runs = [lambda n=n, t=nullifier, o=options: aq.compile_nullifier(t, rounds=n, **o) for n in (20, 10**6)]
        common.row(name, *(f"{1e3 * time:.1f} ms" for time in common.best_times(runs, 30)))
    line, rungs = np.eye(50, k=1) + np.eye(50, k=-1), np.eye(50, k=10) + np.eye(50, k=-10)
    lattice = np.kron(np.eye(5), line[:10, :10]) + rungs
    for name, graph in (("line", line), ("5 × 10 lattice", lattice), ("complete graph", 1 - np.eye(50))):
        options = {"params": {"A": graph}, "step": 0.1, "rounds": 10**6}
        (time,) = common.best_times([lambda o=options: aq.compile_nullifier("cluster(A, r=5dB)", **o)], 3)
        common.row(f"50-mode cluster, {name}", "", f"{1e3 * time:.0f} ms")
    commands = (
        ["-c", "import qiskit"],
        ["-m", "aqec_compiler", "compile", common.CUBIC, "--dt", "50ns", "--rounds", "20"],
    )
    runs = [
        lambda c=command: subprocess.run([sys.executable, *c], check=True, capture_output=True) for command in commands
    ]
    qiskit, ours = common.best_times(runs, 15)
    print(f"\n`aqec compile` takes {ours:.2f} s and `import qiskit` {qiskit:.2f} s: a ratio of {ours / qiskit:.2f}.")
