import numpy as np

from benchmarks import benches
from tests.support import antenna_circuits as circuits
from vnactl import diagnostics as flags
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.types import Reflections
from vnactl.solver.uncertainty import direct_reflections


def as_read(antenna, seed):
    """Return the flags after a direct reading at 3 to 6 GHz, where the errors ripple fast."""
    frequency_hz = 3 * antenna.frequency_hz
    read = benches.measure(frequency_hz, antenna.gamma, seed=seed, positions_mm=(0, 5, 9)).direct
    return estimate_efficiency(direct_reflections(frequency_hz, read, benches.TYPICAL)).flags


def test_calibration_ripple_is_seldom_taken_for_a_second_resonance():
    assert sum(flags.MULTIPLE_RESONANCES in as_read(circuits.wire(), s) for s in range(12)) <= 3


def test_a_second_resonance_shows_through_calibration_ripple():
    assert all(flags.MULTIPLE_RESONANCES in as_read(circuits.coupled_pair(), s) for s in range(3))


def mostly_lossy(detuning):
    """A series resonator of 2 % efficiency, whose loop misses the chart's centre."""
    x = np.linspace(0.85, 1.15, 101)
    loss, radiation, y = 70 * np.sqrt(x), 1.4 * x**2, detuning * x
    states = [loss + radiation + 500j * (x - 1 / x), loss + 500j * (y - 1 / y)]
    return circuits.from_impedance(1.5e9 * x, states, radiation / (radiation + loss))


def test_the_feed_of_a_very_lossy_antenna_is_found():
    antenna = mostly_lossy(0.9).behind_line(0.27e-9, 0)

    assert circuits.errors(antenna, estimate_efficiency(antenna.reflections)).mean() < 0.05


def test_a_low_efficiency_is_not_given_the_narrowest_interval():
    antenna = mostly_lossy(1.03)

    result = estimate_efficiency(antenna.reflections)

    assert np.all(circuits.errors(antenna, result) < result.u95[antenna.scored])
    assert result.u95.min() > 0.018


def test_rounding_does_not_put_a_lossless_antenna_out_of_range():
    antenna = circuits.wire(loss_ohm=0)
    rounded = Reflections(antenna.frequency_hz, antenna.gamma.round(9))

    assert flags.OUT_OF_RANGE not in estimate_efficiency(rounded, "power").flags
