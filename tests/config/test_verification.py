import pytest

from vnactl.config.loader import load_setup
from vnactl.config.verification import verification_setup
from vnactl.errors import InputError
from vnactl.solver.cavity_modes import cap_modes

SWEEP = (580e6, 1150e6)


def for_cap(size, sweep=SWEEP, **asked):
    config = {
        "antenna": {"name": "board", "lossy_objects": True, "standards": ["open"]},
        "cap": {"size": size},
        "report": {"targets": ["868 MHz"], "minimum": "50 %", "formula": "power"},
    }
    return verification_setup(load_setup(config), sweep, asked)


def test_the_bench_is_kept_and_the_antenna_is_not():
    setup = for_cap("160 x 140 x 120 mm")

    assert setup.verification.frequency_hz == 868e6
    assert setup.verification.bend_mm is None
    assert setup.antenna.standards == ("open",)
    assert setup.caps[0].reseat
    assert not setup.antenna.lossy_objects
    assert (setup.report.formula, setup.report.minimum_percent) == ("auto", None)


def test_the_wire_keeps_clear_of_the_caps_modes():
    setup = for_cap("245 x 245 x 120 mm")

    at_hz = setup.verification.frequency_hz
    assert cap_modes(setup.caps[0].size, 860e6, 876e6)
    assert not cap_modes(setup.caps[0].size, 0.92 * at_hz, 1.15 * at_hz)


def test_a_low_cap_gets_a_shorter_wire_or_a_bent_one():
    shorter, bent = (for_cap(f"160 x 140 x {mm} mm").verification.wire for mm in (90, 55))

    assert shorter.bend_mm is None
    assert shorter.length_mm < 0.9 * 90
    assert bent.bend_mm < 0.8 * 55 < bent.length_mm


def test_a_wire_that_cannot_serve_is_refused():
    with pytest.raises(InputError, match="does not fit"):
        for_cap("60 x 40 x 15 mm")
    with pytest.raises(InputError, match="the sweep covers"):
        for_cap("160 x 140 x 120 mm", frequency="2 GHz")
