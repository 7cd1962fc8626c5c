import numpy as np
import pytest
import skrf

from tests.support.shared import shared
from vnactl import read_network
from vnactl.bench import Connector, Wiring
from vnactl_sim.physics import parts
from vnactl_sim.physics.antennas import Monopole
from vnactl_sim.physics.bench import Errors, Inventory, VirtualBench
from vnactl_sim.physics.draws import Draws

FREQUENCY_HZ = np.linspace(1e9, 2e9, 201)
NO_ERRORS = Errors(0, 0, 0, 0, 0, 0, 0, 0, 0)
ENDS = (
    Connector("analyzer", "1"),
    Connector("analyzer", "2"),
    Connector("stretcher"),
    Connector("antenna"),
)
WIRED = Wiring(tuple((end, Connector("hybrid", str(n))) for n, end in enumerate(ENDS, 1)))


def network(s):
    return skrf.Network(frequency=skrf.Frequency.from_f(FREQUENCY_HZ, unit="Hz"), s=s)


def wired_bench(**inventory):
    bench = VirtualBench(Inventory(**inventory))
    bench.wiring, bench.gauges["stretcher"] = WIRED, lambda: 20.0
    return bench


def test_the_wired_bench_is_what_scikit_rf_makes_of_its_parts():
    bench = wired_bench(errors=NO_ERRORS)
    hybrid = network(parts.real_hybrid(Draws(1))(FREQUENCY_HZ))
    with_antenna = skrf.network.connect(hybrid, 3, network(bench.antenna.free(FREQUENCY_HZ)), 0)
    short = network(parts.stretcher(Draws(1), FREQUENCY_HZ, 20.0))

    expected = skrf.network.connect(with_antenna, 2, short, 0).s

    assert np.allclose(bench.measure(FREQUENCY_HZ, corrected=True), expected, atol=1e-12)


def test_a_port_with_nothing_on_it_reads_as_an_open():
    s = VirtualBench(Inventory(errors=NO_ERRORS)).measure(FREQUENCY_HZ, corrected=True)

    assert np.allclose(s, np.eye(2))


@pytest.mark.parametrize("seed", range(20))
def test_the_hybrid_is_imperfect_but_passive(seed):
    s = parts.real_hybrid(Draws(seed))(FREQUENCY_HZ)

    assert np.linalg.norm(s, 2, axis=(1, 2)).max() < 1.02
    assert np.abs(s[:, 1, 0]).max() > 0.005


def test_draws_follow_the_step_and_not_the_history():
    fresh, used = wired_bench(), wired_bench()
    used.turn_to(4, "another pass")
    used.measure(FREQUENCY_HZ, corrected=True)
    for bench in (fresh, used):
        bench.turn_to(5, "pass")
    used.measure(FREQUENCY_HZ, corrected=True, triggered=False)

    first = fresh.measure(FREQUENCY_HZ, corrected=True)

    assert np.abs(first - used.measure(FREQUENCY_HZ, corrected=True)).max() < 1e-12
    again = fresh.measure(FREQUENCY_HZ, corrected=True)
    assert np.std(again - first) == pytest.approx(2e-4 * np.sqrt(2), rel=0.1)


def test_the_monopole_follows_the_full_wave_one():
    case = shared("fullwave/b_series_5ohm")
    antenna, truth = Monopole(5.0), np.loadtxt(case / "truth.csv", delimiter=",", skiprows=1)

    assert (
        np.abs(antenna.free(FREQUENCY_HZ) - read_network(case / "free.s1p").s[:, 0, 0]).max() < 0.03
    )
    assert np.abs(antenna.efficiency(FREQUENCY_HZ) - truth[:, 1]).max() < 0.01


def test_the_paper_s_cap_detunes_the_monopole_and_resonates_at_1413_mhz():
    frequency_hz = np.linspace(1.3e9, 1.5e9, 2001)
    gamma = Monopole(5.0).capped(frequency_hz, (150, 150, 75))

    assert frequency_hz[np.argmin(np.abs(gamma - 1))] == pytest.approx(1.413e9, abs=1e6)
    assert np.abs(gamma).max() < 1
