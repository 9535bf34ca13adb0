import numpy as np
import pytest

import reference as ref
from aqec_compiler import AqecError, Polynomial, annihilation, creation, momentum, number, parse_nullifier, position

a, b = annihilation(0), annihilation(1)


def random_polynomial(rng):
    ladders = [Polynomial(1), a, b, a.dag(), b.dag()]
    return sum(complex(*rng.normal(size=2)) * ladders[i] * ladders[j] for i, j in rng.integers(5, size=(4, 2)))


@pytest.mark.parametrize("seed", range(10))
def test_products_and_commutators_match_matrices_below_the_cutoff(seed):
    rng = np.random.default_rng(seed)
    left, right = random_polynomial(rng), random_polynomial(rng)
    u, v = (ref.operator_matrix(op, 9, 2).toarray() for op in (left, right))
    low = np.indices((9, 9)).max(axis=0).ravel() < 5
    for operator, matrix in ((left * right, u @ v), (left.commutator(right), u @ v - v @ u), (left.dag(), u.conj().T)):
        assert np.allclose(ref.operator_matrix(operator, 9, 2).toarray()[:, low], matrix[:, low])
    assert (left.real + 1j * left.imag).isclose(left)
    assert parse_nullifier(left.text()) == left


def test_canonical_relations():
    assert position().commutator(momentum()) == 1j
    assert a * creation() == number() + 1
    assert position() ** 2 + momentum() ** 2 - 1 == 2 * number()
    assert np.float64(2) * a - np.complex128(1j) == a * 2 - 1j


@pytest.mark.parametrize("build", [lambda: a / a, lambda: a / 0, lambda: a**-1, lambda: a**0.5, lambda: a * np.nan])
def test_what_is_not_a_polynomial_is_refused(build):
    with pytest.raises(AqecError):
        build()
