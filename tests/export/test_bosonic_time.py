import pytest

import aqec_compiler as aq


@pytest.mark.parametrize(
    "build",
    [
        lambda: aq.compile_nullifier("gkp(0.35)", rounds=2, device="ecd"),
        lambda: aq.compile_nullifier(["a0*a1 - 1", "a1 - 0.3"], step=0.1, rounds=2, device="dispersive"),
        lambda: aq.compile_nullifier("pair_cat(1)", step=0.1, rounds=1, device="paper"),
        lambda: aq.storage_program("coherent(1)", step=0.1, rounds=3, time="1us", device="paper"),
    ],
)
def test_the_librarys_loss_pass_sees_the_whole_time_on_every_mode(build):
    from bosonic_qiskit.kraus import PhotonLossNoisePass

    program = build()
    circuit = program.to_bosonic_qiskit(2)
    loss = PhotonLossNoisePass(1.0, circuit)
    for qumode in circuit.qmregs[0]:
        seconds = sum(loss.duration_to_sec(item.operation) for item in circuit.data if qumode[0] in item.qubits)
        assert seconds * 1e9 == pytest.approx(program.duration_ns, rel=1e-12)
