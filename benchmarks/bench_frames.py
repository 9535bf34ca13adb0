"""-O 1 against -O 2 under noise: fewer conditional gates, but frames that hold more photons."""

import dataclasses

import common
from common import aq


def main():
    common.header("20 rounds", "device", "conditional gates a round", "duration (µs)", "fidelity, `-O 1`", "`-O 2`")
    paper = aq.load_device("paper")
    dephasing = dataclasses.replace(paper.with_noise({"dephasing": "5 kHz"}), name="paper, dephasing 5 kHz")
    for name, nullifier, step, initial in (
        ("cubic", common.CUBIC, 0.5, None),
        ("trisqueezed", "trisqueezed(2dB)", 0.5, None),
        ("squeezed cat, kept", "squeezed_cat(3, 5dB)", 0.1, "squeezed_cat(3, 5dB, parity=-1)"),
    ):
        for device in (paper, dephasing, aq.load_device("dispersive")):
            programs = [
                aq.compile_nullifier(nullifier, step=step, rounds=20, device=device, optimization_level=k)
                for k in (1, 2)
            ]
            counts = " → ".join(f"{program.conditional_gates / 20:g}" for program in programs)
            durations = " → ".join(f"{program.duration_ns / 1e3:.1f}" for program in programs)
            fidelities = (f"{aq.simulate(program, initial=initial, cutoff=128).fidelity:.4f}" for program in programs)
            common.row(name, device.name, counts, durations, *fidelities)
