"""Prepare a cat and a squeezed cat from the vacuum, which the paper leaves for later. Writes two pictures."""

from aqec_compiler import compile_nullifier, simulate

for name, nullifier in (("cat", "cat(2)"), ("squeezed_cat", "squeezed_cat(2, 3dB)")):
    program = compile_nullifier(nullifier)  # the step and the depth are estimated
    # The rounds conserve parity, so the vacuum goes to the even cat. A lost photon is not put right.
    ideal, noisy = simulate(program), simulate(program, device="paper")
    print(nullifier, *program.notes)
    print(f"  fidelity {ideal.fidelity:.4f}; on the paper's device {noisy.fidelity:.4f}, leakage {noisy.leakage:.4f}")
    ideal.plot(f"{name}.png")
