"""Time and memory against the number of rounds, the cutoff and the number of modes."""

import common
from common import aq


def main():
    common.header("rounds", "noiseless", "noisy, equal error a round", "noisy, 1e-4 in all", "peak memory")
    for rounds in (20, 200, 2000):
        cases = [("ideal", 1e-4), ("paper", 1e-4 * rounds / 20), ("paper", 1e-4)]
        runs = [lambda n=rounds, d=d, t=t: aq.simulate(common.cubic(n, d), cutoff=64, tolerance=t) for d, t in cases]
        times = common.best_times(runs, 5 if rounds < 2000 else 2)
        (megabytes,) = common.fresh_process(f"aq.simulate(cubic({rounds}), cutoff=64)")
        common.row(rounds, *(f"{1e3 * time / rounds:.2f} ms" for time in times), f"{megabytes:.0f} MB")
    print()
    common.header("20 noisy rounds", "cutoff", "time", "fidelity", "peak memory")
    for name, source, cutoff in (
        ("cubic", "cubic()", 640),
        ("epr(0.5)", "aq.schedule('epr(0.5)', step=0.5, rounds=20, device='paper')", 20),
        ("pair_cat(1.5)", "aq.schedule('pair_cat(1.5)', step=0.25, rounds=20, device='paper')", 20),
    ):
        code = f"r = aq.simulate({source}, cutoff={cutoff}); print(r.seconds, r.fidelity)"
        seconds, fidelity, megabytes = common.fresh_process(code)
        common.row(name, cutoff, f"{seconds:.1f} s", f"{fidelity:.5f}", f"{megabytes:.0f} MB")
