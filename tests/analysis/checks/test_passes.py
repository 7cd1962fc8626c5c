from dataclasses import replace

import numpy as np
import pytest

from benchmarks.benches import POSITIONS_MM, monopole
from tests.support.lines import FREQUENCY_HZ, HYBRID, MOTOR, evidence
from vnactl.analysis.checks import CheckData, check_direct, check_hybrid, check_pass
from vnactl.solver.types import Pass

UNEVEN_MM = (0, 7.5, 20, 42.5, 75)


def found(seen, name):
    """Return the code of each finding, and the position if it is about one sweep."""
    files = {part: tuple(one.positions_mm) for part, one in seen.passes.items()}
    findings = check_pass(replace(seen, files=files, finished=True), name)
    return [(one.code, one.files[0] if len(one.files) == 1 else None) for one in findings]


def direct(free, cap, frequency_hz=FREQUENCY_HZ):
    ones = np.ones(len(frequency_hz), dtype=complex)
    seen = CheckData(frequency_hz, MOTOR, direct={"free": free * ones, "cap": cap * ones})
    return [one.code for state in seen.direct for one in check_direct(seen, state)]


@pytest.mark.parametrize("positions_mm", [POSITIONS_MM, UNEVEN_MM, (0, 25, 50, 75), (0, 30, 60)])
@pytest.mark.parametrize(("loss_db", "mismatch"), [(0, 0), (0.25, 0.05)])
def test_a_lossy_mismatched_line_raises_nothing_at_any_step(positions_mm, loss_db, mismatch):
    whole = evidence(positions_mm, loss_db=loss_db, mismatch=mismatch)
    for name, measured in whole.passes.items():
        for count in range(1, len(positions_mm) + 1):
            so_far = Pass(name, measured.positions_mm[:count], measured.values[:count])
            assert not check_pass(replace(whole, passes={**whole.passes, name: so_far}), name)


def test_a_misfit_that_all_points_share_is_no_one_points_fault():
    seen = evidence(loss_db=0.8, mismatch=0.15)

    assert not any(found(seen, name) for name in seen.passes)


@pytest.mark.parametrize("name", ["reference", "free", "cap"])
@pytest.mark.parametrize("index", [0, 7, 15])
def test_a_misplaced_sweep_stands_out_on_a_poor_line(name, index):
    stood = {name: POSITIONS_MM + 5 * (np.arange(16) == index)}

    seen = evidence(stood=stood, loss_db=0.25, mismatch=0.05)

    assert found(seen, name) == [("wrong_position", POSITIONS_MM[index])]


def test_a_bad_contact_is_off_its_circle():
    seen = evidence()
    seen.passes["reference"].values[6] *= 0.9

    assert found(seen, "reference") == [("off_circle", 30)]


def test_of_three_sweeps_none_is_singled_out():
    seen = evidence((0, 30, 60), stood={"free": (5, 30, 60)})

    assert [position_mm for _, position_mm in found(seen, "free")] == [None]


def test_a_pass_with_steps_of_another_length_is_named_as_a_whole():
    assert found(evidence(stood={"cap": POSITIONS_MM / 2}), "cap") == [("wrong_steps", None)]


def test_a_pass_that_does_not_move_is_still():
    assert found(evidence(stood={"cap": 0 * POSITIONS_MM}), "cap") == [("stretcher_still", None)]


def test_a_cap_that_is_not_on_is_noticed():
    free = monopole(FREQUENCY_HZ)[0]

    assert found(evidence(loads=(free, free)), "cap") == [("cap_not_on", None)]
    assert direct(free, free * np.exp(0.02j)) == ["cap_not_on"]


def test_swapped_arms_are_noticed():
    order = [0, 1, 3, 2]
    seen = replace(evidence(), hybrid=HYBRID[:, order][:, :, order])

    assert found(seen, "free") == [("arms_swapped", None)]


def test_only_a_faulty_four_port_is_reported():
    order = [0, 2, 1, 3]
    kinds = [
        [one.code for one in check_hybrid(CheckData(FREQUENCY_HZ, MOTOR, s))]
        for s in (HYBRID, 1.3 * HYBRID, HYBRID[:, order][:, :, order])
    ]

    assert kinds == [[], ["not_passive"], ["ports_misnumbered"]]


def test_two_frequencies_that_change_in_opposite_ways_are_not_drift():
    assert direct(0.5, 0.5 * np.exp([0.5j, -0.5j]) / np.cos(0.5), np.array([1e9, 2e9])) == []


def test_a_lossy_antenna_of_high_impedance_is_no_bare_open():
    assert direct(0.2, 0.9) == []
    assert direct(0.2, 1.0) == ["antenna_came_off"]
