"""Prepare a cubic phase state from the vacuum, with and without the paper's noise. Writes cubic.png."""

from aqec_compiler import compile_nullifier, simulate

program = compile_nullifier("cubic(r=5dB, eta=0.3)", scheme="sbs", dt="50ns", rounds=20)
print(program)

for device in ("ideal", "paper"):
    result = simulate(program, device=device)
    print(f"{device}: fidelity {result.fidelity:.5f} at cutoff {result.cutoff}")
result.plot("cubic.png")
