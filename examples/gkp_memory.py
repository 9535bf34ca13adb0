"""Keep a GKP qubit alive on an ECD device. Writes its schedule as gkp.qasm and gkp.png."""

from aqec_compiler import schedule, simulate

timed = schedule("gkp(delta=0.34)", rounds=40, device="ecd")
print(timed)
timed.save("gkp.qasm")
timed.save("gkp.png")

# Each round applies a known logical Pauli. The figures are given in that frame.
result = simulate(timed, initial="gkp(delta=0.34, logical=0)", cutoff=80, tolerance=1e-3)
for rounds in range(0, 41, 8):
    microseconds = rounds * timed.cycle_ns / 2e3
    print(f"{microseconds:6.1f} µs  <Z> = {result.by_round['logical_z'][rounds]:.4f}")
