import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from vnactl.errors import InputError
from vnactl.files.network import NetworkData, common_grid

GRID_HZ = np.linspace(1e9, 2e9, 301)


def antenna(frequency_hz, delay_s=0.0, q=10):
    z = 20 * (1 + 1j * q * (frequency_hz / 1.5e9 - 1.5e9 / frequency_hz))
    return (z - 50) / (z + 50) * np.exp(-2j * np.pi * frequency_hz * delay_s)


def sweep(frequency_hz, source="cap.s1p", **circuit):
    return NetworkData(frequency_hz, antenna(frequency_hz, **circuit).reshape(-1, 1, 1), source)


@pytest.mark.parametrize(
    "other_hz", [GRID_HZ, GRID_HZ.round(), GRID_HZ.round(-5), GRID_HZ.astype("f4").astype(float)]
)
def test_grids_that_differ_by_rounding_are_one(other_hz):
    other = sweep(other_hz)
    grid_hz, s, notices = common_grid([sweep(GRID_HZ), other])

    assert_array_equal(grid_hz, GRID_HZ)
    assert s[1] is other.s
    assert notices == ()


def test_a_small_true_offset_is_interpolated_and_never_extrapolated():
    grid_hz, s, notices = common_grid([sweep(GRID_HZ), sweep(GRID_HZ + 40e3)])

    assert_array_equal(grid_hz, GRID_HZ[1:])
    assert_allclose(s[1], s[0], atol=1e-7)
    assert "Interpolated" in notices[1]


@pytest.mark.parametrize("degrees_per_step", [0, 40, 170, 250])
def test_a_long_cable_does_not_shrink_the_magnitude(degrees_per_step):
    delay_s = degrees_per_step / 360 / 10e6
    other = sweep(np.linspace(1.2e9, 2.2e9, 101), delay_s=delay_s)
    grid_hz, s, notices = common_grid([sweep(GRID_HZ, "free.s1p", delay_s=delay_s), other])

    assert_array_equal(grid_hz, GRID_HZ[60:])
    assert_allclose(s[1][:, 0, 0], antenna(grid_hz, delay_s), atol=1e-5)
    assert "common band, 1.2 GHz to 2 GHz" in notices[0]
    assert len(notices) == 2


def test_a_logarithmic_sweep_behind_a_cable_is_interpolated():
    other = sweep(np.geomspace(0.3e9, 3e9, 401), delay_s=30e-9)
    grid_hz, s, _ = common_grid([sweep(GRID_HZ), other])
    assert_allclose(s[1][:, 0, 0], antenna(grid_hz, 30e-9), atol=1e-5)


@pytest.mark.parametrize(("points", "q"), [(21, 100), (51, 200), (101, 400), (3, 10)])
def test_a_sweep_too_coarse_for_its_resonance_is_named(points, q):
    coarse = sweep(np.linspace(1e9, 2.01e9, points), q=q)
    grid_hz, s, notices = common_grid([sweep(GRID_HZ, "free.s1p"), coarse])

    assert np.abs(s[1][:, 0, 0] - antenna(grid_hz, q=q)).max() > 0.01
    assert notices[-1].startswith("cap.s1p has too few points")


def test_shared_points_are_taken_as_they_are():
    fine = sweep(GRID_HZ)
    _, s, notices = common_grid([sweep(GRID_HZ[::3]), fine])

    assert_array_equal(s[1], fine.s[::3])
    assert len(notices) == 1


def test_a_gap_between_segments_is_not_bridged():
    segments_hz = np.concatenate([GRID_HZ[:50], GRID_HZ[250:]])
    grid_hz, _, notices = common_grid([sweep(GRID_HZ), sweep(segments_hz)])

    assert_array_equal(grid_hz, segments_hz)
    assert "The 101 points" in notices[0]


def test_magnitudes_stay_magnitudes():
    coarse_hz = np.linspace(1e9, 2e9, 101)
    scalar = NetworkData(coarse_hz, abs(sweep(coarse_hz).s) + 0j, "cap.csv", has_phase=False)
    _, s, _ = common_grid([sweep(GRID_HZ), scalar])
    assert_allclose(s[1], abs(s[0]), atol=1e-5)


@pytest.mark.parametrize(
    ("other_hz", "band"),
    [(GRID_HZ + 2e9, "3 GHz to 4 GHz"), (np.array([1.001e9, 1.002e9]), "1.001 GHz to 1.002 GHz")],
)
def test_no_common_band_is_refused_with_both_bands(other_hz, band):
    with pytest.raises(InputError, match=f"free.s1p covers 1 GHz to 2 GHz.*cap.s1p covers {band}"):
        common_grid([sweep(GRID_HZ, "free.s1p"), sweep(other_hz)])
