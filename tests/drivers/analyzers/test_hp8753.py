"""The HP 8753's driver, beyond the contract that every analyzer keeps."""

from copy import deepcopy

import pytest

from tests.support.analyzers import NOISE, rig
from vnactl.bench import SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError


@pytest.mark.parametrize("model", ["8753E", "8753C", "8720B", "8722D"])
def test_auto_finds_it_and_it_is_handed_back_as_it_was_found(model):
    with rig(f"hp-8753/{model}", driver="auto", timeout_s=0.5) as bench:
        channel = bench.twin.panel.channels[1]
        channel.traces[1].parameter, channel.continuous = "S22", model == "8753E"
        found = deepcopy(bench.twin.panel)
        bench.insist(lambda: bench.start(SweepRequest(1.2e9, 1.7e9, 11, 3000, -20, 2)))
        assert model in bench.info.identity
        assert bench.error(bench.insist(bench.measure)[0]) < NOISE
        bench.analyzer.close()
        assert bench.twin.panel == found
        assert not bench.twin.errors


def test_a_count_of_points_that_it_lacks_is_refused_with_those_it_has():
    with rig("hp-8753") as bench:
        bench.analyzer.open()
        with pytest.raises(InputError, match="101, 201, 401"):
            bench.analyzer.preview(SweepRequest(points=301))


def test_a_narrower_band_is_refused_while_interpolation_is_off():
    with rig("hp-8753") as bench:
        bench.twin.panel.channels[1].interpolates = False
        with pytest.raises(CalibrationError, match="interpolation"):
            bench.start(SweepRequest(stop_hz=1.5e9))
        assert bench.twin.panel.channels[1].corrected


def test_a_sweep_that_is_not_linear_is_refused():
    with rig("hp-8753") as bench:
        bench.twin.panel.channels[1].sweep_type = "LOG"
        with pytest.raises(InputError, match="linear"):
            bench.start()


def test_a_span_changed_on_the_front_panel_is_noticed():
    with rig("hp-8753") as bench:
        bench.start()
        bench.twin.panel.channels[1].stop_hz = 1.9e9
        with pytest.raises(InstrumentError, match="changed during the run"):
            bench.measure()
