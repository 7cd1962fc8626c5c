"""A bad sweep is found, discounted and named; a healthy bench has none."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import benches
from benchmarks.benches import NONE, POSITIONS_MM, RAW, SCATTER, TYPICAL
from tests.support.passes import flagged, measure, named, sweeps_of, worst_error

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

QUIET = replace(NONE, noise=2e-4, position_mm=0.01)
PASSES = [
    ("free", {}),
    ("reference", {}),
    ("rim/open", {"rim_count": 3}),
    ("standards/short", {"standards": True}),
    ("standards/load", {"standards": True}),
]
CLOSE = 3e-3  # A 5 mm slip that is not discounted costs ten times this.


@pytest.mark.parametrize(("name", "options"), PASSES)
@pytest.mark.parametrize(("position_mm", "slip_mm"), [(35.0, 5.0), (75.0, -30.0)])
def test_a_wrongly_set_position_is_named_and_discounted(name, options, position_mm, slip_mm):
    solution = measure(QUIET, slips_mm={(name, position_mm): slip_mm}, **options).solve()

    assert named(solution) == [(name, position_mm)]
    words = solution.outliers[0].cause.split()
    assert float(words[3]) == pytest.approx(abs(slip_mm), rel=0.03)
    assert words[6] == ("out" if slip_mm > 0 else "in")
    assert worst_error(solution) < CLOSE


@pytest.mark.parametrize(("name", "options"), PASSES)
@pytest.mark.parametrize("gain", [0.97, 0.0, -3.0])
def test_a_bad_contact_is_named_and_discounted(name, options, gain):
    measured = measure(QUIET, **options)
    sweeps_of(measured, name)[2] *= gain

    solution = measured.solve()

    assert named(solution) == [(name, 10.0)]
    assert "bad contact" in solution.outliers[0].cause
    assert worst_error(solution) < CLOSE


@pytest.mark.parametrize("name", ["cap", "reference"])
def test_a_glitch_at_one_frequency_is_named_and_mended(name):
    measured = measure(QUIET)
    sweeps_of(measured, name)[4, 21] += 0.1

    solution = measured.solve()

    assert named(solution) == [(name, 20.0)]
    assert worst_error(solution) < CLOSE


def test_bad_sweeps_do_not_hide_one_another():
    measured = measure(QUIET)
    sweeps_of(measured, "free")[[1, 2, 9]] += [[0.02], [0.1j], [0.005]]

    assert named(measured.solve()) == [("free", 5.0), ("free", 10.0), ("free", 45.0)]


@pytest.mark.parametrize("first", [8, 12])
def test_every_sweep_after_a_skipped_step_is_corrected(first):
    late = [("cap", position) for position in POSITIONS_MM[first:]]

    solution = measure(QUIET, slips_mm=dict.fromkeys(late, 5.0)).solve()

    assert named(solution) == late
    assert worst_error(solution) < CLOSE


def test_the_same_slip_in_both_states_is_not_put_on_the_reference():
    both = [("free", 20.0), ("cap", 20.0)]

    assert named(measure(SCATTER, slips_mm=dict.fromkeys(both, 5.0)).solve()) == both


@pytest.mark.parametrize("positions_mm", [[0, 30, 60], [0, 30, 50, 75], [0, 11, 30, 52, 75]])
def test_a_slip_is_found_among_few_positions(positions_mm):
    solution = measure(QUIET, positions_mm=positions_mm, slips_mm={("cap", 30): 5.0}).solve()

    assert named(solution) == [("cap", 30.0)]
    assert worst_error(solution) < 2 * CLOSE


@pytest.mark.parametrize("scale", [-1.0, 1.45, 2.0])
def test_a_slip_is_told_in_the_stretchers_own_millimetres(scale):
    solution = measure(QUIET, scale=scale, slips_mm={("free", 10.0): 5.0}).solve()

    assert solution.outliers[0].cause.startswith("the stretcher stood 5.0 mm further out")


def test_a_discounted_sweep_shows_in_the_residuals():
    solution = measure(QUIET, slips_mm={("cap", 35.0): 5.0}).solve()

    size = np.abs(solution.fits[2].residuals).mean(axis=1)
    assert size[7] > 0.03
    assert np.delete(size, 7).max() < 4e-4


def false_alarms(seeds):
    count = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        frequency_hz = np.linspace(
            1.4e9, rng.choice([1.41e9, 1.6e9, 2.5e9]), rng.choice([1, 5, 51])
        )
        steps = rng.choice([3, 4, 5, 7, 16, 31])
        errors, options = [(TYPICAL, {}), (TYPICAL, {"rim_count": 4}), (RAW, {"standards": True})][
            seed % 3
        ]
        errors = replace(
            errors, noise=rng.choice([0, 2e-4, 2e-3]), position_mm=rng.choice([0, 0.01, 0.2])
        )
        gamma, positions_mm = benches.monopole(frequency_hz), np.linspace(0, 45, steps)
        measured = benches.measure(
            frequency_hz, gamma, errors, seed, positions_mm=positions_mm, **options
        )
        solution = measured.solve(errors=replace(errors, noise=None))
        count += bool(solution.outliers) or flagged(solution).any()
    return count


def test_healthy_benches_of_every_kind_raise_no_alarm():
    assert false_alarms(range(30)) == 0


@pytest.mark.slow
def test_false_alarms_are_rarer_than_one_in_two_hundred_benches():
    assert false_alarms(range(30, 630)) <= 2


@pytest.mark.parametrize("seed", range(4))
def test_understated_uncertainties_make_no_outliers(seed):
    solution = measure(TYPICAL, seed).solve(errors=NONE)

    assert not solution.outliers
    assert worst_error(solution) < 0.04
