import numpy as np
import pytest

from tests.support import outcomes
from tests.support.outcomes import U95, flagged, outcome, with_estimate, with_reflections
from vnactl.report import text
from vnactl.report.curves import Interpolator
from vnactl.report.summary import summarize
from vnactl.report.targets import worst_verdict

BAND = {"start": "1.4 GHz", "stop": "1.6 GHz"}  # 77.7 % rising to 82.0 %.


def with_target(target, points=101):
    return outcome(points, config={"report": {"targets": [target]}})


def answer(made):
    return summarize(made).targets[0]


def headlines(made):
    return text.headlines(summarize(made))


def test_the_resonance_is_the_best_match_in_free_space():
    made = outcome()
    best = summarize(made).best
    reflections = made.main.reflections
    assert best.name == "resonance"
    assert best.start_hz == reflections.frequency_hz[np.abs(reflections.free).argmin()]
    assert headlines(made)[0] == (
        "Radiation efficiency at resonance (1.51 GHz): 80.2 ± 1.0 % (-0.96 dB)."
    )


def test_a_best_match_on_the_sweeps_edge_is_not_called_a_resonance():
    gamma = np.array([np.linspace(0.9, 0.5, 101), np.full(101, 0.95)], dtype=complex)
    line = headlines(with_reflections(outcome(), gamma=gamma))[0]
    assert "resonance" not in line
    assert "on the sweep's edge (2 GHz)" in line


@pytest.mark.parametrize(("width", "deviation"), [(1, 0.0), (20, 1.0)])
def test_a_wild_or_unknown_reflection_is_not_taken_for_the_resonance(width, deviation):
    gamma, lost = outcome().main.reflections.gamma, np.arange(101) < width
    made = with_reflections(
        outcome(),
        gamma=np.where(lost, 0, gamma),
        components={"noise": np.where(lost, deviation + 0j, 0 * gamma)[np.newaxis]},
        flags={"short-arc": lost},
    )
    assert summarize(made).best.start_hz == 1.51e9


def test_a_true_dip_stays_the_resonance_when_its_reflection_is_flagged():
    made = with_reflections(outcome(), flags={"rim-bunched": np.arange(101) > 20})
    assert summarize(made).best.start_hz == 1.51e9


def test_a_flagged_resonance_leads_with_the_flag_and_offers_the_nearest_unflagged_point():
    made = flagged(outcome(config={"report": {"minimum": "10 %"}}), "cap-mode", 1.4e9, 1.55e9)
    first, second, *_ = headlines(made)
    assert first.startswith("No trustworthy result at resonance (1.51 GHz), flagged cap-mode")
    assert "UNDECIDED" in first
    assert second.startswith("The nearest unflagged point is 1.56 GHz")


@pytest.mark.parametrize(("field", "word"), [("value", "out-of-range"), ("u95", "uncertain")])
def test_a_point_with_no_value_or_no_interval_is_never_trusted(field, word):
    first, second, *_ = headlines(with_estimate(outcome(), **{field: np.full(101, np.nan)}))
    assert first.startswith("No trustworthy result")
    assert word in first
    assert "nan" not in first.replace("resonance", "")
    assert second == "Every point of the sweep is flagged."


@pytest.mark.parametrize(
    ("minimum", "verdict"),
    [(78.9, "pass"), (79.1, "undecided"), (80.9, "undecided"), (81.1, "fail")],
)
def test_a_verdict_needs_the_whole_interval_on_one_side(minimum, verdict):
    made = with_target({"frequency": outcomes.RESONANCE_HZ, "minimum": f"{minimum} %"})
    assert answer(made).verdict == verdict
    assert verdict.upper() in headlines(made)[1]


def test_a_band_is_judged_by_its_lowest_point_and_not_its_mean():
    band = answer(with_target({**BAND, "minimum": "79 %"}))
    assert band.mean == pytest.approx(0.7994, abs=1e-3)
    assert band.point.frequency_hz == 1.4e9
    assert band.verdict == "fail"


def test_one_flagged_point_keeps_a_band_from_passing_and_stays_out_of_its_figures():
    made = with_target({**BAND, "minimum": "50 %"})
    assert answer(made).verdict == "pass"
    value = np.where(np.arange(101) == 45, -30.0, made.main.estimate.value)
    made = flagged(with_estimate(made, value=value), "cap-mode", 1.45e9, 1.45e9)
    assert (answer(made).verdict, answer(made).point.frequency_hz) == ("undecided", 1.4e9)
    assert answer(made).mean == pytest.approx(0.8, abs=0.01)
    assert "leaving out the 5 % of points flagged cap-mode" in headlines(made)[1]


@pytest.mark.parametrize(("minimum", "verdict"), [("10 %", "undecided"), ("99 %", "fail")])
def test_a_band_that_leaves_the_sweep_can_fail_but_cannot_pass(minimum, verdict):
    made = with_target({"start": "1.9 GHz", "stop": "2.1 GHz", "minimum": minimum})
    assert answer(made).verdict == verdict
    assert "as far as the sweep reaches" in headlines(made)[1]


def test_a_target_off_the_sweep_is_not_extrapolated():
    made = with_target({"frequency": "2.001 GHz", "minimum": "10 %"})
    assert (answer(made).point, answer(made).verdict) == (None, "undecided")
    assert headlines(made)[1].startswith("No result at 2.001 GHz")


def test_a_target_between_points_has_the_flags_of_both_and_one_on_a_point_only_its_own():
    def flags_at(frequency):
        return answer(flagged(with_target(frequency), "cap-mode", 1.41e9, 1.41e9)).flags

    assert flags_at("1.401 GHz") == flags_at("1.419 GHz") == ("cap-mode",)
    assert flags_at("1.4 GHz") == flags_at("1420000000.5 Hz") == flags_at("1400000000.5 Hz") == ()


def test_a_coarse_sweep_widens_the_interval_between_its_points_until_it_holds_the_truth():
    found = answer(with_target("1.5 GHz", points=2)).point.efficiency
    assert U95 < abs(found.value - 0.8) < found.u95


def test_a_targets_own_minimum_wins_even_at_zero_and_the_worst_verdict_is_the_overall_one():
    targets = [{"frequency": "1.1 GHz", "minimum": "0 %"}, "1.1 GHz", "3 GHz"]
    found = summarize(outcome(config={"report": {"minimum": "75 %", "targets": targets}})).targets
    assert [one.verdict for one in found] == ["pass", "fail", "undecided"]
    assert worst_verdict(one.verdict for one in found) == "fail"
    assert worst_verdict(one.verdict for one in found[::2]) == "undecided"
    assert summarize(outcome()).verdict is None


def test_the_headlines_say_where_the_classic_formula_differs_and_are_silent_where_it_does_not():
    made = outcome()
    power = made.main.power.value
    assert not any("classic" in line for line in headlines(with_estimate(made, value=power + 0.01)))
    apart = power + np.where(np.arange(101) >= 90, np.linspace(0, 0.1, 101), 0)
    line = headlines(with_estimate(made, value=apart))[1]
    assert "at 1.9 GHz to 2 GHz, most at 2 GHz: 10.0 percentage points lower" in line


def test_the_headlines_own_up_to_simulation_warnings_and_an_interval_with_no_model_uncertainty():
    lines = headlines(outcome(simulated=True, warnings=("a", "b")))
    assert lines[0].startswith("Simulated: ")
    assert "leaves out the formula's own error" in lines[-2]
    assert "2 warnings" in lines[-1]
    allowed = with_estimate(outcome(), budget={"formula": np.full(101, 0.005)})
    assert not any(word in " ".join(headlines(allowed)) for word in ("Simul", "leaves out", "warn"))


@pytest.mark.parametrize(
    ("value", "u95", "written"),
    [
        (0.8531, 0.0123, "85.3 ± 1.2"),
        (0.8531, 0.00123, "85.31 ± 0.12"),
        (0.8531, 0.31, "85 ± 31"),
        (0.8531, 0.0, "85.31 ± 0.00"),
        (1.2, np.inf, "120.0 ± ?"),
        (-3e7, 2e9, "-3e+09 ± 2e+11"),
        (np.nan, 0.1, "-"),
    ],
)
def test_a_value_is_rounded_to_suit_its_interval(value, u95, written):
    assert text.with_interval(value, u95) == written


def test_an_interval_in_decibels_is_lopsided():
    assert text.decibel_interval(0.5, 0.25) == "-3.01 dB, from -6.02 to -1.25"
    assert text.decibel_interval(0.1, 0.4) == "-10.00 dB, at most -3.01"


@pytest.mark.parametrize("seed", range(10))
def test_interpolation_agrees_with_numpy_on_uneven_grids(seed):
    rng = np.random.default_rng(seed)
    grid_hz = np.sort(rng.uniform(1e9, 2e9, 1 + seed**2))
    values, wanted_hz = rng.normal(size=grid_hz.size), [*rng.uniform(9e8, 21e8, 50), *grid_hz]
    found = Interpolator(grid_hz, wanted_hz).values(values)
    np.testing.assert_allclose(found, np.interp(wanted_hz, grid_hz, values), atol=1e-12)
