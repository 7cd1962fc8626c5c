"""What a session may rely on, from every analyzer."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.metadata import entry_points

import numpy as np
import pytest

from tests.support.analyzers import (
    CALIBRATED,
    KEEP,
    NOISE,
    SCPI,
    TWINS,
    driver_class,
    rig,
)
from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError, LinkError
from vnactl_drivers.links.visa import VisaLink
from vnactl_sim.receivers import FixedNetwork
from vnactl_sim.wire import LINK_FAULTS

EVERY = ["simulated", *TWINS]
BENCH = [*SCPI, "hp-8753"]
CALIBRATING = ["simulated", *BENCH]
OLDER_MODELS = ["keysight-pna/N5230C", "keysight-ena/E5062A", "rohde-schwarz/ZVA8"]
FOUR_PORT = ["simulated", "keysight-pna", "keysight-ena", "rohde-schwarz", "copper-mountain"]
QUICK = ["simulated", "keysight-pna", "librevna"]  # The others share the PNA's way or are slow.
LINKS = ["vxi11", "hislip", "prologix"]  # Besides the socket.


def linked(names=BENCH, quick=()):
    """Return each driver over each link, in the slow tier unless it is in `quick`."""
    return [
        pytest.param(f"{name}@{link}", marks=[] if name in quick else pytest.mark.slow)
        for name in names
        for link in LINKS
        if name != "librevna"  # Its program serves a socket and nothing else.
    ]


def test_the_suite_covers_every_driver():
    ours = {e.name for e in entry_points(group="vnactl.analyzers") if e.value.startswith("vnactl_")}
    assert ours == {"auto", *EVERY}


@pytest.mark.parametrize("name", ["auto", *EVERY])
def test_a_driver_is_silent_until_opened(name):
    heard = []
    analyzer = driver_class(name)(AnalyzerSettings("?", trace=lambda *m: heard.append(m)))
    with pytest.raises(InstrumentError):
        analyzer.sweep(1)
    analyzer.close()
    assert not heard


@pytest.mark.parametrize("kind", EVERY + OLDER_MODELS + linked(quick=["keysight-pna"]))
def test_each_sweep_is_fresh_and_each_parameter_in_its_place(kind):
    with rig(kind) as bench:
        bench.start(SweepRequest(1.2e9, 1.8e9, 51, averages=3))
        for ports, gain in [(2, 1), (1, -1), (2, 1j)]:
            bench.network.gain = gain
            sweep = bench.measure(ports)
            assert sweep.s.shape == (51, ports, ports)
            assert sweep.corrected is not bench.info.raw
            np.testing.assert_allclose(sweep.frequency_hz, np.linspace(1.2e9, 1.8e9, 51))
            assert bench.error(sweep) < NOISE


@pytest.mark.parametrize("name", [*TWINS, *linked()])
def test_auto_finds_the_driver(name):
    with rig(name, driver="auto") as bench:
        bench.start(CALIBRATED)
        assert bench.analyzer.preview(CALIBRATED).points == 21
        assert bench.error(bench.measure()) < NOISE


@pytest.mark.parametrize("kind", EVERY + linked())
def test_the_bench_may_move_while_another_thread_reads(kind):
    with rig(kind) as bench, ThreadPoolExecutor(1) as reader:
        bench.start(CALIBRATED)
        bench.analyzer.sweep(2)
        bench.network.gain = -1
        sweep = reader.submit(bench.analyzer.read).result()
        bench.network.gain = 1
        assert bench.error(sweep) < NOISE
        np.testing.assert_array_equal(bench.analyzer.read().s, sweep.s)


@pytest.mark.parametrize("kind", EVERY + OLDER_MODELS)
def test_noise_falls_with_averages(kind):
    def noise(averages):
        with rig(kind, network=FixedNetwork(noise=0.01), time_scale=0) as bench:
            bench.start(SweepRequest(1e9, 2e9, 101, averages=averages))
            return np.std(bench.measure().s[:, :, 0] - bench.measure().s[:, :, 0])

    assert noise(1) / noise(9) == pytest.approx(3, rel=0.25)


@pytest.mark.parametrize("kind", EVERY + linked())
def test_a_preview_foretells_the_state(kind):
    requested = SweepRequest(1.25e9, 1.75e9, 11, averages=2)
    with rig(kind) as bench:
        bench.analyzer.open()
        for state in bench.analyzer.preview(requested), bench.analyzer.configure(requested, 2):
            assert (state.start_hz, state.stop_hz, state.points) == (1.25e9, 1.75e9, 11)
            assert state.averages == 2


@pytest.mark.parametrize("kind", EVERY + linked())
def test_calls_out_of_turn_are_refused(kind):
    with rig(kind) as bench:
        bench.analyzer.open()
        with pytest.raises(InstrumentError):
            bench.analyzer.sweep(1)
        bench.analyzer.configure(CALIBRATED, 2)
        with pytest.raises(InstrumentError):
            bench.analyzer.read()
        with pytest.raises(InputError):
            bench.analyzer.sweep(3)
        with pytest.raises(InputError):
            bench.analyzer.configure(CALIBRATED, 3)
        with pytest.raises(InputError):
            bench.analyzer.configure(SweepRequest(1.8e9, 1.2e9), 2)
        bench.analyzer.close()
        bench.analyzer.close()
        with pytest.raises(InstrumentError):
            bench.analyzer.sweep(1)


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        pytest.param(
            kind, fault, marks=[] if kind in QUICK or fault == "drop" else pytest.mark.slow
        )
        for kind in EVERY
        for fault in LINK_FAULTS
    ]
    + [
        pytest.param(f"{name}@{link}", fault, marks=pytest.mark.slow)
        for name in ("keysight-pna", "rohde-schwarz")
        for link in LINKS
        for fault in LINK_FAULTS
    ],
)
def test_a_link_fault_is_noticed_and_the_retake_is_fresh(kind, fault):
    with rig(kind, timeout_s=0.15) as bench:
        if bench.server:
            bench.server.line.unplug_s = 0.05
        bench.insist(lambda: bench.start(CALIBRATED), CALIBRATED)

        def spoil_then_move():
            bench.inject(fault)
            if (kind, fault) == ("nanovna", "late-reply"):  # The first is only the echo.
                bench.inject(fault)
            try:
                return bench.measure()
            finally:
                bench.network.gain = -1

        attempts = iter([spoil_then_move])
        sweep, faults = bench.insist(lambda: next(attempts, bench.measure)(), CALIBRATED)
        assert isinstance(faults[0], LinkError)
        assert bench.error(sweep) < NOISE


@pytest.mark.parametrize("kind", CALIBRATING + linked())
def test_an_empty_request_keeps_the_operators_sweep(kind):
    left = SweepRequest(1.1e9, 2_400_123_456, 17, 300, -12, 4)
    with rig(kind, calibrated=left) as bench:
        state = bench.start(KEEP)
        assert {name: getattr(state, name) for name in vars(left)} == vars(left)
        assert (state.corrected, state.warnings) == (True, ())
        assert bench.error(bench.measure()) < NOISE


@pytest.mark.parametrize("wider", [SweepRequest(start_hz=0.9e9), SweepRequest(stop_hz=2.1e9)])
@pytest.mark.parametrize("kind", CALIBRATING)
def test_a_sweep_beyond_the_calibration_is_refused_and_the_calibration_kept(kind, wider):
    with rig(kind) as bench:
        bench.analyzer.open()
        with pytest.raises(CalibrationError):
            bench.analyzer.preview(wider)
        with pytest.raises(CalibrationError):
            bench.analyzer.configure(wider, 2)
        bench.start(SweepRequest(1.4e9, 1.6e9))
        assert bench.start(CALIBRATED).corrected
        assert bench.error(bench.measure()) < NOISE


@pytest.mark.parametrize("kind", CALIBRATING + linked())
def test_correction_going_off_is_told_with_the_sweep(kind):
    with rig(kind) as bench:
        bench.start()
        bench.inject("correction-off")
        assert bench.measure().corrected is False
        state = bench.start()
        assert state.corrected is False
        assert "off" in state.warnings[0]


@pytest.mark.parametrize("kind", CALIBRATING + linked())
def test_an_instrument_error_spoils_one_sweep(kind):
    with rig(kind) as bench:
        bench.start()
        bench.measure()
        bench.network.gain = -1
        bench.inject("instrument-error")
        sweep, (fault,) = bench.insist(bench.measure)
        assert not isinstance(fault, LinkError)
        assert bench.error(sweep) < NOISE


@pytest.mark.parametrize("kind", [*FOUR_PORT, "keysight-pna/N5230C", "siglent-sna/SNA5014A"])
def test_four_ports_come_from_one_sweep(kind):
    with rig(kind, network=FixedNetwork(4)) as bench:
        assert bench.start(ports=4).warnings == ()
        assert bench.info.ports == 4
        for ports in 4, 2, 3:
            assert bench.error(bench.measure(ports)) < NOISE


@pytest.mark.parametrize("kind", ["keysight-pna", *linked(["keysight-pna", "rohde-schwarz"])])
def test_a_reply_of_megabytes_arrives_whole(kind):
    many = SweepRequest(1e9, 2e9, 20_001)
    with rig(kind, network=FixedNetwork(4), calibrated=many, time_scale=0) as bench:
        bench.start(ports=4)
        assert bench.error(bench.measure(4)) < NOISE
    assert sum(len(data) for way, data in bench.messages if way == "received") > 2e6


@pytest.mark.parametrize("kind", linked(["keysight-pna", "keysight-ena", "rohde-schwarz"]))
def test_a_reply_that_was_left_unread_is_cleared_away(kind):
    with rig(kind, time_scale=0) as bench:
        bench.start()
        with closing(VisaLink(AnalyzerSettings(bench.server.resource))) as other:
            other.write("SENS1:SWE:POIN?")
        bench.network.gain = -1
        bench.start()
        assert bench.error(bench.measure()) < NOISE
        assert bench.server.exchange.interrupted == 0


@pytest.mark.parametrize("kind", [*CALIBRATING, "rohde-schwarz/ZND"])
def test_a_one_path_analyzer_gives_zero_for_what_it_cannot_measure(kind):
    with rig(kind, one_path=True) as bench:
        bench.start()
        assert bench.info.one_path
        assert bench.error(bench.measure()) < NOISE
