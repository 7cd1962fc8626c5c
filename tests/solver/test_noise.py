import numpy as np
import pytest

from benchmarks.benches import monopole
from vnactl.solver.uncertainty import (
    TYPICAL_NOISE,
    effective_uncertainty,
    residual_noise,
    trace_noise,
)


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
