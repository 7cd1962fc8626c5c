"""Host calibration against error boxes cascaded by scikit-rf, and against real raw sweeps."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.calibration import TwoPortOnePath
from skrf.network import connect

from tests.support.standards import (
    HZ,
    ORDER,
    THRU,
    real_standards,
    reflect,
    two_ports,
)
from vnactl.errors import InputError
from vnactl.solver.calibration import HostCalibration, with_receiver_match


def network(s, frequency_hz=HZ):
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=s)


def random_s(seed, ports, size=0.3):
    real, imaginary = np.random.default_rng(seed).uniform(-size, size, (2, len(HZ), ports, ports))
    return real + 1j * imaginary


SOURCE_BOX, RECEIVER_BOX = (network(random_s(seed, 2, 0.15) + 0.7 * THRU) for seed in (1, 2))


def raw(s):
    """What a one-path analyzer reads."""
    return (SOURCE_BOX ** network(s) ** RECEIVER_BOX).s * [1, 0]


def perfect_standards():
    return dict(zip(ORDER, map(raw, (reflect(-1), reflect(1), reflect(0), THRU)), strict=True))


def test_a_reflection_is_recovered_without_a_thru():
    measured = {name: s[:, :1, :1] for name, s in perfect_standards().items() if name != "thru"}
    gamma = random_s(3, 1, 0.7)
    calibration = HostCalibration(HZ, measured)

    assert_allclose(calibration.correct(raw(reflect(gamma[:, 0, 0]))[:, :1, :1]), gamma, atol=1e-12)
    with pytest.raises(InputError, match="no thru"):
        calibration.correct(raw(THRU))


def test_a_flipped_pair_gives_the_whole_two_port_with_an_imperfect_kit():
    ideals = {
        name: gamma + random_s(seed, 1, 0.1)[:, 0, 0]
        for seed, (name, gamma) in enumerate({"short": -0.9, "open": 0.9j, "load": 0}.items())
    }
    measured = {name: raw(reflect(gamma)) for name, gamma in ideals.items()}
    ideals["thru"] = 0.8j * THRU + random_s(4, 2, 0.1)
    measured["thru"] = raw(ideals["thru"])
    device = random_s(5, 2, 0.5)

    calibration = HostCalibration(HZ, measured, ideals)

    assert_allclose(calibration.load_match, RECEIVER_BOX.s[:, 0, 0], atol=1e-12)
    corrected = calibration.correct_pair(raw(device), raw(device[:, ::-1, ::-1]))
    assert_allclose(corrected, device, atol=1e-12)


def test_the_enhanced_response_reads_the_hybrid_with_the_receivers_match_folded_in():
    def terminated(hybrid):
        three_port = connect(network(hybrid), 3, network(random_s(7, 1, 0.7)), 0)
        return connect(three_port, 2, network(random_s(8, 1, 0.4)), 0).s

    hybrid = random_s(6, 4)
    calibration = HostCalibration(HZ, perfect_standards())

    read = calibration.correct(raw(terminated(hybrid)))

    folded = with_receiver_match(hybrid, calibration.load_match)
    assert_allclose(read, terminated(folded) * [1, 0], atol=1e-12)
    assert np.abs(read[:, 1, 0] / terminated(hybrid)[:, 1, 0] - 1).max() > 0.03


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.pop("load"), "no sweep of the load"),
        (lambda m: m.update(open=m["short"]), "short and the open read the same at 1 GHz"),
        (lambda m: m.update(thru=reflect(0.1)), "no transmission"),
        (lambda m: m.update(thru=m["thru"][:, :1, :1]), "no S21"),
    ],
)
def test_standards_that_fix_no_calibration_are_refused(change, words):
    measured = perfect_standards()
    change(measured)
    with pytest.raises(InputError, match=words):
        HostCalibration(HZ, measured)


def test_real_sweeps_are_corrected_as_scikit_rf_corrects_them():
    frequency_hz, measured = real_standards("NanoVNA V2")
    _, both_ways = two_ports("hybrids/zx10q_nanovna_raw/dut_raw_{}.s2p", ("21", "12"))
    ideals = [gamma * np.eye(2) for gamma in (-1, 1, 0)] + [THRU[0]]
    theirs = TwoPortOnePath(
        [network(s, frequency_hz) for s in measured.values()],
        [network(np.tile(s, (len(frequency_hz), 1, 1)), frequency_hz) for s in ideals],
        n_thrus=1,
    ).apply_cal(tuple(network(s, frequency_hz) for s in both_ways))

    ours = HostCalibration(frequency_hz, measured).correct_pair(*both_ways)

    assert_allclose(ours, theirs.s, rtol=0, atol=1e-9)
