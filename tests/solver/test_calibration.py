"""Host calibration against error boxes cascaded by scikit-rf, and against real raw sweeps."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.calibration import TwoPortOnePath
from skrf.network import connect

from tests.support.shared import shared
from vnactl.analysis.checks.standards import diagnose_standards
from vnactl.errors import InputError
from vnactl.solver.calibration import HostCalibration, with_receiver_match
from vnactl_sim.physics.analyzer_errors import ErrorBoxes
from vnactl_sim.physics.draws import Draws

HZ = np.linspace(1e9, 2e9, 201)
THRU = np.tile([[0j, 1], [1, 0]], (len(HZ), 1, 1))
ORDER = ("short", "open", "load", "thru")


def network(s, frequency_hz=HZ):
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=s)


def random_s(seed, ports, size=0.3):
    real, imaginary = np.random.default_rng(seed).uniform(-size, size, (2, len(HZ), ports, ports))
    return real + 1j * imaginary


def reflect(gamma, n_freq=None):
    s = np.zeros((n_freq or len(HZ), 2, 2), complex)
    s[:, 0, 0] = gamma
    return s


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


def columns(relative):
    table = np.loadtxt(shared(relative), comments=["!", "#"])
    return table[:, 0], table[:, 1::2] + 1j * table[:, 2::2]


def two_ports(pattern, names):
    tables = [columns(pattern.format(name)) for name in names]
    return tables[0][0], [values.reshape(-1, 2, 2).transpose(0, 2, 1) for _, values in tables]


def real_standards(source):
    if source.endswith(".cal"):
        frequency_hz, values = columns(f"standards/{source}")
        sweeps = list(values.T[:3, :, None, None])
    elif source == "long cable":
        pattern = "standards/raw_osl_offset_short_long_cable/{}cal.s2p"
        frequency_hz, sweeps = two_ports(pattern, ORDER[:3])
    else:
        pattern = "standards/nanovna_v2_raw_solt/cal_{}_raw.s2p"
        frequency_hz, sweeps = two_ports(pattern, ("short", "open", "match", "thru"))
    return frequency_hz, dict(zip(ORDER, sweeps, strict=False))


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


def simulated_standards(seed, frequency_hz=HZ):
    boxes, n_freq = ErrorBoxes.raw(Draws(seed), 2), len(frequency_hz)
    truths = [reflect(gamma, n_freq) for gamma in (-1, 1, 0)] + [np.tile(THRU[0], (n_freq, 1, 1))]
    return {
        name: boxes.embed(frequency_hz, s) + 2e-4 * Draws(seed).circular(s.shape, name)
        for name, s in zip(ORDER, truths, strict=True)
    }


def first_fault(frequency_hz, measured):
    """Diagnose after each standard, as a session does."""
    for count in range(1, len(measured) + 1):
        if fault := diagnose_standards(frequency_hz, dict(list(measured.items())[:count])):
            return fault
    return None


@pytest.mark.parametrize(
    "source",
    [
        "NanoVNA V2",
        "long cable",
        "nanovna_saver_sol_27_30MHz.cal",
        "nanovna_saver_sol_500_1500MHz.cal",
        "nanovna_saver_2port_long.cal",
    ],
)
@pytest.mark.parametrize("every", [1, 2, 7, 10])
def test_healthy_real_standards_pass(source, every):
    frequency_hz, measured = real_standards(source)
    thinned = {name: s[::every] for name, s in measured.items()}
    assert first_fault(frequency_hz[::every], thinned) is None


@pytest.mark.parametrize(
    "band", [(1e9, 2e9, 201), (2.4e9, 2.5e9, 11), (3e8, 6e9, 51), (1e9, 1e9, 1)]
)
def test_healthy_simulated_standards_pass(band):
    frequency_hz = np.linspace(*band)
    for seed in range(60):
        assert first_fault(frequency_hz, simulated_standards(seed, frequency_hz)) is None


def test_a_step_in_the_raw_tracking_is_no_fault():
    harmonic = np.where(HZ > 1.5e9, 0.3 * np.exp(2j), 1)[:, None, None]
    assert (
        first_fault(HZ, {name: s * harmonic for name, s in simulated_standards(0).items()}) is None
    )


MISTAKES = [
    ({"open": "short"}, "open", "still on"),
    ({"load": "open"}, "load", "open is still on"),
    ({"load": "short"}, "load", "like the short"),
    ({"open": "load"}, "open", "on for both"),
    ({"open": "load", "load": "open"}, "open", "exchanged"),
    ({"short": "load", "load": "short"}, "short", "exchanged"),
    ({"thru": "load"}, "thru", "not joined"),
    ({"thru": "open"}, "thru", "not joined"),
    ({"load": "thru"}, "load", "joined"),
    ({"short": "thru"}, "short", "joined"),
]
ONLY_BY_PHASE = [
    ({"short": "open"}, "short", "no contact"),
    ({"short": "open", "open": "short"}, "short", "exchanged"),
]


@pytest.mark.parametrize(("connected", "culprit", "words"), MISTAKES + ONLY_BY_PHASE)
def test_a_wrong_standard_is_named_in_real_sweeps(connected, culprit, words):
    frequency_hz, healthy = real_standards("NanoVNA V2")
    name, why = first_fault(frequency_hz, {n: healthy[connected.get(n, n)] for n in ORDER})
    assert name == culprit
    assert words in why


@pytest.mark.parametrize(("connected", "culprit", "words"), MISTAKES)
def test_a_wrong_standard_is_named_on_any_simulated_analyzer(connected, culprit, words):
    for seed in range(20):
        healthy = simulated_standards(seed)
        name, why = first_fault(HZ, {n: healthy[connected.get(n, n)] for n in ORDER})
        assert name == culprit
        assert words in why


def test_exchanged_short_and_open_are_never_certain():
    measured = simulated_standards(0)
    measured["short"], measured["open"] = measured["open"], measured["short"]
    assert "exchanged" in diagnose_standards(HZ, measured)[1]
    assert diagnose_standards(HZ, measured, certain_only=True) is None


@pytest.mark.parametrize("loose", ["short", "load", "thru"])
def test_a_standard_that_loses_contact_during_its_sweep_is_named(loose):
    measured = simulated_standards(1)
    measured[loose][80:100] = measured["open"][80:100]
    name, why = first_fault(HZ, measured)
    assert name == loose
    assert "1.4 GHz to 1.495 GHz" in why


@pytest.mark.parametrize("loose", ORDER[:3])
def test_a_standard_that_rattles_is_named(loose):
    measured = simulated_standards(2)
    measured[loose][:, 0, 0] += 0.03 * Draws(0).circular(HZ.shape)
    assert first_fault(HZ, measured)[0] == loose


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_sweep_is_named(value):
    assert diagnose_standards(HZ, {"short": reflect(value)})[0] == "short"
