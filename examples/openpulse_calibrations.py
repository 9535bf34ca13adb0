"""Attach OpenPulse calibrations to a schedule with oqpy. Writes gkp_pulses.qasm. Needs the `pulse` extra.

The waveforms, amplitudes and frequencies are placeholders: a laboratory puts its calibrated ones here.
"""

import math
from pathlib import Path

import oqpy

from aqec_compiler import schedule

timed = schedule("gkp(delta=0.34)", rounds=100, device="ecd")

wires = {name: oqpy.PhysicalQubits[index] for index, name in enumerate(timed.channels)}
frames = {
    name: oqpy.FrameVar(oqpy.PortVar(f"{name}_port"), frequency, name=f"{name}_frame")
    for name, frequency in zip(timed.channels, (5.9e9, 4.5e9), strict=True)
}
gaussian = oqpy.declare_waveform_generator(
    "gaussian", [("length", oqpy.duration), ("sigma", oqpy.duration), ("amplitude", oqpy.float64)]
)
program = oqpy.Program()


def play(channel, nanoseconds, amplitude, phase=0.0):
    """One pulse at a phase relative to the channel's frame."""
    program.shift_phase(frames[channel], phase)
    program.play(frames[channel], gaussian(nanoseconds * 1e-9, nanoseconds * 0.25e-9, amplitude))
    program.shift_phase(frames[channel], -phase)


# One defcal for each distinct pulse.
for pulse in timed.calibrations():
    arguments = [value for value in (pulse.amplitude, pulse.phase) if value is not None]
    with oqpy.defcal(program, [wires[channel] for channel in pulse.channels], pulse.gate, arguments):
        if pulse.gate == "cv_ecd":  # out and back on the cavity, the echo, and the same reversed
            half = (pulse.duration_ns - 24) / 2
            for sign in (1, -1):
                play("mode0", 44, 0.1 * sign * pulse.amplitude, pulse.phase)
                program.delay((half - 88) * 1e-9, frames["mode0"])
                play("mode0", 44, -0.1 * sign * pulse.amplitude, pulse.phase)
                program.barrier(frames.values())
                if sign == 1:
                    play("ancilla", 24, 0.5)
                    program.barrier(frames.values())
        else:
            play("ancilla", pulse.duration_ns, 0.5 * pulse.amplitude / math.pi, math.pi / 2 * (pulse.gate == "ry"))

for index, block in enumerate(timed.blocks):
    with oqpy.ForIn(program, range(block.repeat), f"cycle{index}"):
        for entry in block.ops:
            qubits = [wires[channel] for channel in entry.channels]
            if entry.kind == "frame_change":
                with oqpy.Cal(program):
                    program.shift_phase(frames[entry.channels[0]], entry.frame_shift)
            elif entry.kind == "reset":
                program.reset(qubits[0])
            else:
                # Rounded as in the list of calibrations, so that each call finds its defcal.
                program.gate(qubits, entry.op.gate, *(float(f"{value:.12g}") for value in entry.op.params))
            for channel in sorted(wires.keys() - entry.channels) if entry.duration_ns else ():
                program.delay(entry.duration_ns * 1e-9, wires[channel])

text = program.to_qasm(encal_declarations=True)
Path("gkp_pulses.qasm").write_text(text, encoding="utf-8")
print(text)
