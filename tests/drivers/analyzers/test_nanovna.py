"""Both NanoVNA drivers against their simulated instruments, on the wire."""

import itertools
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError, LinkError
from vnactl_drivers.analyzers.nanovna import NanoVna
from vnactl_drivers.analyzers.nanovna_base import family_at
from vnactl_drivers.analyzers.nanovna_v2 import NanoVnaV2
from vnactl_sim.analyzers.nanovna import TWINS, shell_models
from vnactl_sim.analyzers.nanovna.shell_commands import Reply
from vnactl_sim.receivers import AnalyzerSetup, FixedNetwork
from vnactl_sim.server import Server
from vnactl_sim.wire import LINK_FAULTS

SHELL_MODELS = ("H4", "H-2021", "F-V2", "F-V3", "original", "SV4401A")
BINARY_MODELS = ("Plus4", "V2", "LiteVNA")
MODELS = SHELL_MODELS + BINARY_MODELS
BAND = SweepRequest(1e9, 2e9, 51)
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@contextmanager
def bench(model, *, pty=False, noise=0.0, time_scale=0.001, **settings):
    driver = NanoVna if model in shell_models.MODELS else NanoVnaV2
    network = FixedNetwork(noise=noise)
    twin = TWINS[driver.family](AnalyzerSetup(network, time_scale=time_scale, model=model))
    with (
        Server(twin, pty=pty) as server,
        closing(driver(AnalyzerSettings(server.resource, **settings))) as analyzer,
    ):
        yield analyzer, server, network


def assert_reads_the_network(analyzer, network, ports=2):
    analyzer.sweep(ports)
    sweep = analyzer.read()
    raw = network.measure(sweep.frequency_hz, corrected=False) * [1, 0]
    assert_allclose(sweep.s, raw[:, :ports, :ports], atol=2e-6)
    assert sweep.corrected is False
    return sweep


@pytest.mark.parametrize("model", MODELS)
def test_every_sweep_is_fresh_and_raw(model):
    with bench(model) as (analyzer, _, network):
        info = analyzer.open()
        assert (info.one_path, info.raw) == (True, True)
        assert analyzer.preview(BAND) == analyzer.configure(BAND, 2)
        for network.gain, ports in ((1, 2), (0.5j, 1), (-1, 2)):
            assert_reads_the_network(analyzer, network, ports)


@pytest.mark.parametrize("model", MODELS)
def test_any_number_of_points_is_swept_in_segments_that_the_model_takes(model):
    with bench(model) as (analyzer, _, network):
        analyzer.open()
        for start_hz, points in (
            (1e9, 2),
            (1e9, 7),
            (1e9, 202),
            (1e9, 255),
            (1e9, 2501),
            (1e6, 11),
        ):
            state = analyzer.configure(SweepRequest(start_hz, 2e9, points), 2)
            sweep = assert_reads_the_network(analyzer, network)
            assert (state.start_hz, state.points) == (start_hz, points)
            assert state.stop_hz == pytest.approx(2e9, rel=1e-3)
            assert_allclose(sweep.frequency_hz, np.linspace(start_hz, state.stop_hz, points), 0, 1)


@pytest.mark.parametrize("model", ["H4", "Plus4"])
def test_averages_are_of_separate_sweeps(model):
    with bench(model, noise=0.01) as (analyzer, _, _):
        analyzer.open()
        assert analyzer.configure(SweepRequest(1e9, 2e9, 201, averages=9), 2).averages == 9
        analyzer.sweep(2)
        sweep = analyzer.read()
    error = sweep.s - FixedNetwork(noise=0).measure(sweep.frequency_hz, corrected=False)
    assert np.std(error[:, :, 0]) == pytest.approx(0.01 / 3, rel=0.15)


def test_an_empty_request_keeps_the_sweep_on_the_screen():
    with bench("H4") as (analyzer, server, _):
        server.instrument.device.run(["sweep", "800000000", "900000000", "51"])
        analyzer.open()
        state = analyzer.configure(SweepRequest(), 2)
    assert (state.start_hz, state.stop_hz, state.points) == (8e8, 9e8, 51)
    assert (state.if_bandwidth_hz, state.warnings) == (1000, ())


@pytest.mark.parametrize(
    ("model", "stop_hz", "words"),
    [("H4", 1.4e9, "40 dB"), ("H4", 2e9, "30 dB"), ("original", 2e9, "too noisy")]
    + [(model, 2e9, None) for model in ("F-V2", "F-V3", *BINARY_MODELS)],
)
def test_a_model_that_is_poor_in_the_band_says_so(model, stop_hz, words):
    with bench(model) as (analyzer, _, _):
        analyzer.open()
        state = analyzer.preview(SweepRequest(1e9, stop_hz, 101))
    said = (*state.warnings, *state.notices)
    assert [words in sentence for sentence in said] == ([True] if words else [])
    assert bool(state.notices) == (words == "40 dB")  # Which still serves.


@pytest.mark.parametrize(
    ("model", "highest_hz"),
    [
        ("H4", 2.7e9),
        ("F-V2", 3e9),
        ("F-V3", 6e9),
        ("SV4401A", 4.4e9),
        ("SV6301A", 6.3e9),
        ("JNCRadio", 3e9),
        ("original-2019", 1.5e9),
        ("board-5", 4.4e9),
        ("V2", 3e9),
        ("Plus4", 4.4e9),
        ("LiteVNA", 6.3e9),
    ],
)
def test_the_band_ends_where_the_model_does(model, highest_hz):
    with bench(model) as (analyzer, _, network):
        analyzer.open()
        with pytest.raises(InputError, match="reaches only"):
            analyzer.configure(SweepRequest(1e9, highest_hz + 1e6, 61), 2)
        assert analyzer.configure(SweepRequest(1e9, highest_hz, 61), 2).stop_hz <= highest_hz
        assert_reads_the_network(analyzer, network)


@pytest.mark.parametrize(
    ("requested", "taken"),
    [
        ((1e9, 2e9, 301), (1e9, 1.999e9, 301)),
        ((1_000_004_000, 1_100_004_000, 11), (1e9, 1.1e9, 11)),
        ((14e6, 14.35e6, 201), (14e6, 14.35e6, 36)),
    ],
)
def test_a_grid_off_the_synthesizers_steps_is_moved_with_a_warning(requested, taken):
    with bench("Plus4") as (analyzer, _, _):
        analyzer.open()
        state = analyzer.preview(SweepRequest(*requested))
    assert (state.start_hz, state.stop_hz, state.points) == taken
    assert "steps of 10 kHz" in state.warnings[0]


@pytest.mark.parametrize("model", ["F-V2", "Plus4"])
def test_settings_that_cannot_be_applied_are_not_claimed(model):
    with bench(model) as (analyzer, _, _):
        analyzer.open()
        state = analyzer.configure(SweepRequest(if_bandwidth_hz=100, power_dbm=-5), 2)
    assert (state.if_bandwidth_hz, state.power_dbm, len(state.warnings)) == (None, None, 2)


@pytest.mark.parametrize("model", ["H4", "Plus4"])
@pytest.mark.parametrize(
    ("requested", "ports"), [(BAND, 4), (SweepRequest(2e9, 1e9), 2), (SweepRequest(points=1), 2)]
)
def test_impossible_requests_are_refused(model, requested, ports):
    with bench(model) as (analyzer, _, _):
        analyzer.open()
        with pytest.raises(InputError):
            analyzer.configure(requested, ports)


def screen(twin):
    if not hasattr(twin, "device"):
        return twin.screen_locked
    names = ["corrected", "calibrated_hz", "screen_hz", "paused", "bandwidth_hz", "flash_writes"]
    return {name: getattr(twin.device, name) for name in names}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("fault", [None, "drop"])
def test_the_device_is_handed_back_as_found(model, fault):
    with bench(model) as (analyzer, server, _):
        found = screen(server.instrument)
        analyzer.open()
        analyzer.preview(BAND)
        assert screen(server.instrument) == found
        for _ in range(2):  # The second time must not take our own changes for the user's.
            analyzer.open()
            analyzer.configure(SweepRequest(1.2e9, 1.3e9, 51, if_bandwidth_hz=300), 2)
            analyzer.sweep(2)
        assert screen(server.instrument) != found
        if fault:
            server.inject(fault)
            with pytest.raises(LinkError):
                analyzer.sweep(2)
        analyzer.close()
        assert screen(server.instrument) == found


@pytest.mark.parametrize("model", ["H4", "Plus4"])
def test_an_interrupt_during_a_sweep_still_hands_the_device_back(model):
    armed = []

    def interrupt(kind, data):
        if armed and kind == "received":
            raise armed.pop()

    with bench(model, trace=interrupt) as (analyzer, server, _):
        found = screen(server.instrument)
        analyzer.open()
        analyzer.configure(BAND, 2)
        armed.append(KeyboardInterrupt)
        with pytest.raises(KeyboardInterrupt):
            analyzer.sweep(2)
        analyzer.close()
        assert screen(server.instrument) == found


@pytest.mark.parametrize("model", ["F-V2", "Plus4"])
def test_a_device_that_cannot_be_handed_back_is_reported_once(model):
    with bench(model) as (analyzer, server, _):
        analyzer.open()
        analyzer.configure(BAND, 2)
        server.line.unplug_s = 600
        server.inject("unplug")
        with pytest.raises(LinkError, match="not put back"):
            analyzer.close()
        analyzer.close()


def recovers(analyzer, server, network):
    """Reconnect as a session does, and read a network that has changed since the fault."""
    with pytest.raises(InstrumentError, match="no finished sweep"):
        analyzer.read()
    network.gain = -0.5
    server.line.dead_until = 0
    analyzer.open()
    analyzer.configure(SweepRequest(1e9, 2e9, 11), 2)
    assert_reads_the_network(analyzer, network)


@pytest.mark.parametrize("fault", LINK_FAULTS)
@pytest.mark.parametrize(
    ("model", "pty"),
    [
        ("H4", False),
        ("Plus4", False),
        *(
            pytest.param(model, True, marks=[needs_pty, pytest.mark.slow])
            for model in ("H4", "H-2021", "V2")
        ),
    ],
)
def test_a_link_fault_is_an_error_and_never_old_data(model, pty, fault):
    with bench(model, pty=pty, timeout_s=0.7) as (analyzer, server, network):
        analyzer.open()
        analyzer.configure(SweepRequest(1e9, 2e9, 11, if_bandwidth_hz=4000), 2)
        analyzer.sweep(2)
        server.inject(fault, after_replies=int(model in SHELL_MODELS))  # Past the scan's echo.
        for _ in range(2):  # Without a reconnect, a late reply must not be taken either.
            with pytest.raises(LinkError):
                analyzer.sweep(2)
        recovers(analyzer, server, network)


@pytest.mark.slow
@pytest.mark.parametrize("fault", LINK_FAULTS)
@pytest.mark.parametrize("model", ["H4", "F-V2", "V2"])
def test_a_fault_at_any_reply_costs_a_retry_and_nothing_else(model, fault):
    for after_replies in itertools.count():
        with bench(model, timeout_s=0.15) as (analyzer, server, network):
            found = screen(server.instrument)
            server.line.unplug_s = 0.05
            server.inject(fault, after_replies=after_replies)
            for attempt in itertools.count(1):
                network.gain = 1j**attempt / attempt
                try:
                    analyzer.open()
                    analyzer.configure(SweepRequest(1e9, 2e9, 3, if_bandwidth_hz=4000), 2)
                    assert_reads_the_network(analyzer, network)
                    break
                except InstrumentError:
                    assert attempt < 10
                    time.sleep(0.05)
            analyzer.close()
            assert screen(server.instrument) == found
            if server.line.faults:
                break
    assert after_replies > 8


@pytest.mark.parametrize("model", ["H4", "F-V2", "Plus4"])
def test_an_instrument_error_is_raised_and_passes(model):
    with bench(model) as (analyzer, server, network):
        analyzer.open()
        analyzer.configure(BAND, 2)
        server.inject("instrument-error")
        with pytest.raises(InstrumentError, match=r"range is invalid|out of step"):
            analyzer.sweep(2)
        recovers(analyzer, server, network)


def test_correction_switched_on_from_the_screen_is_noticed():
    with bench("F-V2") as (analyzer, server, network):
        analyzer.open()
        analyzer.configure(BAND, 2)
        server.instrument.device.corrected = True
        with pytest.raises(InstrumentError, match="came back on"):
            analyzer.sweep(2)
        recovers(analyzer, server, network)


@pytest.mark.parametrize("model", ["H4", "H4-2023"])
def test_current_firmware_skips_its_delay_and_offset(model):
    with bench(model) as (analyzer, server, network):
        server.instrument.device.delay_ps, server.instrument.device.s21_offset_db = 120, 3
        analyzer.open()
        analyzer.configure(BAND, 2)
        assert_reads_the_network(analyzer, network)
        assert server.instrument.device.corrected


@pytest.mark.parametrize("model", ["H-2021", "F-V2", "original"])
def test_a_delay_that_cannot_be_skipped_is_refused_with_nothing_changed(model):
    with bench(model) as (analyzer, server, _):
        server.instrument.device.delay_ps = 120
        analyzer.open()
        with pytest.raises(CalibrationError, match="delay of 120 ps"):
            analyzer.configure(BAND, 2)
        assert server.instrument.device.corrected


def test_a_point_that_overflows_is_scanned_again_and_never_kept():
    with bench("H4") as (analyzer, server, network):
        analyzer.open()
        analyzer.configure(BAND, 2)
        server.instrument.device.overflows = 1
        assert_reads_the_network(analyzer, network)
        server.instrument.device.overflows = 100
        with pytest.raises(InstrumentError, match=r"2\.15e\+09 at 1\.5 GHz"):
            analyzer.sweep(2)


@pytest.mark.parametrize("model", ["H4", "H-2021"])
def test_decimal_commas_are_read(model):
    with bench(model) as (analyzer, server, network):
        server.instrument.device.separator = ","
        analyzer.open()
        analyzer.configure(BAND, 2)
        assert_reads_the_network(analyzer, network)


def test_cal_is_given_the_time_of_the_screens_sweep():
    # 101 points at 10 Hz take 100 s, here 0.7 s, at opening and again at closing.
    with bench("H-2021", timeout_s=0.6, time_scale=0.007) as (analyzer, server, _):
        server.instrument.device.bandwidth_hz = 10
        found = screen(server.instrument)
        analyzer.open()
        analyzer.configure(SweepRequest(1e9, 2e9, 3, if_bandwidth_hz=4000), 2)
        analyzer.close()
        assert screen(server.instrument) == found


@pytest.mark.parametrize(("model", "points"), [("H4", 801), ("SV4401A", 1251), ("Plus4", 1251)])
def test_no_point_at_a_join_of_segments_is_the_first_of_its_scan(model, points):
    with bench(model) as (analyzer, server, network):
        getattr(server.instrument, "device", server.instrument).first_point_error = 0.1
        analyzer.open()
        analyzer.configure(SweepRequest(1e9, 2e9, points), 2)
        assert_reads_the_network(analyzer, network)


def test_the_first_lap_after_setting_the_sweep_is_discarded():
    with bench("Plus4") as (analyzer, server, network):
        server.instrument.first_lap_error = 0.01
        analyzer.open()
        analyzer.configure(BAND, 2)
        assert_reads_the_network(analyzer, network)


def test_firmware_with_no_masked_scan_is_read_from_memory_with_the_transform_off():
    with bench("original-2019") as (analyzer, server, network):
        server.instrument.device.time_domain = True
        assert analyzer.open().identity == "NanoVNA, firmware 0.4.0"
        analyzer.configure(SweepRequest(1e8, 9e8, 151), 2)
        for network.gain in 1, -1:
            assert_reads_the_network(analyzer, network)


def test_a_mask_may_be_refused_in_any_words():
    with bench("SV4401A") as (analyzer, server, network):
        device, scan = server.instrument.device, server.instrument.device._do_scan
        device._do_scan = lambda words: scan(words) if len(words) < 4 else Reply(b"Bad input\r\n")
        analyzer.open()
        analyzer.configure(BAND, 2)
        assert_reads_the_network(analyzer, network)


def test_firmware_with_no_scan_is_told_why_it_cannot_serve():
    with bench("F-2019") as (analyzer, _, _), pytest.raises(InputError, match="no `scan` command"):
        analyzer.open()


@pytest.mark.parametrize("model", ["original", "H-2021"])
def test_a_calibration_that_was_not_saved_survives_a_session(model):
    with bench(model) as (analyzer, server, _):
        server.instrument.device.unsaved_calibration = True
        analyzer.open()
        analyzer.configure(BAND, 2)
        analyzer.sweep(2)
        analyzer.close()
        assert server.instrument.device.unsaved_calibration


@pytest.mark.parametrize("model", [*SHELL_MODELS, "original-2019"])
def test_the_stored_calibration_gives_corrected_data_and_is_named(model):
    with bench(model, noise=2e-4, stored_calibration=True) as (analyzer, server, network):
        found = screen(server.instrument)
        assert not analyzer.open().raw
        state = analyzer.configure(SweepRequest(1.1e9, 1.4e9, 31), 2)
        analyzer.sweep(2)
        sweep = analyzer.read()
        analyzer.close()
        assert screen(server.instrument) == found
    assert (state.corrected, sweep.corrected, state.processing) == (True, True, ())
    assert "short, open, load and thru, 1 GHz to " in state.calibration
    assert state.calibrated_band_hz == found["screen_hz"]
    assert_allclose(sweep.s, network.truth(sweep.frequency_hz) * [1, 0], atol=2e-3)


@pytest.mark.parametrize(
    ("model", "left", "words"),
    [
        ("Plus4", {}, "only raw data"),
        ("LiteVNA", {}, "only raw data"),
        ("H4", {"corrected": False}, "correction is off"),
        ("H4", {"standards": "load Er Et"}, "lacks the open"),
        ("H4", {"standards": "load Es Er"}, "lacks the thru"),
        ("H4", {"screen_hz": (1_200_000_000, 2_000_000_000)}, "screen.*1.2 GHz to 2 GHz"),
        # The screen was moved to the antenna's band after calibrating.
        ("H4", {"calibrated_hz": (50_000, 900_000_000)}, "made for another sweep"),
        ("H4", {"calibrated_hz": (1_000_000_000, 1_800_000_000)}, "made for another sweep"),
        ("original", {"calibrated_hz": (1_000_000_000, 1_800_000_000)}, "does not cover"),
        ("F-V2", {"scan_is_corrected": False}, "same with its correction off"),
    ],
)
def test_a_stored_calibration_that_cannot_serve_is_refused_by_name(model, left, words):
    with bench(model, noise=1e-3, stored_calibration=True) as (analyzer, server, _):
        for name, value in left.items():
            setattr(server.instrument.device, name, value)
        found = screen(server.instrument)
        analyzer.open()
        with pytest.raises(CalibrationError, match=words):
            analyzer.configure(BAND, 2)
        analyzer.close()
        assert screen(server.instrument) == found


def test_a_noisy_device_keeps_its_stored_calibration():
    with bench("H4", noise=0.05, stored_calibration=True) as (analyzer, _, _):
        analyzer.open()
        assert analyzer.configure(BAND, 1).corrected


def test_with_the_stored_calibration_a_delay_is_honoured_recorded_and_watched():
    with bench("H4", stored_calibration=True) as (analyzer, server, network):
        device = server.instrument.device
        device.delay_ps, device.separator = 120.5, ","
        analyzer.open()
        (delay,) = analyzer.configure(BAND, 1).processing
        assert (str(delay), delay.moves_plane) == ("electrical delay (120.5 ps)", True)
        analyzer.sweep(1)
        frequency_hz, s11 = analyzer.read().frequency_hz, analyzer.read().s[:, 0, 0]
        advance = np.exp(2j * np.pi * frequency_hz * 120.5e-12)
        assert_allclose(s11, network.truth(frequency_hz)[:, 0, 0] * advance, atol=1e-6)
        server.inject("correction-off")
        analyzer.sweep(1)
        assert analyzer.read().corrected is False
        device.delay_ps = 0
        with pytest.raises(CalibrationError, match="delay was changed"):
            analyzer.sweep(1)


def test_registers_left_by_another_program_do_no_harm():
    with bench("LiteVNA") as (analyzer, server, network):
        for address, value in {0x22: 4, 0x26: 3, 0x44: 1}.items():
            server.instrument.registers[address] = value
        analyzer.open()
        analyzer.configure(BAND, 2)
        assert_reads_the_network(analyzer, network)


@pytest.mark.parametrize(
    ("model", "right", "wrong"), [("F-V2", NanoVna, NanoVnaV2), ("V2", NanoVnaV2, NanoVna)]
)
def test_the_families_are_told_apart_with_harmless_bytes(model, right, wrong):
    sent = set()
    with bench(model) as (_, server, _):
        settings = AnalyzerSettings(
            server.resource, trace=lambda kind, data: sent.update(data if kind == "sent" else b"")
        )
        assert family_at(settings) == right.family
        with pytest.raises(InputError, match=f"Use the driver {right.family} in"):
            wrong(settings).open()
    assert sent == {0x00, 0x0D}


@needs_pty
def test_a_visa_name_reaches_the_same_port():
    with (
        bench("H4", pty=True) as (_, server, _),
        closing(NanoVna(AnalyzerSettings(f"ASRL{server.resource}::INSTR"))) as analyzer,
    ):
        assert analyzer.open().identity == "NanoVNA-H4, firmware 1.2.52"


@pytest.mark.parametrize("resource", ["", "TCPIP0::127.0.0.1::5025::SOCKET"])
def test_a_resource_that_is_no_serial_port_is_refused(resource):
    with pytest.raises(InputError, match="serial port"):
        NanoVna(AnalyzerSettings(resource)).open()
