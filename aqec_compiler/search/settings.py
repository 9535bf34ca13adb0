"""Estimate a good step and depth, and the largest stable step, by short noiseless runs of the compiled gates."""

from __future__ import annotations

import math

import numpy as np

from aqec_compiler.frontend.nullifiers import Nullifiers
from aqec_compiler.physics import gkp
from aqec_compiler.physics.diagnosis import linear_parts
from aqec_compiler.physics.fock_space import Array, entries
from aqec_compiler.physics.logical import code_state
from aqec_compiler.physics.states import State, vacuum
from aqec_compiler.physics.targets import find_code
from aqec_compiler.program.build import build_program
from aqec_compiler.program.program import Program
from aqec_compiler.program.scheduling import schedule_program
from aqec_compiler.simulation import cutoffs
from aqec_compiler.simulation.backends.interface import Job
from aqec_compiler.simulation.convergence import code_cutoff
from aqec_compiler.simulation.result import Result
from aqec_compiler.simulation.run import Watch, run_once
from aqec_passes.device_file import load_device
from aqec_passes.errors import AqecError

GOAL = 1e-3
"""The infidelity, or for want of a target the leakage, that chosen settings aim at."""
STABLE_LEAKAGE, STABLE_ROUNDS = 0.1, 200
SEARCHED_MODES = 2


def working_cutoff(nullifiers: Nullifiers, *states: State) -> int:
    """Enough for the code and the given states, with room for the excursions inside a round."""
    program = Program((), nullifiers.modes, nullifiers=nullifiers)
    if nullifiers.modes > 1:
        return max(8, code_cutoff(program, *states, missing=1e-6))
    held = code_cutoff(program, *states, missing=1e-4)
    return next((size for size in cutoffs.ladder(1) if size >= max(64, 1.5 * held)), held)


def has_code(nullifiers: Nullifiers) -> bool:
    """Whether there is a stabilised state that can be simulated."""
    modes = nullifiers.modes
    return modes <= 4 and bool(find_code(nullifiers, modes, 64 if modes == 1 else 4).basis.size)


def natural_step(nullifiers: Nullifiers, cutoff: int) -> float:
    """1/‖δ†ψ‖ in the code. A round of step s removes an excitation with probability about (s/this)²."""
    word = code_state(nullifiers).columns(cutoff)
    sizes = [
        np.linalg.norm(entries(op.dag(), cutoff, nullifiers.modes, 2).sparse() @ word) for op in nullifiers.operators
    ]
    return 1 / max(float(max(sizes)), max(op.scale for op in nullifiers.operators) / 10)


def noiseless_run(
    nullifiers: Nullifiers,
    scheme: str,
    step: float,
    rounds: int,
    cutoff: int,
    initial: State,
    watch: Watch | None = None,
) -> Result:
    """On the ideal device, with no checks of the cutoff."""
    program = build_program(nullifiers, scheme, step, rounds, load_device("ideal"))
    return run_once(Job(schedule_program(program), cutoff, 1e-4), "fock", initial, watch=watch)


def error_of(figures: dict[str, float]) -> float:
    """The infidelity, or for want of a target the leakage."""
    return 1 - figures["fidelity"] if "fidelity" in figures else figures["leakage"]


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _closed_form(
    nullifiers: Nullifiers, scheme: str, step: float | None, rounds: int | None
) -> tuple[float, int] | None:
    """Linear nullifiers are annihilation operators in a Gaussian frame, so Theorem 1 holds for them."""
    u, v, c = linear_parts(nullifiers.operators, nullifiers.modes)
    commutators = u @ u.conj().T - v @ v.conj().T
    rates = np.linalg.eigvalsh(commutators)
    if rates[0] < 1e-9 * abs(rates[-1]) or rates[-1] <= 0:
        return None
    count = len(u)
    decay = math.log(max(math.e, float((abs(v) ** 2).sum() + (abs(c) ** 2).sum()) / rates[0] / (GOAL / 2)))
    if step is None:
        largest = 1 / math.sqrt(commutators.diagonal().real.max())
        gentle = (0.2 if scheme == "st" else 0.5) / count**0.125 * largest
        needed = math.sqrt(count * decay / rates[0] / rounds) if rounds else 0
        step = _two_digits(min(largest, max(gentle, 0.85 * needed)))
    return step, count * math.ceil(min(decay / max(rates[0] * step**2, 1e-30), 10**5)) if rounds is None else rounds


def _search(nullifiers: Nullifiers, scheme: str, step: float | None, rounds: int | None) -> tuple[float, int]:
    cutoff, start = working_cutoff(nullifiers), vacuum(nullifiers.modes)
    natural, several = natural_step(nullifiers, cutoff), nullifiers.modes > 1
    steps = [step] if step else [_two_digits(natural * 1.25**-k) for k in range(0, 9, 2 if several else 1)]
    longest = 300 if several or cutoff > 128 else 1000
    trials: list[tuple[float, float, int]] = []
    for size in steps:
        most = min(longest, math.ceil(40 * len(nullifiers.operators) * max(1.0, natural / size) ** 2))
        most = (
            min([most, *(count for error, _, count in trials if error <= GOAL)])
            if rounds is None
            else min(rounds, longest)
        )
        errors: list[float] = []

        def watch(_: Array, figures: dict[str, float], errors: list[float] = errors) -> bool:
            errors.append(error_of(figures))
            return rounds is None and len(errors) > 1 and errors[-1] <= GOAL / 2

        heated = noiseless_run(nullifiers, scheme, size, most, cutoff, start, watch).top_population
        least = errors[-1] if rounds is not None else min(errors[1:])
        count = next((k for k in range(1, len(errors)) if errors[k] <= max(GOAL / 2, 1.02 * least)), 0)
        trials.append((least + 10 * heated, size, count))
    _, size, count = min(trials, key=lambda trial: trial if rounds is not None else (max(trial[0], GOAL), trial[2]))
    return size, count if rounds is None else rounds


def choose_settings(
    nullifiers: Nullifiers, scheme: str, step: float | None, rounds: int | None
) -> tuple[float | None, int, str]:
    """Fill in the step or the rounds for preparing the state from the vacuum. Also returns a note that says so."""
    if nullifiers.gkp:
        count = gkp.usual_rounds(nullifiers.gkp["delta"])
        return None, count, f"Chose --rounds {count}, enough for the code to settle from the vacuum."
    chosen, why = None, "by Theorem 1, for preparation from the vacuum"
    if all(operator.degree == 1 for operator in nullifiers.operators):
        chosen = _closed_form(nullifiers, scheme, step, rounds)
    elif nullifiers.modes <= SEARCHED_MODES and has_code(nullifiers) and working_cutoff(nullifiers) <= 384:
        chosen, why = _search(nullifiers, scheme, step, rounds), "by noiseless trials of preparation from the vacuum"
    if chosen is None:
        sizes = [max(op.scale, math.sqrt(op.scale * abs(op.constant))) for op in nullifiers.operators]
        guess = _two_digits(0.1 / max(sizes))
        chosen = step or guess, 20 * len(nullifiers.operators) if rounds is None else rounds
        why = "as a guess: there is no state to aim at, or it is too large to try"
    flags = [f"--step {chosen[0]:g}"] * (step is None) + [f"--rounds {chosen[1]}"] * (rounds is None)
    return *chosen, f"Chose {' '.join(flags)} {why}."


def largest_stable_step(nullifiers: Nullifiers, scheme: str, cutoff: int) -> float | None:
    """The step at which a code state first leaks more than `STABLE_LEAKAGE` within `STABLE_ROUNDS` rounds."""
    start = code_state(nullifiers)

    def stable(step: float) -> bool:
        try:
            result = noiseless_run(
                nullifiers, scheme, step, STABLE_ROUNDS, cutoff, start, lambda _, f: f["leakage"] > STABLE_LEAKAGE
            )
        except AqecError:  # too large even to compile
            return False
        return bool(result.by_round["leakage"].max() <= STABLE_LEAKAGE)

    low = natural_step(nullifiers, cutoff) / 2
    for _ in range(4):
        if stable(low):
            break
        low /= 2
    else:
        return None
    for _ in range(20):
        if not stable(1.4 * low):
            break
        low *= 1.4
    high = 1.4 * low
    for _ in range(4):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if stable(middle) else (low, middle)
    return float(f"{low:.3g}")
