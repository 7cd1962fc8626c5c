"""Each flag is raised by its cause, and not without it."""

from pathlib import Path

import numpy as np
import pytest

from tests.support.antenna_circuits import BAND_HZ, flagged, patch, wire
from vnactl import diagnostics
from vnactl.solver.cavity_modes import Box
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.types import ErrorModel, Reflections
from vnactl.solver.uncertainty import direct_reflections

PAPER_CAP = Box(150, 150, 75)


def test_a_sound_measurement_has_no_flags():
    assert estimate_efficiency(wire().reflections).flags == {}


def test_the_reflections_own_flags_are_passed_on():
    short = BAND_HZ < 1.1e9
    reflections = Reflections(BAND_HZ, wire().gamma, flags={diagnostics.SHORT_ARC: short})

    assert (estimate_efficiency(reflections).flags[diagnostics.SHORT_ARC] == short).all()


def test_a_worse_calibration_needs_more_accepted_power():
    antenna = patch()
    accepted = 1 - np.abs(antenna.gamma[0]) ** 2
    poor = direct_reflections(BAND_HZ, antenna.gamma, ErrorModel(directivity=0.03))

    exact, rough = (estimate_efficiency(r, "power").flags for r in (antenna.reflections, poor))

    assert (exact[diagnostics.LOW_ACCEPTED_POWER] == (accepted < 0.05)).all()
    assert rough[diagnostics.LOW_ACCEPTED_POWER][accepted < 0.2].all()
    assert not rough[diagnostics.LOW_ACCEPTED_POWER][accepted > 0.5].any()
    assert rough[diagnostics.UNCERTAIN].any()
    assert diagnostics.UNCERTAIN not in exact


@pytest.mark.parametrize("formula", ["auto", "power"])
def test_swapped_sweeps_are_flagged_and_not_clipped(formula):
    result = estimate_efficiency(Reflections(BAND_HZ, wire().gamma[::-1]), formula)

    assert result.value[100] < -0.5
    assert result.flags[diagnostics.OUT_OF_RANGE][100]
    assert flagged(result).all()


@pytest.mark.parametrize("drift", [1, 1.004 * np.exp(0.02j)])
def test_a_forgotten_cap_is_noticed_despite_drift(drift):
    free = wire().gamma[0]
    reflections = direct_reflections(BAND_HZ, np.array([free, drift * free]), ErrorModel())

    assert estimate_efficiency(reflections).flags[diagnostics.NO_CAP_EFFECT].all()


def test_the_power_formula_is_flagged_where_detuning_misleads_it():
    antenna = wire()

    result = estimate_efficiency(antenna.reflections, "power")

    error, biased = np.abs(result.value - antenna.truth), result.flags[diagnostics.FORMULA_BIAS]
    assert biased[error > 0.04].all()
    assert not biased[error < 0.02].any()
    unchecked = estimate_efficiency(antenna.reflections, "power", cross_check=False)
    assert diagnostics.FORMULA_BIAS not in unchecked.flags


def test_a_loss_that_no_circuit_has_is_a_poor_fit():
    gamma = wire().gamma
    gamma[1] *= 1 - 0.12 * np.sin(BAND_HZ / 7e7) ** 2

    assert estimate_efficiency(Reflections(BAND_HZ, gamma)).flags[diagnostics.POOR_FIT].mean() > 0.9


@pytest.mark.parametrize("step", [1, 8])
def test_a_known_cap_marks_its_mode_and_changes_no_value(step):
    antenna = wire(BAND_HZ[::step])

    plain, marked = (estimate_efficiency(antenna.reflections, cap=c) for c in (None, PAPER_CAP))

    at_hz = antenna.frequency_hz[marked.flags[diagnostics.CAP_MODE]]
    assert at_hz == pytest.approx(np.full(len(at_hz), 1.413e9), rel=0.01)
    assert (marked.value == plain.value).all()


def test_a_cap_with_countless_modes_marks_the_whole_band():
    result = estimate_efficiency(wire().reflections, "power", Box(2000, 1500, 1000))

    assert result.flags[diagnostics.CAP_MODE].all()


def test_the_manual_gives_every_flag_with_its_remedy():
    page = (Path(__file__).parents[3] / "docs" / "formulas.md").read_text(encoding="utf-8")

    for word, flag in diagnostics.FLAGS.items():
        assert f"| `{word}` | {flag.meaning} | {flag.remedy} |" in page


def test_rounding_does_not_put_a_lossless_antenna_out_of_range():
    rounded = Reflections(BAND_HZ, wire(loss_ohm=0).gamma.round(9))

    assert diagnostics.OUT_OF_RANGE not in estimate_efficiency(rounded, "power").flags
