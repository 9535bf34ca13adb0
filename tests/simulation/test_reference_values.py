"""Values computed from the paper's equations with dense exponentials of A and B, and no gate decomposition."""

import numpy as np
import pytest

import aqec_compiler as aq

CUBIC, TRISQUEEZED = "cubic(r=5dB, eta=0.3)", "trisqueezed(xi=2dB)"


@pytest.mark.truncated  # a little of the trisqueezed state runs away, which these figures do not feel
@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize(
    ("nullifier", "scheme", "fidelities"),
    [
        (CUBIC, "sbs", [0.89197, 0.96293, 0.99678]),
        (CUBIC, "bsb", [0.87597, 0.94838, 0.99296]),
        (CUBIC, "st", [0.89727, 0.94213, 0.98604]),
        (TRISQUEEZED, "sbs", [0.96520, 0.97713, 0.98927]),
        (TRISQUEEZED, "bsb", [0.96517, 0.97710, 0.98924]),
        (TRISQUEEZED, "st", [0.96181, 0.97411, 0.98648]),
    ],
)
def test_preparation(nullifier, scheme, fidelities, level):
    result = aq.simulate(nullifier, scheme=scheme, step=0.5, rounds=20, cutoff=160, optimization_level=level)
    assert result.by_round["fidelity"][[5, 10, 20]] == pytest.approx(fidelities, abs=1e-5)
    assert result.by_round["excitation"][0] == pytest.approx(0.476353 if nullifier == CUBIC else 0.106038, abs=1e-6)


@pytest.mark.parametrize(
    ("nullifier", "fidelities", "sbs", "entanglement"),
    [
        ("cat(3)", [0.2352, 0.8694, 0.4566], 0.6718, [0.231, 0.795]),
        ("squeezed_cat(3, 5dB)", [0.3526, 0.8685, 0.7392], 0.5775, [0.344, 0.786]),
    ],
)
def test_odd_cats_under_dephasing(nullifier, fidelities, sbs, entanglement):
    options = {"step": 0.1, "rounds": 20, "storage": {"dephasing": "5 kHz"}, "noise": aq.Noise(), "points": 1}
    found = aq.protect(nullifier, **options)
    assert [found.final(s)["fidelity"] for s in ("none", "single", "interleaved")] == pytest.approx(
        fidelities, abs=1e-4
    )
    assert [found.final(s)["entanglement_fidelity"] for s in ("none", "single")] == pytest.approx(
        entanglement, abs=5e-4
    )
    assert aq.protect(nullifier, scheme="sbs", **options).final("single")["fidelity"] == pytest.approx(sbs, abs=1e-4)


@pytest.mark.truncated
@pytest.mark.parametrize(("noise", "fidelity"), [({"loss": "5 kHz", "dephasing": 0}, 0.85528), (None, 0.86691)])
def test_noise_during_the_gates(noise, fidelity):
    program = aq.storage_program(
        "cat(3)", step=0.1, rounds=20, strategy="single", storage={"dephasing": "5 kHz"}, noise=noise
    )
    result = aq.simulate(program, initial="cat(3, parity=-1)", cutoff=64, tolerance=1e-6)
    assert result.fidelity == pytest.approx(fidelity, abs=1e-5)


@pytest.mark.truncated
@pytest.mark.parametrize(
    ("alpha", "r", "value"),
    [(1, 0, 0.459890), (1, 0.5, 0.352868), (2, 0, 0.293752), (2, 0.5, 0.070061), (0.5, 0.5, 0.271850)],
)
def test_leakage_coefficient(alpha, r, value):
    assert aq.analyze(f"squeezed_cat({alpha}, {r})").leakage_coefficient == pytest.approx(value, abs=1e-6)


@pytest.mark.truncated
@pytest.mark.parametrize(
    ("scheme", "epsilon", "leakage"),
    [("bsb", 0, 2.53e-4), ("sbs", 0, 2.61e-4), ("bsb", 0.01, 3.8e-3), ("sbs", 0.01, 4.2e-3)],
)
def test_leakage_after_1500_rounds(scheme, epsilon, leakage):
    """The floors are from dense exponentials at cutoff 480. Below cutoff 240 they wander between 2.3e-4 and 2.6e-4."""
    text, storage = "squeezed_cat(1, 0.5)", {"dephasing": epsilon * 0.13**2 * 1e6}
    program = aq.storage_program(
        text, scheme=scheme, step=0.13, rounds=1500, time="1500us", storage=storage, gate_noise=False
    )
    assert aq.simulate(program, initial=text, cutoff=240).leakage == pytest.approx(leakage, rel=0.02)


def test_gkp_qubit_from_the_vacuum():
    result = aq.simulate("gkp(delta=0.34)", rounds=240, cutoff=150)
    assert (result.mean_photons, result.figures["stabiliser_x"]) == pytest.approx((4.2657, 0.7145), abs=5e-5)
    assert result.fidelity is None


def test_gkp_sensor_from_the_vacuum():
    result = aq.simulate("gkp(delta=0.30, d=1)", rounds=240, cutoff=150)
    assert result.mean_photons == pytest.approx(5.2731, abs=5e-5)
    assert np.all(result.by_round["fidelity"][-4:] > 0.999)
