"""Entangle two oscillators from the vacuum, with two nullifiers built in Python that take turns on one ancilla."""

import math

import qutip

from aqec_compiler import annihilation, compile_nullifier, simulate

r = 0.5
a, b = annihilation(0), annihilation(1)
nullifiers = [math.cosh(r) * a - math.sinh(r) * b.dag(), math.cosh(r) * b - math.sinh(r) * a.dag()]  # as epr(r)
result = simulate(compile_nullifier(nullifiers, step=0.5, rounds=40), device="paper", cutoff=12)
print(result)

x, identity = qutip.position(result.cutoff), qutip.qeye(result.cutoff)
variance = qutip.variance(qutip.tensor(x, identity) - qutip.tensor(identity, x), result.to_qutip())
print(f"Var(x0 - x1) = {variance:.4f}; the target has {math.exp(-2 * r):.4f} and the vacuum 1")
