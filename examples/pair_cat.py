"""Prepare a pair-cat state of two oscillators. Each factor is one conditional two-mode squeeze."""

from aqec_compiler import compile_nullifier, draw, simulate

program = compile_nullifier("pair_cat(gamma=1.2)", step=0.25, rounds=60)
print(draw(program))

# n0 - n1 is conserved, so the vacuum goes to the one code state in which it is zero.
print(simulate(program, cutoff=14))
