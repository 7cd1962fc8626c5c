import itertools
import math

import numpy as np
import pytest

from vnactl.solver.cavity_modes import (
    CLEARANCE,
    LEAST_ROOM,
    MAX_MODES,
    Box,
    Cylinder,
    cap_modes,
    design_cap,
    mode_clearance,
    radian_length_mm,
    room_mm,
    suggest_cap,
)


def test_the_papers_cap_has_one_mode_in_band():
    (mode,) = cap_modes(Box(150, 150, 75), 1e9, 2e9)

    assert mode.name == "TM110"
    assert mode.frequency_hz == pytest.approx(1.41324e9, rel=1e-5)


def test_a_box_has_the_modes_of_the_closed_form():
    size_mm, expected = (300, 240, 130), []
    for indices in itertools.product(range(8), repeat=3):
        frequency_hz = 299_792_458e3 / 2 * math.hypot(*np.divide(indices, size_mm))
        if 1e9 <= frequency_hz <= 3e9:
            expected += [frequency_hz] * (np.count_nonzero(indices) - 1)

    found = [mode.frequency_hz for mode in cap_modes(Box(*size_mm), 1e9, 3e9)]

    assert found == pytest.approx(sorted(expected))


def test_a_cylinder_has_the_textbook_modes():
    modes = {m.name: m.frequency_hz for m in cap_modes(Cylinder(100, 100), 0, 3e9)}

    assert modes == pytest.approx(
        {"TM010": 2.2949e9, "TE111": 2.3095e9, "TM011": 2.741e9}, rel=1e-3
    )


@pytest.mark.parametrize("cap", [Box(900, 800, 700), Cylinder(900, 700)])
def test_a_huge_cap_gives_a_bounded_list_in_band(cap):
    found = [mode.frequency_hz for mode in cap_modes(cap, 20e9, 30e9)]

    assert 0 < len(found) <= MAX_MODES
    assert 20e9 <= min(found) <= max(found) <= 30e9


@pytest.mark.parametrize("seed", range(20))
def test_a_suggested_cap_is_clear_of_the_band(seed):
    rng = np.random.default_rng(seed)
    sizes_mm, stop_hz = rng.uniform(20, 400, 3), 10 ** rng.uniform(8.5, 10.5)
    cap = Box(*sizes_mm) if seed % 2 else Cylinder(*sizes_mm[:2])

    suggested = suggest_cap(cap, stop_hz / 2, stop_hz)

    assert cap_modes(suggested, 0, 0.999 * CLEARANCE * stop_hz) == ()
    assert suggested == cap or cap_modes(suggested, 0, 1.12 * CLEARANCE * stop_hz)


def test_a_suggestion_keeps_the_height_that_the_antenna_needs():
    assert suggest_cap(Box(150, 150, 75), 1e9, 2e9) == Box(88, 88, 75)


def test_a_cap_that_is_clear_is_kept():
    assert suggest_cap(Box(70, 70, 60), 1e9, 2e9) == Box(70, 70, 60)


def test_a_designed_cap_leaves_a_radian_length_where_its_modes_allow():
    board = Box(50, 30, 8)

    cap = design_cap(board, [(868e6, 868e6)])

    assert room_mm(cap, board) == pytest.approx(299_792.458 / 868 / (2 * math.pi), abs=2.5)
    assert not cap_modes(cap, 0, CLEARANCE * 868e6)


@pytest.mark.parametrize(
    ("board", "bands_hz"),
    [(Box(50, 30, 8), [2440e6]), (Box(50, 30, 8), [5.5e9]), (Box(50, 30, 8), [868e6, 2440e6])],
)
def test_a_designed_cap_keeps_room_and_stays_off_its_modes(board, bands_hz):
    cap = design_cap(board, [(hz, hz) for hz in bands_hz])

    assert room_mm(cap, board) >= LEAST_ROOM * radian_length_mm(min(bands_hz))
    for hz in bands_hz:
        assert not cap_modes(cap, 0.98 * hz, 1.03 * hz)


def test_room_is_that_of_the_antenna_turned_to_fit():
    assert room_mm(Box(40, 100, 70), Box(50, 30, 8)) == 16
    assert room_mm(Cylinder(100, 200), Box(150, 40, 30)) == 25
    assert room_mm(Box(40, 40, 40), Box(50, 30, 8)) < 0


def test_a_mode_above_the_band_is_more_in_the_way_than_one_below():
    cap, mode_hz = Box(150, 150, 75), 1.41324e9

    under, over, across = (
        mode_clearance(cap, (low * mode_hz, high * mode_hz))[0]
        for low, high in ((0.95, 0.95), (1.05, 1.05), (0.99, 1.01))
    )

    assert across == 0 < under < over < 1
    assert mode_clearance(cap, (1e9, 1e9)) == (1, None)
