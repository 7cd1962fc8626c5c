import numpy as np
import pytest

from vnactl.errors import InputError
from vnactl_sim.physics.antennas import Band, Monopole, Seating, TunedAntenna
from vnactl_sim.physics.draws import Draws

BANDS_HZ = (169e6, 433.92e6, 868e6, 2.44e9, 5.5e9)


def around(frequency_hz, span=0.2, points=2001):
    return frequency_hz * np.linspace(1 - span, 1 + span, points)


def usual_cap_mm(antenna):
    return tuple(antenna.cap_scale * np.array([150, 150, 75]))


def resistance_ohm(gamma):
    return (50 * (1 + gamma) / (1 - gamma)).real


def best_match_hz(frequency_hz, gamma):
    return frequency_hz[np.abs(gamma).argmin()]


@pytest.mark.parametrize(
    "bands",
    [
        *([Band(hz, 0.3 + hz / 1e10, 0.01 + hz / 1e11)] for hz in BANDS_HZ),
        [Band(868e6, 0.4, 0.03), Band(2.44e9, 0.8, 0.05)],
        [Band(900e6, 0.5, 0.08), Band(1.8e9, 0.7, 0.1), Band(2.45e9, 0.6, 0.04)],
    ],
)
def test_a_tuned_antenna_has_the_figures_asked_for(bands):
    antenna = TunedAntenna.of(bands)

    widening = 0.02 if len(bands) == 1 else 0.2
    for band in bands:
        frequency_hz = around(band.frequency_hz, band.bandwidth)
        gamma = antenna.free(frequency_hz)
        matched_hz = frequency_hz[np.abs(gamma) ** 2 < 0.1]
        assert best_match_hz(frequency_hz, gamma) == pytest.approx(band.frequency_hz, rel=0.003)
        assert np.ptp(matched_hz) / band.frequency_hz == pytest.approx(band.bandwidth, rel=widening)
        assert antenna.efficiency(frequency_hz)[1000] == pytest.approx(band.efficiency, abs=1e-4)


@pytest.mark.parametrize("band_hz", BANDS_HZ)
def test_a_cap_lowers_the_resonance_and_raises_q_by_the_efficiency(band_hz):
    antenna, frequency_hz = TunedAntenna.of([Band(band_hz, 0.6, 0.02)]), around(band_hz)
    capped = antenna.capped(frequency_hz, usual_cap_mm(antenna))
    detuned = np.abs(capped).argmin()

    assert 0.002 < 1 - frequency_hz[detuned] / band_hz < 0.06
    # At a series resonance below 50 ohm, R = 50 (1 - |Γ|)/(1 + |Γ|) behind any lossless line.
    free_ohm, capped_ohm = resistance_ohm(-np.abs([antenna.free(frequency_hz), capped]).min(axis=1))
    assert 1 - capped_ohm / free_ohm == pytest.approx(0.6, abs=0.01)


def test_a_smaller_cap_detunes_more_but_never_out_of_reach():
    antenna, frequency_hz = TunedAntenna.of([Band(433e6)]), around(433e6)
    caps_mm = ((300, 300, 150), (150, 150, 75), (40, 20))
    large, small, tiny = (
        best_match_hz(frequency_hz, antenna.capped(frequency_hz, size)) for size in caps_mm
    )

    assert 433e6 > large > small > tiny > 0.94 * 433e6


@pytest.mark.parametrize("seed", range(20))
def test_any_antenna_is_passive_in_any_shield(seed):
    random = np.random.default_rng(seed)
    bands_hz = random.choice(BANDS_HZ, random.integers(1, 4), replace=False)
    bands = [Band(hz, random.uniform(0.05, 0.95), random.uniform(0.005, 0.1)) for hz in bands_hz]
    antenna = TunedAntenna.of(bands).sample(Draws(seed), "1")
    frequency_hz = np.geomspace(50e6, 8e9, 500)

    for gamma in (
        antenna.free(frequency_hz),
        antenna.capped(frequency_hz, tuple(random.uniform(20, 400, 3))),
        antenna.in_guide(frequency_hz, random.uniform(20, 200)),
    ):
        assert np.abs(gamma).max() < 1
    assert 0 < antenna.efficiency(frequency_hz).min() <= antenna.efficiency(frequency_hz).max() < 1


@pytest.mark.parametrize("band_hz", BANDS_HZ)
def test_the_bare_wire_loses_what_the_skin_effect_says(band_hz):
    wire, at = Monopole(resonance_hz=band_hz), np.array([band_hz])
    surface_ohm = np.sqrt(np.pi * band_hz * 4e-7 * np.pi / 5.8e7)
    copper_ohm = surface_ohm * (3e8 / band_hz / 4) / (np.pi * 1e-3) / 2

    assert 1 - wire.efficiency(at)[0] == pytest.approx(copper_ohm / 36.5, rel=0.3)
    assert wire.free(at)[0].imag == pytest.approx(0, abs=1e-9)


def test_a_leak_of_a_tenth_costs_the_wire_ten_points():
    wire, at = Monopole(resonance_hz=868e6), np.array([868e6])
    leaky = wire.capped(at, (200, 200, 120), Seating(leak=0.1))

    read = 1 - resistance_ohm(leaky) / resistance_ohm(wire.free(at))

    assert wire.efficiency(at) - read == pytest.approx(0.1, abs=0.002)


def test_samples_scatter_a_little_and_a_few_are_defective():
    design, frequency_hz = TunedAntenna.of([Band(868e6, 0.6)]), around(868e6, 0.06, 601)
    lot = [design.sample(Draws(1), str(number)) for number in range(300)]
    tuning = np.array([best_match_hz(frequency_hz, s.free(frequency_hz)) for s in lot]) / 868e6 - 1
    efficiency = np.array([s.efficiency(frequency_hz)[300] for s in lot])

    assert 0.002 < np.median(np.abs(tuning)) < 0.004
    assert 0.01 < np.median(np.abs(efficiency - 0.6)) < 0.02
    assert 2 < np.sum(np.abs(tuning) > 0.02) < 20
    assert 2 < np.sum(efficiency < 0.45) < 20
    assert design.sample(Draws(1), "7").efficiency(frequency_hz)[300] == efficiency[7]


@pytest.mark.parametrize("figures", [(0, 0.5, 0.1), (1e9, 0, 0.1), (1e9, 70, 0.1), (1e9, 0.5, 2)])
def test_impossible_figures_are_refused(figures):
    with pytest.raises(InputError, match="No antenna has"):
        Band(*figures)


@pytest.mark.parametrize("bands_hz", [(868e6, 868e6), (915e6, 868e6), (2402e6, 2480e6, 2440e6)])
def test_bands_that_lie_close_together_share_a_resonance(bands_hz):
    antenna = TunedAntenna.of([Band(hz, 0.5) for hz in bands_hz])

    assert np.abs(antenna.free(np.array(bands_hz))).max() ** 2 < 0.1
    assert antenna.efficiency(np.array(bands_hz)) == pytest.approx(0.5, abs=0.02)


def test_wide_neighbours_that_cannot_have_their_efficiencies_are_refused():
    with pytest.raises(InputError, match="overlap"):
        TunedAntenna.of([Band(868e6, 0.95, 0.2), Band(1400e6, 0.02, 0.2)])
