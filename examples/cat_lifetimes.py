"""Bit-flip and phase-flip times against α², for the cat and the squeezed cat. Writes cat_lifetimes.png."""

from aqec_compiler import sweep

found = sweep(
    "squeezed_cat(alpha, r)",  # at r = 0 it is the cat
    {"alpha": "1:2:5", "r": "0dB,3dB"},
    step=0.05,
    device="paper",
    noise={"dephasing": "5 kHz"},
    lifetimes=True,
)
print(found)
found.plot("cat_lifetimes.png")
