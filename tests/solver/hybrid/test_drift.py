from dataclasses import replace

import numpy as np
import pytest

from benchmarks import benches
from tests.support.passes import GAMMA, measure, standard_uncertainty

ROUTES = [(benches.SCATTER, {}), (benches.RAW, {"standards": True})]


def drifted(solution):
    return [notice for notice in solution.notices if "drifted" in notice]


@pytest.mark.parametrize(("errors", "route"), ROUTES)
def test_a_steady_drift_within_passes_is_taken_out_and_reported(errors, route):
    ramped = measure(errors, ramp=0.01 + 0.02j, **route).solve()

    assert len(drifted(ramped)) == 1
    found = ramped.reflections
    assert np.abs(found.gamma - GAMMA).max() < 0.006
    assert np.all(np.abs(found.gamma - GAMMA) < 3 * standard_uncertainty(found))
    assert not ramped.outliers


def test_the_notice_names_the_pass_and_the_size_of_its_drift():
    measured = measure(benches.NONE)
    measured.states[1].values[:] *= 10 ** (np.linspace(0, 0.1, 16)[:, None] / 20)

    (notice,) = drifted(measured.solve())

    assert "'cap': by 0.100 dB" in notice


@pytest.mark.parametrize(("errors", "route"), [*ROUTES, (benches.TYPICAL, {"rim_count": 4})])
def test_steady_benches_show_no_drift(errors, route):
    assert not any(drifted(measure(errors, seed, **route).solve()) for seed in range(10))


def test_a_pass_set_off_as_a_whole_widens_the_interval():
    slips_mm = {("cap", position_mm): 2.0 for position_mm in benches.POSITIONS_MM}

    reflections = measure(benches.SCATTER, slips_mm=slips_mm).solve().reflections

    assert np.all(np.abs(reflections.gamma - GAMMA) < 3 * standard_uncertainty(reflections))


def test_long_cables_on_a_coarse_grid_are_not_taken_for_noise():
    frequency_hz = np.linspace(0.5e9, 3e9, 21)
    gamma = benches.monopole(frequency_hz) * np.exp(-2j * np.pi * frequency_hz * 3e-9)
    errors = replace(benches.NONE, noise=2e-4)
    measured = benches.measure(frequency_hz, gamma, errors, positions_mm=(0, 15, 30))

    assert measured.solve(errors=replace(errors, noise=None)).noise < 5e-4
