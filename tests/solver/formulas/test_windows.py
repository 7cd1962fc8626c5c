"""An antenna's bands, and the windows that are laid round them."""

import numpy as np
import pytest

from tests.support.antenna_circuits import two_branch
from vnactl.solver.formulas.sweep import best_matches
from vnactl.solver.formulas.windows import plan_windows


def dips(frequency_hz, *centres_hz, quality=12):
    """Return the reflection of matched series resonators side by side."""
    admittance = sum(
        1 / (1 + 1j * quality * (frequency_hz / centre - centre / frequency_hz))
        for centre in centres_hz
    )
    return (1 - admittance) / (1 + admittance)


@pytest.mark.parametrize("points", [101, 20_001])
def test_each_band_has_one_resonance_despite_ripple_and_noise(points):
    frequency_hz = np.linspace(0.6e9, 2.4e9, points)
    noise = np.random.default_rng(0).normal(size=(points, 2)) @ [2e-3, 2e-3j]
    free = 0.97 * dips(frequency_hz, 0.9e9, 1.8e9) + 0.02 * np.exp(-1j * frequency_hz / 2e7) + noise

    assert sorted(frequency_hz[best_matches(free)]) == pytest.approx([0.9e9, 1.8e9], rel=0.02)


def test_a_match_that_only_improves_towards_the_sweeps_end_is_no_resonance():
    assert best_matches(dips(np.linspace(0.6e9, 0.88e9, 101), 0.9e9)) == []


def test_a_bands_window_stays_where_it_is_when_the_sweep_grows():
    edges = []
    for stop_hz in (2.0e9, 2.6e9, 6e9):
        frequency_hz = np.arange(0.5e9, stop_hz, 5e6)
        windows = plan_windows(frequency_hz, two_branch(frequency_hz).gamma)
        edges.append({(window.points.start, window.points.stop) for window in windows})

    assert len(set.intersection(*edges)) >= 2


@pytest.mark.parametrize("seed", range(40))
def test_a_few_wide_windows_cover_any_sweep(seed):
    rng = np.random.default_rng(seed)
    start_hz, points = 10 ** rng.uniform(0, 9), rng.integers(1, 500)
    spacing = rng.choice([np.linspace, np.geomspace])
    frequency_hz = spacing(start_hz, start_hz + 10 ** rng.uniform(8, 10.5), points)
    if seed % 4 == 0:  # A segmented sweep.
        frequency_hz[points // 2 :] *= 5
    free = dips(frequency_hz, *rng.choice(frequency_hz, 3))

    windows = plan_windows(frequency_hz, np.array([free, np.ones(points)]))

    covered = np.zeros(points)
    for window in windows:
        covered[window.points] += window.taper * window.wide
    assert (covered > 0).all()
    assert sum(window.wide for window in windows) <= 8
