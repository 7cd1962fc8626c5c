import numpy as np
import pytest

from tests.sim.physics.test_bench import FREQUENCY_HZ, NO_ERRORS, wired_bench
from vnactl.errors import InputError
from vnactl_sim.physics.draws import Draws
from vnactl_sim.physics.rough import ROUGH_FAULTS, Roughness

FEW_HZ = np.linspace(1e9, 2e9, 3)


def rough(*faults, seed=1):
    return Roughness(faults, Draws(seed), Draws(seed))


def t21(*faults, step=200):
    bench = wired_bench(errors=NO_ERRORS, rough=faults)
    bench.turn_to(step, "pass")
    return bench.measure(FREQUENCY_HZ, corrected=True)[:, 1, 0]


@pytest.mark.parametrize("fault", ROUGH_FAULTS)
def test_each_fault_alone_moves_a_reading_a_little(fault):
    assert 1e-5 < np.abs(t21(fault) - t21()).max() < 0.05


def test_a_resumed_run_meets_the_same_rough_bench():
    unbroken = wired_bench(errors=NO_ERRORS, rough=ROUGH_FAULTS)
    for step in range(8):
        unbroken.turn_to(step, "pass")
        reading = unbroken.measure(FREQUENCY_HZ, corrected=True)[:, 1, 0]

    np.testing.assert_allclose(reading, t21(*ROUGH_FAULTS, step=7), rtol=1e-12)


def test_wander_is_a_random_walk_of_the_stated_size():
    gains = np.array([rough("wander").gain(FEW_HZ, step) for step in range(600)])
    steps = gains[1:] / gains[:-1]

    assert np.std(20 * np.log10(np.abs(steps[:, 1]))) == pytest.approx(0.005, rel=0.1)
    assert np.std(20 * np.log10(np.abs(steps[:, 2] / steps[:, 1]))) == pytest.approx(0.002, rel=0.1)
    assert np.std(np.angle(steps[:, 2], deg=True)) == pytest.approx(0.135, rel=0.1)


def test_jumps_are_rare_and_large_and_stay():
    gains = np.array([rough("jump").gain(FEW_HZ, step)[1] for step in range(1000)])
    steps_db = np.diff(20 * np.log10(np.abs(gains)))
    jumps_db = steps_db[np.abs(steps_db) > 1e-9]

    assert 15 < len(jumps_db) < 50
    assert np.std(jumps_db) == pytest.approx(0.03, rel=0.4)


def test_the_contact_only_loses_and_the_step_loses_nothing():
    kept = np.array([rough("contact").contact(step) for step in range(300)])
    step = rough("step").slider_step(FEW_HZ)

    assert kept.max() < 1
    assert np.sqrt(np.mean((1 - kept) ** 2)) == pytest.approx(0.003, rel=0.15)
    assert np.allclose(step @ step.conj().transpose(0, 2, 1), np.eye(2))
    assert step[1, 0, 0] == pytest.approx(0.02j, abs=1e-3)


def test_an_unknown_fault_is_refused_by_name():
    with pytest.raises(InputError, match="'wobble'"):
        rough("wobble")
