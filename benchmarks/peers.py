"""The same timed gates in QuTiP and dynamiqs, set up for speed. Each builder returns a function that does one run."""

import itertools
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import qutip
import scipy.sparse as sp
from scipy.linalg import expm, logm
from threadpoolctl import ThreadpoolController

import common
import reference as ref


class Problem(NamedTuple):
    """One round as (sparse H, ns) for timed gates and (dense U, 0) for the instantaneous ones between them."""

    steps: list
    jumps: list
    rounds: int
    rho: np.ndarray


def gate_problem(timed, rho):
    """A factor of the cat is one gate, so for the cat these are whole factors."""
    (block,), cutoff = timed.blocks, len(rho)
    parts = [(ref.exponents(entry.op, cutoff)[0][0], entry.duration_ns) for entry in block.ops]
    return _problem(parts, timed, rho)


def factor_problem(timed, rho):
    """Each factor as one Hamiltonian, for as long as its gates last. Under noise that is not the same physics."""
    (block,), cutoff, delta = timed.blocks, len(rho), timed.program.nullifiers.operators[0]
    ends = [0] + [k for k, entry in enumerate(block.ops) if entry.op.gate in ("sxdg", "reset")]
    ends.insert(2, max(k for k, entry in enumerate(block.ops) if entry.op.gate == "h"))
    parts = []
    for factor, (start, end) in zip(timed.program.blocks[0].notes[0].factors, itertools.pairwise(ends), strict=True):
        hamiltonian = ref.operator_matrix(delta.real if factor.axis == "X" else delta.imag, cutoff)
        turn = sp.kron(logm(ref.FIXED["h" if factor.axis == "X" else "sx"].astype(complex)), sp.eye(cutoff))
        duration = sum(entry.duration_ns for entry in block.ops[start:end])
        parts += [(turn, 0), (-1j * factor.step * sp.kron(ref.Z, hamiltonian), duration), (-turn, 0)]
    return _problem(parts, timed, rho)


def _problem(parts, timed, rho):
    steps = []
    for exponent, duration in parts:
        if duration:
            steps.append(((1j * exponent / duration).tocsr(), duration))
        elif steps and not steps[-1][1]:
            steps[-1] = expm(exponent.toarray()) @ steps[-1][0], 0
        else:
            steps.append((expm(exponent.toarray()), 0))
    return Problem(steps, ref.jump_operators(timed.program.device.noise, len(rho), 1), timed.blocks[0].repeat, rho)


def qutip_run(problem, tolerance, method, matrix_form, threads):
    """Sparse operators, and one solver for each gate, built beforehand and reused."""
    options = {"method": method, "atol": tolerance, "rtol": 100 * tolerance, "nsteps": 10**6, "store_states": False}
    options |= {"store_final_state": True, "normalize_output": False} | ({"matrix_form": True} if matrix_form else {})
    jumps = [qutip.Qobj(jump.tocsr()).to("dia") for jump in problem.jumps]
    steps = [(qutip.MESolver(qutip.Qobj(m).to("dia"), jumps, options=options) if t else m, t) for m, t in problem.steps]

    @ThreadpoolController().wrap(limits=threads)
    def run():
        rho = problem.rho
        for _ in range(problem.rounds):
            joint = np.kron(np.diag([1, 0]), rho)
            for step, time in steps:
                joint = (
                    step.run(qutip.Qobj(joint), [0, time]).final_state.full() if time else step @ joint @ step.conj().T
                )
            rho = ref.trace_ancilla(joint)
        return rho

    return run


def _jax():
    import dynamiqs as dq
    import jax

    dq.set_precision("double")
    return dq, jax


def dynamiqs_builder(problem, method="Tsit5"):
    """Sparse diagonal operators, and all the rounds compiled into one JAX loop, once for every tolerance."""
    dq, jax = _jax()
    jumps = [dq.asqarray(jump.toarray().astype(complex), layout=dq.dia) for jump in problem.jumps]
    steps = [(dq.asqarray(m.toarray(), layout=dq.dia) if t else jax.numpy.asarray(m), t) for m, t in problem.steps]

    @jax.jit
    def compiled(start, tolerance):
        solver = getattr(dq.method, "Tsit5" if method == "LowRank" else method)(rtol=100 * tolerance, atol=tolerance)
        if method == "LowRank":
            solver = dq.method.LowRank(LOW_RANK, solver, key=jax.random.key(0))

        def one_round(_, rho):
            joint = jax.numpy.kron(np.diag([1, 0]), rho)
            for step, time in steps:
                if time:
                    result = dq.mesolve(
                        step, jumps, joint, np.array([0, time]), method=solver, save_states=False, progress_meter=False
                    )
                    joint = result.final_state.to_jax()
                else:
                    joint = step @ joint @ step.conj().T
            return ref.trace_ancilla(joint)

        return jax.lax.fori_loop(0, problem.rounds, one_round, start)

    return lambda tolerance: lambda: np.asarray(compiled(problem.rho, tolerance))


def _kraus(problem):
    """Without noise the round is one unitary."""
    ((unitary, _),), size = problem.steps, len(problem.rho)
    return unitary[:size, :size], unitary[size:, :size]


def noiseless_problem(timed, rho):
    return _problem([(ref.exponents(entry.op, len(rho))[0][0], 0) for entry in timed.blocks[0].ops], timed, rho)


def qutip_kraus_run(problem):
    """Nobody would call a solver here: it is two Kraus operators, built beforehand."""
    (k0, d0), (k1, d1) = ((qutip.Qobj(k), qutip.Qobj(k).dag()) for k in _kraus(problem))

    def run():
        rho = qutip.Qobj(problem.rho)
        for _ in range(problem.rounds):
            rho = k0 @ rho @ d0 + k1 @ rho @ d1
        return rho.full()

    return run


def jax_kraus_run(problem):
    jax = _jax()[1]
    kraus = _kraus(problem)

    def one_round(_, rho):
        return sum(k @ rho @ k.conj().T for k in map(jax.numpy.asarray, kraus))

    compiled = jax.jit(lambda rho: jax.lax.fori_loop(0, problem.rounds, one_round, rho))
    return lambda: np.asarray(compiled(problem.rho))


TOLERANCES = (1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 1e-10)


DYNAMIQS_METHODS = ("Tsit5", "Dopri5", "Dopri8", "LowRank")
"""Its Rouchon methods are too slow to search here, and the implicit ones and Expm need the dense Liouvillian."""
LOW_RANK = 12
"""About the least that holds the cubic job within 1e-4. The cat needs over 32, and is then slower than Tsit5."""


class Tuned(NamedTuple):
    """A run at the loosest tolerance that is accurate enough. `cold` is the time of the first call of all."""

    run: Callable
    error: float
    cold: float


def loosest_accurate(build, exact, bound):
    """Walk from 1e-7 to the loosest tolerance that meets `bound`. None if no tolerance could."""

    def trial(index):
        run = build(TOLERANCES[index])
        seconds, rho = common.timed(run)
        return Tuned(run, ref.trace_distance(rho, exact), seconds)

    index = TOLERANCES.index(1e-7)
    found = first = trial(index)
    if found.error <= bound:
        while index and (looser := trial(index - 1)).error <= bound:
            index, found = index - 1, looser
    while not found.error <= bound:
        if index + 1 == len(TOLERANCES) or not found.error < 100 * bound:
            return None
        index += 1
        found = trial(index)
    return found._replace(cold=first.cold)


def quickest_qutip_setup(problem):
    """The method, matrix form and BLAS thread count that are quickest over six rounds.

    All matter: a second thread can make `tsit5` three times slower.
    """
    methods = [("adams", False), ("vern7", False)]
    if "matrix_form" in qutip.MESolver.solver_options:
        methods += [("tsit5", False), ("adams", True), ("tsit5", True)]
    setups = [(*method, threads) for method in methods for threads in (1, None)]
    best = min(setups, key=lambda setup: common.timed(qutip_run(problem._replace(rounds=6), 3e-8, *setup))[0])
    print("QuTiP's method, matrix form and threads:", *best, file=sys.stderr)
    return best


def qutip_builder(problem, setup=None):
    chosen = setup or quickest_qutip_setup(problem)
    return lambda tolerance: qutip_run(problem, tolerance, *chosen)


def quickest_dynamiqs(problem, exact, bound, methods=DYNAMIQS_METHODS):
    """Each method's tuned run, the quickest first, without those that cannot meet `bound`."""
    tuned = {method: loosest_accurate(dynamiqs_builder(problem, method), exact, bound) for method in methods}
    times = {method: common.timed(found.run)[0] for method, found in tuned.items() if found}
    print("dynamiqs:", *(f"{method} {seconds:.2f} s" for method, seconds in times.items()), file=sys.stderr)
    return {method: tuned[method] for method in sorted(times, key=times.get)}
