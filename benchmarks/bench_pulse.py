"""The pulse backend against `mesolve` in the displaced frame, on twenty noisy GKP rounds on `transmon`."""

import aqec_compiler as aq
import common
import reference as ref
from pulse_reference import PulseSolver

CUTOFF = 48
STATE = "gkp(0.34)"
SOLVER_ACCURACY = 1e-8
"""It leaves `mesolve` less accurate than the backend, so the ratio at equal accuracy is larger than the one shown."""


def played(pulses, rho, tolerance=1e-4):
    return aq.simulate(pulses, initial=rho, cutoff=CUTOFF, tolerance=tolerance).state


def main():
    pulses = aq.pulses(STATE, rounds=20, device="transmon")
    rho = aq.simulate(STATE, rounds=0, initial=STATE, cutoff=CUTOFF).state
    played(aq.pulses("vacuum", step=0.1, rounds=1, device="transmon"), rho)  # for the imports
    solver = PulseSolver(pulses.device, CUTOFF, displaced=True, accuracy=SOLVER_ACCURACY)
    runs = {
        "`pulse`, building its propagators": common.timed(lambda: played(pulses, rho)),
        "`pulse`, the same samples again": common.timed(lambda: played(pulses, rho)),
        f"`mesolve`, atol {SOLVER_ACCURACY:g}": common.timed(lambda: solver.run(pulses.blocks, pulses.sample_ns, rho)),
    }
    exact, first = played(pulses, rho, 1e-8), next(iter(runs.values()))[0]
    common.header("solver", "seconds", "trace distance", "relative time")
    for name, (seconds, state) in runs.items():
        common.row(name, seconds, ref.trace_distance(state, exact), seconds / first)
