"""Workloads, timing and Markdown tables for the benchmarks."""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import aqec_compiler as aq

# The peers' operators come from the tests' reference, which shares no code with the product.
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
warnings.simplefilter("ignore", aq.AqecWarning)  # the cutoffs are fixed on purpose

CUBIC = "cubic(r=5dB, eta=0.3)"


def cubic(rounds=20, device="paper"):
    return aq.schedule(CUBIC, dt="50ns", rounds=rounds, device=device)


def cat(rounds=20, device="paper"):
    return aq.schedule("cat(3)", dt="10ns", rounds=rounds, device=device)


def dephased_cat(cutoff):
    """The odd cat after κφt = 1."""
    stored = aq.storage_program("cat(3)", step=0.1, rounds=1, strategy="none", storage={"dephasing": "5 kHz"})
    return aq.simulate(stored, initial="cat(3, parity=-1)", cutoff=cutoff).state


def timed(function):
    start = time.perf_counter()
    value = function()
    return time.perf_counter() - start, value


def best_times(functions, repeats):
    """Each one's least time. They take turns, so that a slow spell of the machine falls on all alike."""
    return [min(column) for column in zip(*([timed(f)[0] for f in functions] for _ in range(repeats)), strict=True)]


def fresh_process(code):
    """The numbers that `code` prints in a fresh Python process, and then its peak resident memory in MB (Linux)."""
    report = "print([int(line.split()[1]) / 1024 for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    command = [sys.executable, "-c", f"from common import *\n{code}\n{report}"]
    output = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, check=True).stdout
    return [float(word) for word in output.split()]


def header(*names):
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
