"""What stands between an analyzer's calibration and its data is recorded, or refused by name."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from tests.support.analyzers import KEEP, NOISE, SCPI, operate, rig
from vnactl.bench import SweepRequest
from vnactl.errors import CalibrationError, InstrumentError
from vnactl_sim.analyzers.scpi.processing import FIXTURE_TRANSMISSION, Port

BENCH = [*SCPI, "hp-8753"]
FUNCTIONS = {
    "trace math": {"math": "DIV"},
    "electrical delay": {"delay_s": 1e-9},
    "phase offset": {"phase_deg": 30.0},
    "gating": {"gating": True},
    "smoothing": {"smoothing": True},
}


def channel_of(bench):
    return bench.twin.panel.channels[1]


def extend_port_1(bench):
    channel = channel_of(bench)
    channel.processing.extension = True
    channel.processing.ports[1] = Port(120e-12, 0.3)
    for trace in channel.traces.values():
        trace.de_embedded = True


def assert_extended(bench, sweep):
    one_way = 10 ** (0.3 / 20) * np.exp(2j * np.pi * sweep.frequency_hz * 120e-12)
    expected = bench.network.truth(sweep.frequency_hz)[:, :, 0] * np.c_[one_way**2, one_way]
    np.testing.assert_allclose(sweep.s[:, :, 0], expected, atol=NOISE)


def assert_refused(bench, name):
    found = deepcopy(bench.twin.panel)
    bench.analyzer.open()
    for attempt in lambda: bench.analyzer.preview(KEEP), bench.start:
        with pytest.raises(CalibrationError, match=name):
            attempt()
    bench.analyzer.close()
    assert bench.twin.panel == found


def recalibrate(bench, **changes):
    channel_of(bench).calibration = replace(channel_of(bench).calibration, **changes)


@pytest.mark.parametrize("name", BENCH)
def test_a_plain_channel_has_nothing_to_record(name):
    with rig(name) as bench:
        assert bench.start().processing == ()


@pytest.mark.parametrize(
    "name", ["keysight-pna", "keysight-ena", "rohde-schwarz", "copper-mountain", "librevna"]
)
def test_port_extension_is_in_the_data_and_recorded(name):
    with rig(name) as bench:
        extend_port_1(bench)
        if name == "keysight-pna":
            operate(bench, "CALC:FSIM:SEND:DEEM:STAT 0", "CALC:FSIM:STAT 1")
        bench.analyzer.open()
        for state in bench.analyzer.preview(KEEP), bench.start():
            extension = state.processing[0]
            assert (extension.name, extension.moves_plane) == ("port extension", True)
            assert name == "librevna" or extension.detail == "port 1: 120 ps, 0.3 dB"
        assert_extended(bench, bench.measure())


@pytest.mark.parametrize(
    "name", ["keysight-pna", "keysight-fieldfox", "siglent-sna", "anritsu-shockline", "hp-8753"]
)
def test_port_extension_that_may_not_be_in_the_data_is_refused(name):
    with rig(name) as bench:
        extend_port_1(bench)
        assert_refused(
            bench, "(?s)port extension.*Fixturing" if "pna" in name else "port extension"
        )


@pytest.mark.parametrize(
    "name", ["keysight-pna", "keysight-ena", "rohde-schwarz", "copper-mountain"]
)
def test_de_embedding_is_in_the_data_and_recorded(name):
    with rig(name) as bench:
        channel_of(bench).processing.fixture = True
        assert [p.name for p in bench.start().processing] == ["de-embedding"]
        bench.network.gain = FIXTURE_TRANSMISSION**2
        sweep = bench.measure()
        bench.network.gain = 1
        assert bench.error(sweep) < NOISE


@pytest.mark.parametrize("name", ["siglent-sna", "anritsu-shockline"])
def test_de_embedding_that_may_not_be_in_the_data_is_refused(name):
    with rig(name) as bench:
        channel_of(bench).processing.fixture = True
        assert_refused(bench, "de-embedding")


@pytest.mark.parametrize("name", [name for name in BENCH if name != "librevna"])
def test_a_75_ohm_system_is_refused(name):
    with rig(name) as bench:
        channel_of(bench).processing.impedance_ohm = 75.0
        assert_refused(bench, "impedance.*75 Ω")


@pytest.mark.parametrize(
    "name", ["keysight-pna", "keysight-ena", "copper-mountain", "anritsu-shockline", "librevna"]
)
def test_conversion_to_another_impedance_is_refused(name):
    with rig(name) as bench:
        channel = channel_of(bench)
        channel.processing.impedance_conversion = True
        channel.processing.fixture = name != "anritsu-shockline"
        for trace in channel.traces.values():
            trace.de_embedded = True
        assert_refused(bench, "impedance conversion")


@pytest.mark.parametrize("name", BENCH)
def test_port_extension_switched_on_during_a_run_is_noticed(name):
    with rig(name) as bench:
        bench.start()
        extend_port_1(bench)
        with pytest.raises(InstrumentError, match="changed during the run"):
            bench.measure()


@pytest.mark.parametrize("name", ["keysight-pna", "keysight-ena", "copper-mountain", "hp-8753"])
def test_trace_functions_that_the_data_come_before_are_named_and_left_out(name):
    with rig(name) as bench:
        trace = channel_of(bench).traces[1]
        for setting in FUNCTIONS.values():
            trace.processing = replace(trace.processing, **setting)
        (warning,) = bench.start().warnings
        assert all(function in warning for function in FUNCTIONS)
        assert bench.error(bench.measure()) < NOISE


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("name", ["keysight-fieldfox", "anritsu-shockline", "copper-mountain"])
def test_a_trace_function_that_would_enter_the_data_is_refused(name, function):
    with rig(name) as bench:
        if name == "copper-mountain":  # Only then does it read the traces.
            extend_port_1(bench)
        operate(bench, "CALC:PAR:COUN 2", "CALC:PAR2:DEF S21")
        trace = channel_of(bench).traces[2]
        trace.processing = replace(trace.processing, **FUNCTIONS[function])
        with pytest.raises(CalibrationError, match=f"{function}.*S21"):
            bench.start()
        assert bench.start(ports=1).corrected


@pytest.mark.parametrize("ports", [1, 2])
@pytest.mark.parametrize(
    "name",
    ["keysight-pna", "keysight-ena", "rohde-schwarz", "copper-mountain", "librevna", "hp-8753"],
)
def test_a_calibration_of_port_2_alone_does_not_pass_for_port_1s(name, ports):
    with rig(name) as bench:
        recalibrate(bench, first_port=2)
        bench.analyzer.open()
        assert not bench.analyzer.preview(KEEP).corrected
        assert bench.start(ports=ports).corrected is False
        assert bench.measure(ports).corrected is False


@pytest.mark.parametrize(("reply", "corrected"), [("SOLT1,+2,+0", False), ("SOLT1,1,0,0,0", True)])
def test_an_enas_kind_of_calibration_counts_only_for_the_ports_that_it_names(reply, corrected):
    with rig("keysight-ena") as bench:
        bench.twin.commands["SENS<c>:CORR:TYPE<t>?"] = lambda _: reply
        assert bench.start(ports=1).corrected is corrected


def test_a_librevnas_osl_on_both_ports_is_a_full_one_port_calibration():
    with rig("librevna") as bench:
        bench.twin.commands["VNA:CAL:ACTIVE?"] = lambda _: "OSL_12"
        state = bench.start(ports=1)
        assert (state.corrected, state.warnings) == (True, ())
        assert bench.start(ports=2).corrected is False


@pytest.mark.parametrize("kind", ["rohde-schwarz", "rohde-schwarz/ZVA8", "copper-mountain"])
def test_a_span_widened_after_calibrating_does_not_count_as_corrected(kind):
    with rig(kind) as bench:
        operate(bench, "SENS:FREQ:STOP 2.5e9")
        bench.analyzer.open()
        for state in bench.analyzer.preview(KEEP), bench.start():
            assert state.corrected is False
            assert "beyond the calibrated band" in state.warnings[0]
        assert bench.measure().corrected is False
        inside = SweepRequest(stop_hz=1.9e9)
        assert bench.start(inside).corrected
        assert bench.error(bench.measure()) < NOISE


@pytest.mark.parametrize("label", ["'Cal Off'", "'Cal Off!'", "CAL OFF !", "''", ""])
def test_a_znbs_label_outranks_its_correction_switch(label):
    with rig("rohde-schwarz") as bench:
        labels = ["'Cal'"]
        bench.twin.commands["SENS<c>:CORR:SST?"] = lambda _: labels[-1]
        assert bench.start().corrected
        labels.append(label)
        assert bench.measure().corrected is False
        assert bench.start().corrected is False


def test_a_znb_may_sweep_all_of_its_calibrated_band():
    with rig("rohde-schwarz") as bench:
        operate(bench, "SENS:FREQ:STOP 1.5e9")
        assert bench.start(SweepRequest(stop_hz=2e9)).calibrated_band_hz == (1e9, 2e9)
        assert bench.error(bench.measure()) < NOISE


@pytest.mark.parametrize("name", BENCH)
def test_a_band_that_cannot_be_known_is_said_recorded_and_never_widened(name):
    known = name in ("keysight-pna", "rohde-schwarz", "copper-mountain", "hp-8753")
    with rig(name) as bench:
        bench.analyzer.open()
        warnings = bench.analyzer.preview(KEEP).warnings
        state = bench.start()
        for said in warnings, state.notices:
            assert any("band could not be confirmed" in sentence for sentence in said) != known
        assert state.calibrated_band_confirmed is known
        with pytest.raises(CalibrationError, match="known to hold only"):
            bench.start(SweepRequest(stop_hz=2.5e9))


def test_a_librevnas_calibration_moved_to_port_2_during_a_run_is_noticed():
    with rig("librevna") as bench:
        bench.start(ports=1)
        recalibrate(bench, first_port=2)
        assert bench.measure(1).corrected is False


def test_an_8753s_kind_of_calibration_outranks_its_correction_switch():
    with rig("hp-8753") as bench:
        recalibrate(bench, first_port=2)
        bench.twin.commands["CORR?"] = lambda _: True
        assert bench.start(ports=1).corrected is False
        assert bench.measure(1).corrected is False


def test_a_trace_added_to_a_librevna_is_de_embedded_like_the_operators():
    with rig("librevna") as bench:
        extend_port_1(bench)
        operate(bench, "VNA:TRAC:PAUSE S11")
        bench.start()
        assert_extended(bench, bench.measure())


def test_a_librevna_with_only_some_traces_de_embedded_is_refused():
    with rig("librevna") as bench:
        extend_port_1(bench)
        operate(bench, "VNA:TRAC:DEEMB:ACT S21 FALSE")
        assert_refused(bench, "(?i)de-embedding.*S21")


def test_a_pna_is_asked_again_for_its_de_embedding_once_a_measurement_is_selected():
    with rig("keysight-pna/N5230C") as bench:
        channel = channel_of(bench)
        channel.processing.fixture, channel.selected = True, 0
        bench.twin.commands["CALC<c>:FSIM:STAT?"] = lambda call: bool(bench.twin._trace(call))
        assert [p.name for p in bench.start().processing] == ["de-embedding"]
