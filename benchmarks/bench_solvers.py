"""The fock backend against QuTiP and dynamiqs, at equal accuracy."""

import common
import peers
import reference as ref
from common import aq


def noisy(name, timed, rho, make_problem=peers.gate_problem):
    problem = make_problem(timed, rho)
    build = peers.quickest_qutip(problem)
    exact = build(1e-11)()
    qutip, qutip_error, _ = peers.loosest_accurate(build, exact, 1e-4)
    jax, jax_error, cold = peers.loosest_accurate(lambda tolerance: peers.dynamiqs_run(problem, tolerance), exact, 1e-4)

    def ours():
        return aq.simulate(timed, initial=rho, cutoff=len(rho)).state

    times = common.best_times([ours, ours, qutip, ours, ours, jax], 3)
    own = min(times[:2] + times[3:5])
    common.row(
        name,
        len(rho),
        f"{own:.3f} s ({ref.trace_distance(ours(), exact):.0e})",
        f"{times[2]:.2f} s ({qutip_error:.0e})",
        f"{times[2] / own:.0f}×",
        f"{times[5]:.2f} s ({jax_error:.0e}); {cold:.0f} s cold",
        f"{times[5] / own:.0f}×",
    )


def noiseless(name, timed, rho):
    problem = peers.noiseless_problem(timed, rho)
    runs = [
        lambda: aq.simulate(timed, initial=rho, cutoff=len(rho)).state,
        peers.qutip_kraus_run(problem),
        peers.jax_kraus_run(problem),
    ]
    own, *others = (run() for run in runs)
    assert all(ref.trace_distance(own, other) < 1e-8 for other in others)
    ours, qutip, jax = common.best_times(runs, 5)
    common.row(
        name, len(rho), f"{ours:.2f} s", f"{qutip:.2f} s", f"{qutip / ours:.1f}×", f"{jax:.2f} s", f"{jax / ours:.1f}×"
    )


def main():
    vacuum = {cutoff: ref.as_matrix(ref.fock(0, cutoff)) for cutoff in (64, 128)}
    common.header("20 noisy rounds", "cutoff", "fock", "QuTiP `mesolve`", "ratio", "dynamiqs, warm", "ratio")
    for cutoff in (64, 128):
        noisy("cubic preparation", common.cubic(), vacuum[cutoff])
        noisy("cat(3) recovery", common.cat(), common.dephased_cat(cutoff))
    noisy("cubic, peers on whole factors", common.cubic(), vacuum[64], peers.factor_problem)
    print()
    common.header("1,000 noiseless rounds", "cutoff", "fock", "QuTiP, Kraus", "ratio", "JAX, Kraus", "ratio")
    for cutoff in (64, 128):
        noiseless("cubic", common.cubic(1000, "ideal"), vacuum[cutoff])
        noiseless("cat(3)", common.cat(1000, "ideal"), common.dephased_cat(cutoff))
