"""What tuning reaches and how long it takes, and what each further freedom gains."""

import common
from common import CUBIC, aq

DEPHASING = {"dephasing": "5 kHz"}
ODD_CAT = {"rounds": 20, "time": "200us", "storage": DEPHASING, "initial": "cat(3, parity=-1)"}
CAT_QUBIT = {"rounds": 20, "time": "50us", "storage": DEPHASING}


def papers_error(nullifier, options, figure):
    if "time" not in options:
        return 1 - aq.simulate(nullifier, step=0.5, **options).fidelity
    return 1 - aq.protect(nullifier, step=0.1, points=1, **options).final("single")[figure]


def main():
    common.header("task", "the paper's step", "best uniform step", "tuned", "scheme", "target", "time")
    for name, nullifier, options, target in (
        ("cubic(5dB, 0.3), 5 rounds", CUBIC, {"rounds": 5}, 3.2e-3),
        ("the same, 20 rounds", CUBIC, {"rounds": 20}, 1e-4),
        ("odd cat(3) after κφt = 1, 20 rounds", "cat(3)", ODD_CAT, 2.2e-2),
        ("cat(3) qubit after κφt = 0.25, 20 rounds", "cat(3)", CAT_QUBIT, 8e-3),
    ):
        found = aq.tune(nullifier, **options)
        errors = (
            f"{error:.2e}"
            for error in (papers_error(nullifier, options, found.figure), found.uniform_error, found.error)
        )
        verdict = f"{target:.1e}{'' if found.error <= target else ' (missed)'}"
        common.row(name, *errors, found.program.settings["scheme"], verdict, f"{found.seconds:.0f} s")
    print()
    freedoms = [
        {"phases": False},
        {},
        {"warm_start": True},
        {"coefficients": True},
        {"warm_start": True, "coefficients": True},
    ]
    common.header("task", "device", "steps alone", "with phases", "and warm start", "phases and coefficients", "all")
    for name, nullifier, options in (
        ("cubic, 5 rounds", CUBIC, {"rounds": 5}),
        ("trisqueezed(2dB), 5 rounds", "trisqueezed(2dB)", {"rounds": 5}),
        ("cat(2) from the vacuum, 5 rounds", "cat(2)", {"rounds": 5}),
    ):
        for device in ("ideal", "paper"):
            results = [aq.tune(nullifier, device=device, **options, **extra) for extra in freedoms]
            common.row(name, device, *(f"{r.error:.2e}{'' if r.converged else ' (not converged)'}" for r in results))
    plain, phased = (aq.tune("cat(3)", phases=on, **ODD_CAT).error for on in (False, True))
    common.row("odd cat(3) recovery, 20 rounds", "ideal", f"{plain:.2e}", f"{phased:.2e}", "", "", "")
