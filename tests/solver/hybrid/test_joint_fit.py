"""The joint fit on benches whose gain and slider do not hold still."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import vnactl
from benchmarks import benches, rough
from tests.support.passes import (
    FREQUENCY_HZ,
    GAMMA,
    measure,
    named,
    standard_uncertainty,
    worst_error,
)
from tests.support.shared import shared
from vnactl.solver.hybrid import solve
from vnactl.solver.uncertainty import direct_reflections
from vnactl_sim.physics.rough import ROUGH_FAULTS

ROUTES = [(benches.SCATTER, {}), (benches.RAW, {"standards": True})]


def drifted(solution):
    return [notice for notice in solution.notices if "drifted" in notice]


@pytest.mark.parametrize(("name", "points"), [("wander", 0.25), ("every_fault", 0.4)])
def test_independent_rough_benches_give_the_efficiency_within_its_interval(tmp_path, name, points):
    folder = shared(f"rough/{name}")
    table = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    free, capped = 1 - table[:, 2::2].T ** 2 - table[:, 3::2].T ** 2

    result = vnactl.solve(folder, folder / "setup.yaml", tmp_path, formula="power", report=False)

    error = np.abs(result.efficiency - (1 - capped / free))
    assert 100 * error[table[:, 0] >= 1.35e9].mean() < points
    assert np.mean(error <= result.efficiency_u95) > 0.9
    assert not result.warnings


@pytest.mark.parametrize("standards", [False, True])
@pytest.mark.parametrize("positions_mm", [benches.POSITIONS_MM, (0, 20, 38, 55, 75)])
def test_on_a_rough_bench_only_a_misplaced_sweep_is_named(standards, positions_mm):
    options = {"rough": ROUGH_FAULTS, "standards": standards, "positions_mm": positions_mm}
    measured = rough.measure(FREQUENCY_HZ, benches.TYPICAL, 1, **options)
    assert not measured.solve().outliers

    measured.states[1].values[2] = measured.states[1].values[1]

    assert named(measured.solve()) == [("cap", positions_mm[2])]


@pytest.mark.parametrize("standards", [False, True])
def test_of_very_many_positions_some_are_used_and_a_sparse_pass_keeps_its_own(
    monkeypatch, standards
):
    monkeypatch.setattr(solve, "_MOST_POSITIONS", 8)
    measured = measure(benches.NONE, standards=standards, positions_mm=np.arange(76.0))
    sparse = measure(benches.NONE, standards=standards, positions_mm=(1, 25, 47, 70))
    measured.states[1] = sparse.states[1]

    solution = measured.solve()

    assert solution.method == "joint"
    assert "of the 76 positions" in solution.notices[0]
    assert worst_error(solution) < 1e-6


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


@pytest.mark.parametrize("direct", [True, False])
def test_memory_grows_in_step_with_the_wall_positions(direct):
    def peak_bytes(walls):
        turns = np.exp(2j * np.pi * np.arange(walls) / walls)[:, None]
        measured = benches.measure(FREQUENCY_HZ, np.vstack([GAMMA[0], GAMMA[1] * turns]))
        tracemalloc.start()
        try:
            if direct:
                direct_reflections(FREQUENCY_HZ, measured.direct, measured.errors)
            else:
                measured.solve()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(80) < 5 * peak_bytes(20)
