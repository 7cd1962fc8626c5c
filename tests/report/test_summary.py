import numpy as np
import pytest

from tests.support import outcomes
from tests.support.outcomes import U95, flagged, outcome, with_estimate, with_reflections
from vnactl.diagnostics import FLAGS
from vnactl.report import text
from vnactl.report.curves import Interpolator
from vnactl.report.summary import summarize
from vnactl.report.targets import worst_verdict
from vnactl.solver.formulas import FORMULAS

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


def test_a_far_point_is_not_offered_in_place_of_a_flagged_resonance():
    assert "nearest" not in " ".join(headlines(flagged(outcome(), "poor-fit", 1.2e9, 1.8e9)))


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


def test_a_pass_on_the_total_efficiency_gives_that_figure_too():
    assert "; total 71.44 ± 0.97 %; PASS" in headlines(limited(minimum_total="70 %"))[1]


def limited(**limits):
    return with_target({"frequency": "1.4 GHz", **limits})  # 77.7 %, 71.4 % in total, -10.9 dB.


@pytest.mark.parametrize(
    ("limits", "verdict", "words"),
    [
        ({"minimum_total": "70 %"}, "pass", "minimum total efficiency of 70 %"),
        ({"minimum_total": "71 %"}, "undecided", "so the limit lies inside the interval"),
        ({"minimum_total": "73 %", "minimum": "70 %"}, "fail", "73 %, as it is 71.4"),
        ({"maximum_s11": "-10.8 dB"}, "pass", "maximum S11 of -10.8 dB"),
        ({"maximum_s11": "-10.93 dB"}, "undecided", "S11 is -10.9 dB at 1.4 GHz"),
        ({"maximum_s11": "-11 dB", "minimum": "78 %"}, "fail", "S11 of -11 dB, as S11 is -10.9"),
    ],
)
def test_each_kind_of_limit_is_judged_and_the_worst_is_named(limits, verdict, words):
    assert answer(limited(**limits)).verdict == verdict
    assert words in headlines(limited(**limits))[1]


def test_each_limit_on_a_band_names_its_own_worst_frequency():
    band = {"start": "1.45 GHz", "stop": "1.8 GHz", "minimum": "85 %", "maximum_s11": "-9 dB"}
    found = answer(with_target(band)).decisions
    assert [(each.verdict, each.point.frequency_hz) for each in found] == [
        ("fail", 1.45e9),
        ("fail", 1.8e9),
    ]


@pytest.mark.parametrize(
    ("limits", "verdict"),
    [
        ({"minimum_total": "95 %"}, "fail"),  # It accepts 92 %.
        ({"minimum_total": "85 %"}, "undecided"),
        ({"maximum_s11": "-10 dB"}, "pass"),
        ({"maximum_s11": "-12 dB"}, "fail"),
    ],
)
def test_the_match_is_judged_whatever_the_flags_on_the_efficiency_but_not_its_own(limits, verdict):
    unknown = with_estimate(limited(**limits), value=np.full(101, np.nan))
    assert answer(unknown).verdict == verdict
    misfit = with_reflections(unknown, flags={"bench-misfit": np.ones(101, bool)})
    assert answer(misfit).verdict == "undecided"


def two_bands(resonances_hz, **options):
    made = outcome(**options)
    gamma = made.main.reflections.gamma.copy()
    gamma[0, 9:12] = 0.5, 0.3, 0.5
    return with_estimate(with_reflections(made, gamma=gamma), resonances_hz=resonances_hz)


def test_each_resonance_gets_a_line_and_a_verdict():
    made = two_bands((1.1e9, 1.5e9), config={"report": {"minimum": "75 %"}})
    summary = summarize(made)
    assert [(each.start_hz, each.verdict) for each in summary.resonances] == [
        (1.1e9, "fail"),
        (1.51e9, "pass"),  # The best match stands for its dip.
    ]
    assert summary.verdict == "fail"
    assert "resonance (1.1 GHz): 68.3" in headlines(made)[0]
    assert "resonance (1.51 GHz): 80.2" in headlines(made)[1]


def test_a_best_match_in_no_resonances_dip_still_gets_its_line():
    summary = summarize(two_bands((1.1e9,)))
    assert [each.start_hz for each in summary.matches] == [1.51e9, 1.1e9]


def test_a_flagged_band_is_not_offered_another_bands_point_and_gets_one_next_step():
    made = flagged(two_bands((1.1e9, 1.51e9)), "poor-fit", 1e9, 1.4e9)
    lines = headlines(flagged(made, "narrow-sweep", 1e9, 1.2e9))
    assert not any("nearest" in line for line in lines)
    (step,) = (line for line in lines if line.startswith("Next: "))
    assert step.endswith(FLAGS["narrow-sweep"].remedy[1:])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "assumes no lossy object"),
        ({"lossy_objects_seen": True}, "suggest a lossy object"),
        ({"lossy_objects_seen": True, "lossy_objects_declared": True}, "that was declared"),
    ],
)
def test_the_interval_says_what_it_assumes_of_lossy_objects(fields, words):
    assert words in dict(text.conditions(summarize(with_estimate(outcome(), **fields))))["Interval"]


def test_the_result_names_its_calibration_and_what_the_analyzer_did_after_it():
    record = {
        "calibration": "Reused from run a.",
        "settings": {"processing": "port extension (120 ps)"},
    }
    conditions = dict(text.conditions(summarize(outcome(record=record))))
    assert conditions["Calibration"] == "Reused from run a."
    assert conditions["Analyzer processing"] == "port extension (120 ps)"


def test_every_formula_is_put_into_words():
    for formula in set(FORMULAS) - {"auto"}:
        made = with_estimate(outcome(), formula=formula)
        assert dict(text.conditions(summarize(made)))["Formula"].startswith(f"{formula} (")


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
        (0.8531, 0.00998, "85.3 ± 1.0"),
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
