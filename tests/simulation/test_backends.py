"""Both simulators against QuTiP on the same timed gates, and against closed forms."""

import dataclasses

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, pauli_error

import aqec_compiler as aq
import reference as ref
from aqec_compiler import Block, Noise, Operation, Program

pytestmark = pytest.mark.truncated

BOUND = {"fock": 1e-4, "aer": 1e-3}
BACKENDS = list(BOUND)
NOISES = {
    "weak": Noise(loss=5e3, t1=1e-4, t2=1e-4),
    "short t1": Noise(t1=1e-6),
    "warm": Noise(loss=2e5, thermal=0.15, t2=2e-6),
    "dephasing": Noise(dephasing=1e5),
}
RESET = Operation("reset", (0,))


def distance(timed, state, cutoff, backend="fock", **options):
    result = aq.simulate(timed, initial=state, cutoff=cutoff, backend=backend, **options)
    return ref.trace_distance(result.state, ref.mesolve(timed, state, cutoff))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    ("nullifier", "step", "device", "level"),
    [
        ("cubic(0.2, 0.2)", 0.4, "ideal", 1),
        ("cat(1+0.3j)", 0.15, "dispersive", 2),
        ("a - 0.5j + 0.2*a†", 0.5, "ecd", 1),
    ],
)
def test_against_mesolve(backend, noise, nullifier, step, device, level):
    timed = aq.schedule(nullifier, step=step, rounds=2, device=device, optimization_level=level).with_noise(
        NOISES[noise]
    )
    assert distance(timed, ref.coherent(0.4 + 0.3j, 16), 16, backend) < BOUND[backend]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("nullifier", ["pair_cat(0.5)", "epr(0.2)", "a1 + 0.5j*a0†*a1 + 0.1*a0^2"])
def test_two_noisy_modes_against_mesolve(backend, nullifier):
    noise = Noise(loss=2e5, t1=3e-6, t2=2e-6, per_mode=((1, "loss", 5e4), (0, "dephasing", 5e4)))
    timed = aq.schedule(nullifier, step=0.25, rounds=2).with_noise(noise)
    cutoff = 7 if backend == "fock" else 4
    state = np.kron(ref.fock(1, cutoff), ref.coherent(0.3j, cutoff))
    assert distance(timed, state / np.linalg.norm(state), cutoff, backend) < BOUND[backend]


@pytest.mark.parametrize(
    ("nullifier", "modes", "cutoff", "device"),
    [("cubic(0.2, 0.2)", 1, 32, "paper"), ("a1 + 0.5j*a0†*a1 + 0.2*a0*a1", 2, 8, "ideal")],
)
def test_large_conditional_gates_on_aer(nullifier, modes, cutoff, device):
    """From six qubits on, Aer is given one branch of the gate, between two turns."""
    timed = aq.schedule(nullifier, step=0.4, rounds=2, device=device)
    state = (ref.fock(0, cutoff**modes) + 1j * ref.fock(1, cutoff**modes)) / np.sqrt(2)
    on_aer, on_fock = (aq.simulate(timed, initial=state, cutoff=cutoff, backend=name) for name in ("aer", "fock"))
    assert ref.trace_distance(on_aer.state, on_fock.state) < (1e-3 if device == "paper" else 1e-10)
    assert on_aer.top_population == pytest.approx(on_fock.top_population, rel=0.2, abs=1e-9)


def test_three_modes_with_gates_in_any_wire_order():
    ops = [
        Operation("h", (0,)),
        Operation("cv_cbs", (0,), (2, 0), (0.7, 0.3)),
        Operation("cv_tms", (), (2, 1), (0.1, 1.1)),
        Operation("cv_cs", (0,), (1,), (0.1, 0.2)),
        Operation("cv_r", (), (2,), (0.9,)),
        Operation("ry", (0,), (), (0.4,)),
        Operation("cv_ctms", (0,), (0, 2), (0.15, -0.5)),
        Operation("cv_bs", (), (0, 1), (1.0, 2.0)),
        Operation("cv_cd", (0,), (2,), (0.2, 0.6)),
    ]
    state = np.kron(ref.fock(1, 4), ref.fock(0, 16))
    for backend in BACKENDS:  # no reset: the ancilla is carried from one pass to the next
        result = aq.simulate(Program((Block(ops, 2),), 3), initial=state, cutoff=4, backend=backend)
        assert ref.trace_distance(result.state, ref.run_gates(ops * 2, state, 4, 3)) < 1e-10


def test_a_tighter_tolerance_gets_closer():
    timed = aq.schedule("cat(1.5)", step=0.2, rounds=4).with_noise(Noise(loss=1e5, thermal=0.1, dephasing=3e4, t1=1e-6))
    state = ref.cat(1.5, -1, 40)
    exact = ref.mesolve(timed, state, 40)
    errors = [
        ref.trace_distance(aq.simulate(timed, initial=state, cutoff=40, tolerance=t).state, exact)
        for t in (1e-2, 1e-4, 1e-6)
    ]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[1] < 1e-4
    assert errors[2] < 1e-6


def test_decay_in_the_middle_of_a_gkp_round():
    timed = aq.schedule("gkp(0.5)", rounds=2, device="ecd").with_noise({"t1": "20 us", "t2": "30 us"})
    assert distance(timed, ref.fock(0, 40), 40) < 1e-4


@pytest.mark.parametrize("backend", BACKENDS)
def test_long_idles_between_rounds(backend):
    storage = {"loss": "8 kHz", "thermal": 0.2, "dephasing": "5 kHz"}
    timed = aq.schedule(
        aq.storage_program("cat(1)", step=0.2, rounds=2, time="200us", storage=storage, gate_noise=False)
    )
    assert distance(timed, ref.cat(1, -1, 16), 16, backend) < BOUND[backend]


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_idle_ancilla_decays(backend):
    ops = [
        Operation("h", (0,)),
        Operation("delay", (0,), (), (700.0,)),
        Operation("h", (0,)),
        Operation("cv_cd", (0,), (0,), (0.4, 0.0)),
    ]
    timed = aq.schedule(Program((Block(ops),))).with_noise(Noise(t1=1e-6, t2=0.8e-6))
    assert distance(timed, ref.fock(0, 8), 8, backend) < BOUND[backend]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("wait", [Operation("delay", (), (0,), (100.0,)), RESET])
def test_seven_photons_idling(backend, wait):
    device = dataclasses.replace(aq.load_device("ideal"), reset_ns=100)
    result = aq.simulate(
        Program((Block([wait]),), device=device),
        initial="fock(7)",
        noise={"loss": "0.02/ns"},
        cutoff=16,
        backend=backend,
    )
    assert result.mean_photons == pytest.approx(7 * np.exp(-2), abs=BOUND[backend])


@pytest.mark.parametrize("backend", BACKENDS)
def test_two_runs_give_the_same_mixed_state(backend):
    first, second = (
        aq.simulate("cat(1)", step=0.3, rounds=3, cutoff=16, initial="fock(4)", backend=backend).state for _ in range(2)
    )
    assert np.array_equal(first, second)
    assert np.trace(first @ first).real < 0.99


@pytest.mark.parametrize("backend", BACKENDS)
def test_coherent_state_has_the_right_sign(backend):
    rho = aq.simulate("a - 1j", step=0.3, rounds=150, cutoff=16, backend=backend).state
    mean = np.trace(ref.ladders(16)[0] @ rho) * np.sqrt(2)
    assert mean == pytest.approx(1j * np.sqrt(2), abs=5e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_squeezing_along_45_degrees(backend):
    text = "e^r (x + p)/2 + i e^{-r} (p - x)/2"
    rho = aq.simulate(text, params={"r": 0.4}, step=0.15, rounds=320, cutoff=32, backend=backend).state
    a = ref.ladders(32)[0].toarray()
    for angle, r in ((np.pi / 4, -0.4), (-np.pi / 4, 0.4)):
        quadrature = (a * np.exp(-1j * angle) + a.T * np.exp(1j * angle)) / np.sqrt(2)
        assert np.trace(quadrature @ quadrature @ rho).real == pytest.approx(np.exp(2 * r) / 2, rel=5e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_operators_are_multiplied_before_they_are_truncated(backend):
    start = np.ones(10) / np.sqrt(10)
    first, second = (
        aq.simulate(t, step=0.3, rounds=2, cutoff=10, initial=start, backend=backend)
        for t in ("x^2 + p^2 - 1", "2*a†*a")
    )
    assert np.array_equal(first.state, second.state)
    assert first.by_round["excitation"][0] == pytest.approx(np.mean((2 * np.arange(10)) ** 2))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("device", ["ecd", "ideal"])
def test_echoed_gates(backend, device):
    def mean_x(*sizes):
        ops = [Operation("cv_ecd", (0,), (0,), (size, 0.0)) for size in sizes]
        rho = aq.simulate(Program((Block(ops),), device=device), noise=Noise(), cutoff=16, backend=backend).state
        return np.trace(ref.ladders(16)[0] @ rho).real

    assert mean_x(1.0) == pytest.approx(0.5)
    assert mean_x(0.0, 1.0) == pytest.approx(-0.5)  # size zero is X
    assert mean_x(0.8, 0.8, 1.0) == pytest.approx(0.5)  # twice is the identity


def test_trajectories_are_seeded_and_agree_within_their_error():
    options = {
        "step": 0.25,
        "rounds": 4,
        "cutoff": 16,
        "noise": {"loss": "1 MHz", "t1": "1 us"},
        "optimization_level": 2,
    }
    start = np.diag([0.7, 0, 0.3])
    exact = aq.simulate("squeezed_cat(1, 0.1)", initial=start, **options)
    first, again, other = (
        aq.simulate("squeezed_cat(1, 0.1)", initial=start, backend="aer", shots=400, seed=s, **options)
        for s in (1, 1, 2)
    )
    assert np.allclose(first.state, again.state, atol=1e-12)
    assert first.fidelity != other.fidelity
    for name in ("fidelity", "mean_photons"):
        assert 0 < first.standard_errors[name] < 0.06
        assert abs(first.figures[name] - exact.figures[name]) < 4 * first.standard_errors[name]
        assert first.by_round[name][-1] == pytest.approx(first.figures[name], abs=0.05)


def test_a_users_noise_model_acts_on_the_qubit_gates_only():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 1.0)]), ["h"])
    program = aq.compile_nullifier("a - 0.5", step=0.4, rounds=2, device="paper")
    flipped = [new for op in program.unrolled() for new in ([op, Operation("x", (0,))] if op.gate == "h" else [op])]
    noise = {"loss": "500 kHz"}  # the gates that stand for this use H too
    expected = ref.mesolve(aq.schedule(Program((Block(flipped),), device="paper")).with_noise(noise), ref.fock(1, 8), 8)
    result = aq.simulate(program, backend="aer", cutoff=8, initial="fock(1)", noise=noise, noise_model=model)
    assert ref.trace_distance(result.state, expected) < 1e-3
    with pytest.raises(aq.AqecError, match="backend='aer'"):
        aq.simulate(program, noise_model=model)
