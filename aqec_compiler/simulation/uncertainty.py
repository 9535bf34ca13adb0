"""How much of each figure the cutoff leaves in doubt."""

from __future__ import annotations

import numpy as np

from aqec_compiler.ir.result import ResultData
from aqec_compiler.physics.fock_space import Array, occupations
from aqec_compiler.physics.observables import excitation_operator


def _excitation_high_up(result: ResultData) -> float:
    """What the upper half of the levels adds to the final ⟨δ†δ⟩. A code state adds nothing, however far it reaches."""
    nullifiers, modes = result.program.nullifiers, result.program.modes
    assert nullifiers is not None
    upper = (2 * occupations(result.cutoff, modes) >= result.cutoff).any(axis=0)
    operator = excitation_operator(nullifiers.operators, result.cutoff, modes)
    return abs(operator.expectation(result.state * upper))


def cutoff_errors(result: ResultData, compared: tuple[ResultData, ResultData] | None) -> dict[str, Array]:
    """By figure and round: the run's own error, or the change between the last two cutoffs if two were `compared`.

    Population that runs away adds more to ⟨δ†δ⟩ at every larger cutoff, so what is already high up counts as well.
    """
    errors = {name: np.zeros(len(values)) for name, values in result.by_round.items()}
    errors |= {name: values.copy() for name, values in result.errors_by_round.items()}
    if compared is not None:
        smaller, larger = (run.by_round for run in compared)
        for name in errors.keys() & smaller.keys() & larger.keys():
            errors[name] = np.maximum(errors[name], abs(larger[name] - smaller[name]))
    if "excitation" in errors:
        errors["excitation"][-1] = max(errors["excitation"][-1], _excitation_high_up(result))
    return errors
