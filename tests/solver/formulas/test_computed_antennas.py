"""The formulas against field solvers that share nothing with this project."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks import antennas, formulas
from benchmarks.formulas import exact
from tests.support.antenna_circuits import errors, flagged
from tests.support.shared import shared
from vnactl import diagnostics
from vnactl.solver.formulas import estimate_efficiency


def field(name):
    return antennas.shipped("field")[name]


@pytest.mark.parametrize(
    ("data", "case", "mean"),
    [
        ("fullwave", "d_lmatch", 0.3),
        ("fullwave", "h_overmoded", 1),
        ("printed", "patch_medium_cap", 1.5),
        ("printed", "dual_small_cap", 2),
        ("printed", "twomode_patch_large_cap", 1.5),
        ("field", "dongle_line_large", 1.5),
        ("field", "gnss_pimatch_small", 1),
    ],
)
def test_auto_is_near_the_truth_and_within_its_interval(data, case, mean):
    score = exact([antennas.shipped(data)[case]])

    assert score.mean < mean
    assert score.covered > 90


def behind_connector(antenna, delay_s, capacitance_f):
    """Put a cable in front of the antenna, and a capacitance across the cable's near end."""
    cabled = antenna.behind_line(delay_s, 0.2)
    admittance = (1 - cabled.gamma) / (1 + cabled.gamma)
    admittance += 2j * np.pi * antenna.frequency_hz * capacitance_f * 50
    return replace(cabled, gamma=(1 - admittance) / (1 + admittance))


def test_a_cap_modes_loss_in_the_dielectric_is_not_taken_for_the_antennas():
    (antenna,) = (case for case in antennas.computed("development") if case.name == "dra_bare")

    score = exact([antenna])

    assert score.mean < 4
    assert score.unflagged_wrong == 0


def test_a_cables_mismatched_connector_is_seen_through():
    antenna = antennas.shipped("fullwave")["b_series_5ohm"]

    assert exact([behind_connector(antenna, 2e-9, 0.1e-12)]).mean < 0.4


# The large cap's modes split the upper resonance. Under the small one, the upper band's wide window
# ends on the flank of the lower band.
@pytest.mark.parametrize("case", ["phone_lmatch_large", "phone_line_small"])
def test_both_bands_of_a_phone_are_answered_alike_on_any_span(case):
    whole = field(case)
    answers = []
    for antenna in (whole, whole.at((whole.frequency_hz > 820e6) & (whole.frequency_hz < 1.91e9))):
        result = estimate_efficiency(antenna.reflections)
        at = np.isin(antenna.frequency_hz, result.resonances_hz)
        assert result.resonances_hz == pytest.approx(antenna.bands_hz, rel=0.03)
        assert not flagged(result)[at].any()
        assert result.value[at] == pytest.approx(antenna.truth[at], abs=0.02)
        answers.append(result.value[at])

    assert answers[0] == pytest.approx(answers[1], abs=0.01)


@pytest.mark.parametrize(
    "case", ["battery_bare_small", "housing_lmatch_large", "tissue_line_large"]
)
def test_a_lossy_object_that_shows_is_named_and_flagged(case):
    result = estimate_efficiency(field(case).reflections)

    assert result.lossy_objects_seen
    assert result.flags[diagnostics.LOSSY_OBJECT].all()


def test_a_thin_plastic_case_still_gets_its_answer():
    antenna = field("plastic_lmatch_small")

    result = estimate_efficiency(antenna.reflections)

    assert not result.lossy_objects_seen
    assert flagged(result)[antenna.scored].mean() < 0.2
    assert errors(antenna, result).max() < 0.04


def test_declaring_an_object_widens_the_intervals_to_hold_the_truth_and_changes_no_value():
    antenna = field("battery_bare_small")

    plain, declared = (
        estimate_efficiency(antenna.reflections, lossy_objects=told) for told in (False, True)
    )

    error = np.abs(declared.value - antenna.truth)
    assert np.mean(error < plain.u95) < 0.7 < 0.85 < np.mean(error < declared.u95)
    assert (declared.total_u95 > plain.total_u95).all()
    assert (declared.value == plain.value).all()
    assert declared.lossy_objects_declared


def test_two_caps_that_disagree_widen_the_interval():
    sound, lossy = (
        estimate_efficiency(both.reflections)
        for name in ("dongle_bare", "battery_bare")
        for both in antennas.under_all_caps([field(f"{name}_small"), field(f"{name}_large")])
    )

    assert np.median(sound.u95) < 0.03 < 0.08 < np.median(lossy.u95)
    assert lossy.lossy_objects_seen


def test_the_circle_is_almost_exact_with_a_sliding_wall():
    score = exact([antennas.shipped("fullwave")["g_slide_one_wall"]], "circle")

    assert score.worst < 0.5
    assert score.unflagged > 95


def test_a_cap_mode_is_named_without_the_caps_size():
    antenna = antennas.shipped("printed")["patch_medium_cap"]

    marked = estimate_efficiency(antenna.reflections, "power").flags[diagnostics.CAP_MODE]

    assert np.abs(antenna.frequency_hz[marked] - 1.74e9).max() < 40e6


@pytest.mark.slow
@pytest.mark.parametrize(
    "rows", [partial(formulas.computed_rows, "blind"), formulas.field_rows, formulas.wire_rows]
)
def test_the_benchmarks_targets_are_met(rows):
    assert missed(rows()) == []


@pytest.mark.slow
def test_the_hardest_antennas_give_no_unflagged_wrong_number():
    score = exact(antennas.computed("development"))

    assert score.worst_unflagged < 5
    assert score.unflagged > 65


@pytest.mark.slow
def test_measured_antennas_get_their_answers():
    assert missed(formulas.full_set_rows(shared("radiators").parent)) == []


def missed(rows):
    return [name for name, score, target in rows if target.limits and not target.met(score())]
