"""The default formula on circuits, in the sweeps that people take."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import benches
from tests.support.antenna_circuits import (
    BAND_HZ,
    coupled_pair,
    errors,
    flagged,
    from_impedance,
    patch,
    two_branch,
    wire,
)
from vnactl import diagnostics
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.types import ErrorModel, Reflections
from vnactl.solver.uncertainty import direct_reflections


def noisy(antenna, rms):
    draws = np.random.default_rng(1).normal(size=(2, *antenna.gamma.shape))
    return replace(antenna, gamma=antenna.gamma + rms * (draws[0] + 1j * draws[1]) / np.sqrt(2))


ONE_RESONANCE = {
    "wire": wire(),
    "patch": patch(),
    "100 MHz": wire(BAND_HZ / 15, resonance_hz=1e8),
    "30 GHz": patch(BAND_HZ * 20, 30e9),
    "long cable": wire().behind_line(12e-9, 0.8),
    "port extension overdone": patch().behind_line(-0.6e-9, 0),
    "dense and noisy": noisy(patch(np.linspace(1e9, 2e9, 10_001)), 3e-4),
    "many octaves": patch(np.geomspace(1e8, 30e9, 1601), 2.4e9, quality=60),
    "from zero": patch(np.linspace(1, 3e9, 401)),
    "high Q": patch(np.linspace(1.48e9, 1.53e9, 101), quality=200),
    "eleven points": wire(BAND_HZ[::20]),
    "falling": wire(BAND_HZ[::-1]),
}


@pytest.mark.parametrize("antenna", ONE_RESONANCE.values(), ids=ONE_RESONANCE)
def test_the_loss_fit_undoes_the_detuning(antenna):
    result = estimate_efficiency(antenna.reflections)
    plain = estimate_efficiency(antenna.reflections, "power", cross_check=False)

    assert result.formula == "loss-fit"
    assert "detuning" in result.reason
    assert errors(antenna, result).max() < 0.015 < 0.1 < errors(antenna, plain).max()
    assert flagged(result)[antenna.scored].mean() < 0.2


@pytest.mark.parametrize("coupling_ohm", [15, 60])
@pytest.mark.parametrize("second_hz", [1.4e9, 1.55e9])
def test_the_dip_of_a_parasitic_resonance_is_followed_and_answered(coupling_ohm, second_hz):
    antenna = coupled_pair(coupling_ohm=coupling_ohm, second_hz=second_hz).behind_line(1e-9, 0.1)

    result = estimate_efficiency(antenna.reflections)

    assert np.ptp(antenna.truth[antenna.scored]) > 0.12
    assert errors(antenna, result).max() < 0.03
    assert not flagged(result)[np.abs(antenna.gamma[0]).argmin()]
    assert (errors(antenna, result) < result.u95[antenna.scored]).all()


def test_both_bands_of_a_two_branch_antenna_are_answered_alike_on_five_spans():
    answers = []
    for span_ghz in ((0.8, 2), (0.7, 2.1), (0.6, 2.4), (0.5, 3), (0.3, 2.7)):
        antenna = two_branch(1e9 * np.linspace(*span_ghz, 201))
        result = estimate_efficiency(
            direct_reflections(antenna.frequency_hz, antenna.gamma, ErrorModel())
        )
        at = np.isin(antenna.frequency_hz, result.resonances_hz)
        assert result.resonances_hz == pytest.approx([0.9e9, 1.8e9], rel=0.02)
        assert not flagged(result)[at].any()
        assert result.value[at] == pytest.approx(antenna.truth[at], abs=0.015)
        answers.append(result.value[at])

    assert np.ptp(answers, axis=0).max() < 0.015


@pytest.mark.parametrize("quality", [(5, 7), (4, 4)])
def test_bands_that_overlap_are_right_or_flagged(quality):
    antenna = two_branch(np.linspace(0.6e9, 2.4e9, 201), quality, loss_ohm=(24, 22))

    result = estimate_efficiency(antenna.reflections)

    assert np.abs(result.value - antenna.truth)[~flagged(result)].max(initial=0) < 0.05
    assert result.flags[diagnostics.MULTIPLE_RESONANCES][80]  # Between the bands.


@pytest.mark.parametrize("points", [[100], [100, 101], [60, 100, 140], list(range(95, 106))])
def test_a_few_points_give_a_value_whose_interval_holds_the_truth(points):
    antenna = wire().at(points)

    result = estimate_efficiency(antenna.reflections)

    assert result.formula == ("power" if len(points) < 3 else "loss-fit")
    assert (np.abs(result.value - antenna.truth) < result.u95).all()
    assert result.flags[diagnostics.NARROW_SWEEP].any()


def test_a_sliding_wall_at_one_frequency_is_solved_by_the_circle():
    antenna = wire(shields_ohm=(-150, -60, -20, 15, 50, 140)).behind_line(3.3e-9, 1).at([100])

    result = estimate_efficiency(antenna.reflections)

    assert result.formula == "circle"
    assert result.value == pytest.approx(antenna.truth)
    assert not result.flags


def test_auto_passes_over_a_circle_whose_estimates_are_negative():
    walls = wire(shields_ohm=(-150, -60, -20, 15, 50, 140))
    less_lossy = wire(shields_ohm=(0,), loss_ohm=7)
    outside = replace(walls, gamma=np.vstack([less_lossy.gamma[1], walls.gamma[1:]]))

    sound, unsound = (estimate_efficiency(a.at([100]).reflections) for a in (walls, outside))

    assert (sound.formula, unsound.formula) == ("circle", "loss-fit")


def test_three_similar_caps_are_fitted_together():
    antenna = wire(shields_ohm=(20, 24, 30))

    result = estimate_efficiency(antenna.reflections)

    assert result.formula == "loss-fit"
    assert "all 3 capped sweeps" in result.reason
    assert errors(antenna, result).max() < 0.005


@pytest.mark.parametrize("seed", range(8))
def test_an_unflagged_point_of_a_random_antenna_is_near_the_truth(seed):
    rng = np.random.default_rng(seed)
    band_hz = np.linspace(
        rng.uniform(0.9e9, 1.45e9), rng.uniform(1.55e9, 2.2e9), rng.integers(9, 300)
    )
    antenna = rng.choice(
        [
            wire(band_hz, [rng.uniform(-40, 40)], loss_ohm=rng.uniform(0.5, 40)),
            patch(band_hz, quality=rng.uniform(5, 40), efficiency=rng.uniform(0.1, 0.95)),
        ]
    ).behind_line(rng.uniform(0, 2e-9), rng.uniform(0, 0.5))

    result = estimate_efficiency(antenna.reflections)

    error = np.abs(result.value - antenna.truth)
    assert (error[~flagged(result)] < 0.03).all()
    assert np.mean(error <= result.u95) > 0.9


@pytest.mark.parametrize("points", [1, 60])
@pytest.mark.parametrize("shields", [1, 4])
@pytest.mark.parametrize("gamma", [0, 1, 2, np.nan, "scatter"])
def test_sweeps_of_no_antenna_are_flagged_throughout(gamma, shields, points):
    shape = (shields + 1, points)
    if gamma == "scatter":
        gamma = np.exp(np.random.default_rng(2).normal(size=shape) * (0.3 + 3j) - 0.5)

    result = estimate_efficiency(Reflections(BAND_HZ[:points], np.full(shape, gamma, complex)))

    assert flagged(result).all()


def test_a_matching_network_behind_a_line_is_seen_through():
    """The truth comes from scikit-rf's cascade of the same parts."""
    rf = pytest.importorskip("skrf")
    antenna = wire(shields_ohm=(40,), loss_ohm=4)
    medium = rf.media.DefinedGammaZ0(
        rf.Frequency.from_f(BAND_HZ, unit="Hz"), gamma=0.5 + 2j * np.pi * BAND_HZ / 1.7e8
    )
    coil = medium.resistor(0.8) ** medium.inductor(3e-9)
    s = (medium.shunt_capacitor(1.5e-12) ** coil ** medium.line(25, "mm")).s
    incident = s[:, 1, 0] / (1 - s[:, 1, 1] * antenna.gamma)
    gamma = s[:, 0, 0] + s[:, 0, 1] * incident * antenna.gamma
    reaching = np.abs(incident[0]) ** 2 * (1 - np.abs(antenna.gamma[0]) ** 2)
    truth = antenna.truth * reaching / (1 - np.abs(gamma[0]) ** 2)
    matched = replace(antenna, gamma=gamma, truth=truth)

    result = estimate_efficiency(matched.reflections)

    assert errors(matched, result).mean() < 0.015
    assert (errors(matched, result) < result.u95[matched.scored]).all()


def test_the_same_sweeps_give_the_same_result():
    first, second = (estimate_efficiency(noisy(patch(), 1e-3).reflections) for _ in range(2))

    assert (first.value == second.value).all()
    assert (first.u95 == second.u95).all()


@pytest.mark.parametrize("seed", range(3))
def test_calibration_ripple_is_no_second_resonance(seed):
    antenna = wire(3 * BAND_HZ, resonance_hz=4.5e9)
    read = benches.measure(3 * BAND_HZ, antenna.gamma, seed=seed, positions_mm=(0, 5, 9)).direct

    result = estimate_efficiency(direct_reflections(3 * BAND_HZ, read, benches.TYPICAL))

    assert len(result.resonances_hz) == 1
    assert np.mean(np.abs(result.value - antenna.truth) < result.u95) > 0.9


def test_a_very_lossy_antenna_whose_loop_misses_the_centre_is_within_its_interval():
    x = np.linspace(0.85, 1.15, 101)
    loss, radiation, y = 70 * np.sqrt(x), 1.4 * x**2, 0.9 * x
    states = [loss + radiation + 500j * (x - 1 / x), loss + 500j * (y - 1 / y)]
    antenna = from_impedance(1.5e9 * x, states, radiation / (radiation + loss))
    antenna = antenna.behind_line(0.27e-9, 0)

    result = estimate_efficiency(antenna.reflections)

    assert errors(antenna, result).mean() < 0.07
    assert np.all(errors(antenna, result) < result.u95[antenna.scored])
