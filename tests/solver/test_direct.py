from dataclasses import replace

import numpy as np
import pytest

from benchmarks.benches import NONE, TYPICAL, Draws, RandomBench
from tests.support.passes import FREQUENCY_HZ, GAMMA
from vnactl.errors import InputError
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.types import Reflections
from vnactl.solver.uncertainty import direct_reflections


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
