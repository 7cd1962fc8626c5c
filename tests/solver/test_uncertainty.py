"""Uncertainty components, their propagation, and estimates of noise."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.benches import NONE, TYPICAL, Draws, RandomBench, monopole
from tests.support.passes import FREQUENCY_HZ, GAMMA
from vnactl.errors import InputError
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.types import Reflections
from vnactl.solver.uncertainty import (
    TYPICAL_NOISE,
    collect,
    direct_reflections,
    effective_uncertainty,
    principal_axes,
    residual_noise,
    trace_noise,
)


def covariance(moves):
    parts = np.concatenate([moves.real, moves.imag], axis=1)
    return np.einsum("caf,cbf->abf", parts, parts)


@pytest.mark.parametrize("alike", [False, True])
def test_merging_many_moves_keeps_the_covariance_of_all_states(alike):
    moves = np.random.default_rng(0).normal(size=(60, 3, 5, 2)) @ [1, 1j]
    if alike:
        moves[:, 1], moves[:, 2] = moves[:, 0], 0

    merged = collect(("noise", move) for move in moves)["noise"]

    assert len(merged) < 20
    assert_allclose(covariance(merged), covariance(moves), atol=1e-10)


def test_principal_axes_keep_one_reflections_covariance():
    moves = np.random.default_rng(0).normal(size=(7, 1, 5, 2)) @ [1, 0.3 + 0.2j]

    assert_allclose(covariance(principal_axes(moves)), covariance(moves))


def eq5(reflections):
    return estimate_efficiency(reflections, "power", cross_check=False)


@pytest.mark.parametrize("errors", [TYPICAL, replace(TYPICAL, drift_gain_db=0.0)])
def test_the_interval_agrees_with_monte_carlo(errors):
    values = []
    for seed in range(300):
        draws = Draws(FREQUENCY_HZ[16::8], seed)
        bench = RandomBench(draws, draws, errors, 1.0)
        joint = bench.joint()
        read = np.array([bench.read(load + joint, bench.drift()) for load in GAMMA[:, 16::8]])
        values.append(eq5(Reflections(FREQUENCY_HZ[16::8], read)).value)

    u95 = eq5(direct_reflections(FREQUENCY_HZ, GAMMA, errors)).u95[16::8]

    assert u95 == pytest.approx(1.96 * np.std(values, axis=0), rel=0.15)


def test_exact_data_with_no_stated_noise_get_next_to_no_interval():
    reflections = direct_reflections(FREQUENCY_HZ, GAMMA, replace(NONE, noise=None))

    assert eq5(reflections).u95.max() < 1e-4


def test_a_reading_that_is_not_a_number_is_refused():
    with pytest.raises(InputError, match="finite"):
        direct_reflections(FREQUENCY_HZ, GAMMA * np.nan, TYPICAL)


def traces(count, noise=0.0, delay_s=0.0):
    frequency_hz = np.linspace(1e9, 2e9, count)
    white = np.random.default_rng(0).normal(size=(2, count, 2)) @ [1, 1j] / np.sqrt(2)
    return monopole(frequency_hz) * np.exp(-2j * np.pi * frequency_hz * delay_s) + noise * white


@pytest.mark.parametrize("delay_s", [0.0, 40e-9])
@pytest.mark.parametrize("noise", [1e-5, 2e-4, 5e-3])
def test_trace_noise_is_found_also_behind_a_long_cable(noise, delay_s):
    assert trace_noise(traces(201, noise, delay_s)) == pytest.approx(noise, rel=0.25)


@pytest.mark.parametrize("delay_s", [0.0, 40e-9])
def test_an_exact_trace_has_next_to_no_noise(delay_s):
    assert trace_noise(traces(101, delay_s=delay_s)) < 1e-7


@pytest.mark.parametrize("count", [1, 2, 3, 5, 11])
def test_the_shape_of_a_coarse_trace_is_not_taken_for_noise(count):
    assert 0 < trace_noise(traces(count, 2e-4)) <= TYPICAL_NOISE


def test_residual_noise_follows_a_band_that_grows_noisy():
    level = np.repeat([1e-4, 1e-3], 200)
    squares = level**2 * np.random.default_rng(0).gamma(13, size=400)

    found = residual_noise(squares, 13)

    assert found[[50, 350]] == pytest.approx([1e-4, 1e-3], rel=0.1)


@pytest.mark.parametrize(
    ("stated", "used"), [(None, 1.0), (0.0, 0.0), (0.1, 1.0), (0.6, 0.6), (5, 5)]
)
def test_a_stated_uncertainty_stands_unless_the_data_contradict_it(stated, used):
    assert effective_uncertainty(stated, 1.0) == used
