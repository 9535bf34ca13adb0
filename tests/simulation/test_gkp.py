import numpy as np
import pytest

import aqec_compiler as aq
import reference as ref


@pytest.mark.parametrize(("d", "signs"), [(2, [1, 1, 1, 1]), (1, [1, -1, -1, 1]), (3, [1, -1, -1, 1])])
@pytest.mark.parametrize("device", ["ideal", "ecd", "dispersive"])
def test_rounds_are_those_of_royer_singh_and_girvin(d, signs, device):
    a = ref.ladders(120)[0].toarray()
    x, p = (a + a.T) / np.sqrt(2), -1j * (a - a.T) / np.sqrt(2)
    l = np.sqrt(2 * np.pi * d)
    small, big = l * np.sinh(0.4**2) / 4, l * np.cosh(0.4**2) / 2
    rounds = [
        [("Y", v, small), ("X", u, big), ("Y", v, sign * small)]
        for (u, v), sign in zip([(x, p), (p, -x)] * 2, signs, strict=True)
    ]
    result = aq.simulate(f"gkp(0.4, {d})", rounds=4, cutoff=120, device=device, noise=aq.Noise())
    assert ref.trace_distance(result.state, ref.run_factors(rounds, ref.fock(0, 120), 120)) < 1e-8


@pytest.mark.parametrize(
    ("d", "state", "pauli", "sign"),
    [
        (2, "logical=1", "logical_z", -1),
        (2, "theta=pi/2", "logical_x", 1),
        (2, "theta=pi/2, phi=pi/2", "logical_y", 1),
        (3, "logical=2", "stabiliser_p", 1),
        (1, "logical=0", "stabiliser_x", 1),
        (4, "logical=1", "stabiliser_x", 1),
    ],
)
def test_figures_are_given_in_the_frame_of_every_round(d, state, pauli, sign):
    result = aq.simulate(f"gkp(0.25, {d})", rounds=9, initial=f"gkp(0.25, {d}, {state})", cutoff=180)
    assert result.by_round["fidelity"].min() > 0.98
    assert (sign * result.by_round[pauli]).min() > 0.6


def test_a_round_on_ecd_is_three_echoed_gates():
    counts = aq.compile_nullifier("gkp(0.34)", rounds=10, device="ecd").counts()
    assert (counts.pop("cv_ecd"), counts.pop("reset")) == (30, 10)
    assert counts.keys() <= {"rx", "ry", "rz"}


@pytest.mark.parametrize("options", [{"step": 0.1}, {"dt": "5ns"}, {"scheme": "bsb"}])
def test_a_step_is_refused_with_the_reason(options):
    with pytest.raises(aq.AqecError, match="lattice|small-Big-small"):
        aq.compile_nullifier("gkp(0.34)", **options)


def test_lifetimes():
    found = aq.protect("gkp(0.45)", device="ecd", rounds=4, points=1, time="20us", round_time="4.924us", tolerance=1e-3)
    fit = found.lifetimes
    assert fit.round_ns == pytest.approx(4924, abs=4)
    assert fit.t_x == pytest.approx(fit.t_z, rel=0.02)
    assert 0.45 < fit.t_y / fit.t_x < 0.65  # Y suffers from the errors of both quadratures
    assert fit.t_fock == pytest.approx(3 / (1 / 610e-6 + 2 / 950e-6), rel=1e-4)
    assert fit.gain == pytest.approx(3 / (1 / fit.t_x + 1 / fit.t_y + 1 / fit.t_z) / fit.t_fock)
    # The same decay, as the ratio of two points of an ordinary simulation.
    idle = 4924 - aq.compile_nullifier("gkp(0.45)", rounds=1, device="ecd").duration_ns
    program = aq.storage_program("gkp(0.45)", device="ecd", rounds=80, time=80 * idle * 1e-9)
    z = aq.simulate(program, initial="gkp(0.45)", cutoff=found.cutoff, tolerance=1e-3).by_round["logical_z"]
    assert fit.t_z == pytest.approx(40 * 4.924e-6 / np.log(z[40] / z[80]), rel=0.02)
