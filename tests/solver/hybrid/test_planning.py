import numpy as np
import pytest

from benchmarks import benches
from vnactl.diagnostics import SHORT_ARC
from vnactl.errors import InputError
from vnactl.solver.hybrid import choose_positions, predict_reflections


def predicted(frequency_hz, positions_mm):
    gamma = np.outer([0.5, 0.9j], np.ones(len(frequency_hz)))
    return predict_reflections(frequency_hz, positions_mm, gamma, benches.RAW, route="standards")


@pytest.mark.parametrize(
    ("start_hz", "stop_hz", "stroke_mm"),
    [(1e9, 2e9, 75), (2.4e9, 2.5e9, 75), (0.7e9, 6e9, 100), (24e9, 32e9, 75), (433e6, 433e6, 250)],
)
def test_a_few_positions_draw_the_circle_at_every_frequency(start_hz, stop_hz, stroke_mm):
    positions_mm = choose_positions(start_hz, stop_hz, stroke_mm)

    assert 5 <= len(positions_mm) <= 8
    assert positions_mm[0] == 0
    assert positions_mm[-1] <= stroke_mm
    assert np.all(np.diff(positions_mm) > 0)
    assert not predicted(np.linspace(start_hz, stop_hz, 301), positions_mm).flags[SHORT_ARC].any()


def test_a_stroke_that_is_too_short_is_used_whole():
    assert choose_positions(0, 100e6, 20)[-1] == 20


@pytest.mark.parametrize("arguments", [(1e9, 2e9, 0), (2e9, 1e9, 75)])
def test_an_impossible_request_is_refused(arguments):
    with pytest.raises(InputError, match="Choosing positions"):
        choose_positions(*arguments)
