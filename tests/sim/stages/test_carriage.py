import time

import pytest

from vnactl.bench import StageSettings
from vnactl_sim.stages.carriage import Carriage


def test_the_line_lags_by_the_play_on_the_way_down_only():
    carriage, seen_mm = Carriage(StageSettings(), time_scale=0, play_mm=0.3, start_mm=10), []
    for count_mm in (5, 4.9, 2, 2.2, 4):
        carriage.drive(count_mm)
        seen_mm.append(carriage.position_mm())

    assert seen_mm == pytest.approx([15, 15, 12.3, 12.3, 14])


def test_a_hand_moves_the_line_and_not_the_count():
    carriage = Carriage(StageSettings(direction=-1, line_per_travel=2), time_scale=0)
    carriage.place(20)
    assert (carriage.position_mm(), carriage.count_mm()) == (20, 0)

    carriage.drive(-5)
    assert carriage.position_mm() == 30


def test_a_move_takes_time_and_can_be_seen_under_way():
    carriage = Carriage(StageSettings(speed_mm_s=0.1), time_scale=1, start_mm=0)
    carriage.drive(75)
    time.sleep(0.02)

    assert 0 < carriage.position_mm() < 75
    assert carriage.time_left_s() > 0
