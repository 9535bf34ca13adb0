"""The Aer backend against `mesolve`, on the noisy cubic preparation at cutoff 64."""

import common
import peers
import reference as ref
from common import aq


def main():
    timed = common.cubic()
    problem = peers.gate_problem(timed, ref.as_matrix(ref.fock(0, 64)))
    build = peers.qutip_builder(problem)
    exact = build(1e-11)()

    def ours():
        return aq.simulate(timed, backend="aer", cutoff=64).state

    error = ref.trace_distance(ours(), exact)
    (megabytes,) = common.fresh_process("aq.simulate(cubic(), backend='aer', cutoff=64)")
    common.header("`mesolve` tuned to", "Aer", "`mesolve`", "Aer's time over its", "Aer's peak memory")
    for bound in (1e-4, 1e-3):
        qutip, qutip_error, _ = peers.loosest_accurate(build, exact, bound)
        own, theirs = common.best_times([ours, qutip], 3)
        cells = (
            f"{own:.1f} s ({error:.0e})",
            f"{theirs:.2f} s ({qutip_error:.0e})",
            f"{own / theirs:.1f}×",
            f"{megabytes:.0f} MB",
        )
        common.row(f"{bound:.0e}", *cells)
