import numpy as np
import pytest
import qutip

import aqec_compiler as aq
import reference as ref
from aqec_compiler.frontend.nullifiers import read_nullifiers
from aqec_compiler.physics import perturbation


@pytest.mark.parametrize("iterating", [True, False])
def test_both_solvers_give_qutips_leakage_for_a_non_gaussian_state(iterating, monkeypatch):
    if iterating:
        monkeypatch.delattr(perturbation, "_solved_directly")
    else:
        monkeypatch.setattr(perturbation, "_solved_by_jumps", lambda *_: None)
    text = "cubic(0.1, 0.05)"
    delta = qutip.Qobj(ref.operator_matrix(aq.parse_nullifier(text), 32).toarray())
    rho = qutip.steadystate(0 * delta, [delta, np.sqrt(1e-5) * qutip.num(32)]).full()
    word = np.linalg.svd(delta.full())[2][-1]
    found = perturbation.MasterEquation(read_nullifiers(text), 32).coefficient()
    assert found == pytest.approx((1 - (word @ rho @ word.conj()).real) / 1e-5, rel=1e-3)
