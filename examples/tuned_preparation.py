"""Tune five rounds to match the paper's twenty. Writes tuned.json, which every command accepts."""

from aqec_compiler import simulate, tune

nullifier = "cubic(r=5dB, eta=0.3)"
tuning = tune(nullifier, rounds=5, scheme="sbs")
print(tuning)
tuning.program.save("tuned.json")

print(f"\nOn the paper's device, 5 tuned rounds give {simulate('tuned.json', device='paper').fidelity:.5f}")
print(f"and the paper's 20 rounds {simulate(nullifier, dt='50ns', rounds=20, device='paper').fidelity:.5f}")
