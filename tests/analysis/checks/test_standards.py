import numpy as np
import pytest

from tests.support.standards import (
    HZ,
    ORDER,
    real_standards,
    reflect,
    simulated_standards,
)
from vnactl.analysis.checks import CheckData, RawStandards, check_all
from vnactl.diagnostics import Code, Severity
from vnactl.solver.types import ErrorModel
from vnactl_sim.physics.draws import Draws


def findings(measured, frequency_hz=HZ):
    raw = RawStandards(frequency_hz, measured, {name: name for name in measured})
    return check_all(CheckData(frequency_hz, ErrorModel(), calibration=raw))


def first_fault(frequency_hz, measured):
    """Diagnose after each standard, as a session does."""
    for count in range(1, len(measured) + 1):
        if found := findings(dict(list(measured.items())[:count]), frequency_hz):
            return found[0].files, found[0].cause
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
    files, why = first_fault(frequency_hz, {n: healthy[connected.get(n, n)] for n in ORDER})
    assert culprit in files
    assert words in why


@pytest.mark.parametrize(("connected", "culprit", "words"), MISTAKES)
def test_a_wrong_standard_is_named_on_any_simulated_analyzer(connected, culprit, words):
    for seed in range(20):
        healthy = simulated_standards(seed)
        files, why = first_fault(HZ, {n: healthy[connected.get(n, n)] for n in ORDER})
        assert culprit in files
        assert words in why


def test_exchanged_short_and_open_are_never_certain():
    measured = simulated_standards(0)
    measured["short"], measured["open"] = measured["open"], measured["short"]
    (found,) = findings(measured)
    assert (found.code, found.severity) == (Code.SHORT_OPEN_SWAPPED, Severity.WARNING)
    assert found.files == ("short", "open")


def test_every_fault_is_reported_and_names_only_its_own_sweeps():
    measured = simulated_standards(0)
    measured["short"], measured["open"] = measured["open"], measured["short"]
    measured["thru"], measured["load"] = measured["load"], measured["short"]

    assert {finding.code: finding.files for finding in findings(measured)} == {
        Code.LOAD_NOT_MATCHED: ("load",),
        Code.THRU_BROKEN: ("thru",),
        Code.SHORT_OPEN_SWAPPED: ("short", "open"),
    }


@pytest.mark.parametrize("loose", ["short", "load", "thru"])
def test_a_standard_that_loses_contact_during_its_sweep_is_named(loose):
    measured = simulated_standards(1)
    measured[loose][80:100] = measured["open"][80:100]
    files, why = first_fault(HZ, measured)
    assert loose in files
    assert "1.4 GHz to 1.495 GHz" in why


@pytest.mark.parametrize("loose", ORDER[:3])
def test_a_standard_that_rattles_is_named(loose):
    measured = simulated_standards(2)
    measured[loose][:, 0, 0] += 0.03 * Draws(0).circular(HZ.shape)
    assert first_fault(HZ, measured)[0] == (loose,)


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_sweep_is_named(value):
    assert findings({"short": reflect(value)})[0].files == ("short",)
