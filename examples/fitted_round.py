"""Hold a trisqueezed state with the gates that a cavity and a transmon have. Writes fitted.json."""

from aqec_compiler import compile_nullifier, simulate

program = compile_nullifier("trisqueezed(2dB)", device="ecd", depth=4)
print(program)
program.save("fitted.json")

print(f"\nNo Gaussian state has a fidelity above {program.fit.gaussian_fidelity:.4f}.")
for t1 in ("258 us", "100 us"):
    result = simulate("fitted.json", rounds=30, noise={"t1": t1, "t2": "147 us"})
    print(f"After 30 rounds, with an ancilla T1 of {t1}, the fitted round holds {result.fidelity:.4f}.")
