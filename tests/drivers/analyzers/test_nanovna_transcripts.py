"""Every byte that the NanoVNA drivers send, against replies that no simulator made."""

import struct
from contextlib import closing, contextmanager

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.transcript import transcript
from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError, LinkError
from vnactl_drivers.analyzers.nanovna import NanoVna
from vnactl_drivers.analyzers.nanovna_v2 import NanoVnaV2

GREETING = bytes(9) + b"\r"
TWO_POINTS = SweepRequest(1e9, 2e9, 2)


@contextmanager
def opened(driver, *exchanges):
    with (
        transcript(*exchanges) as resource,
        closing(driver(AnalyzerSettings(resource))) as analyzer,
    ):
        analyzer.open()
        yield analyzer


def typed(command, *lines, before=""):
    reply = before + "".join(f"{line}\r\n" for line in (command, *lines)) + "ch> "
    return f"{command}\r".encode(), reply.encode()


def typed_on_f(command, *lines):
    """The -F V2's second prompt lands ahead of the next echo."""
    return typed(command, *lines, before="\r\nch> ")


def twice(exchange):
    return exchange, exchange


H4_OPEN = (
    (GREETING, b"\r\nNanoVNA Shell\r\nch> \r\nch> "),
    typed("info", "Board: NanoVNA-H 4", "Version: 1.2.52 [p:401, IF:12k]", "Platform: STM32F303"),
    typed("version", "1.2.52"),
    typed("bandwidth", "bandwidth 3 (1000Hz)"),
    *twice(typed("sweep", "50000 900000000 101")),
)
H4_KEEPS_BANDWIDTH = typed("bandwidth 3", "bandwidth 3 (1000Hz)")
H4_CLOSE = (
    H4_KEEPS_BANDWIDTH,
    *twice(typed("sweep", "50000 900000000 2")),
    typed("sweep 50000 900000000 101"),
    typed("resume"),
)
SCAN = "scan 1000000000 2000000000 2 63"
ROWS = ("1000000000 0.500000000 -0.250000000 0.125000000 0.000000000 ", "2000000000 0 1 -1 0 ")


def test_an_h4_takes_a_divider_for_its_bandwidth_and_its_calibration_is_never_touched():
    with opened(
        NanoVna,
        *H4_OPEN,
        typed("bandwidth 39", "bandwidth 39 (100Hz)"),
        typed(SCAN, *ROWS),
        *H4_CLOSE,
    ) as analyzer:
        state = analyzer.configure(SweepRequest(1e9, 2e9, 2, if_bandwidth_hz=100), 2)
        analyzer.sweep(2)

    assert state.if_bandwidth_hz == 100
    assert_array_equal(analyzer.read().frequency_hz, [1e9, 2e9])
    assert_array_equal(analyzer.read().s, [[[0.5 - 0.25j, 0], [0.125, 0]], [[1j, 0], [-1, 0]]])


def test_a_preview_sends_nothing_to_undo():
    with opened(NanoVna, *H4_OPEN) as analyzer:
        state = analyzer.preview(SweepRequest())
    assert (state.start_hz, state.stop_hz, state.points) == (50e3, 900e6, 101)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["frequency range is invalid"], "frequency range is invalid"),
        (["scan?"], r"scan\?"),
        (ROWS[:1], "1 points"),
        ([ROWS[0], "2000000000 0 1 -1 "], "0 1 -1"),
        ([ROWS[0], "2000000000 0 1 -1 0."], "cut short"),
        ([ROWS[0], "2000000000 nan 1 -1 0 "], "nan"),
        ([ROWS[0], "1500000000 0 1 -1 0 "], "other frequencies"),
    ],
)
def test_any_unexpected_line_of_a_scan_is_an_error(lines, words):
    with opened(NanoVna, *H4_OPEN, H4_KEEPS_BANDWIDTH, typed(SCAN, *lines), *H4_CLOSE) as analyzer:
        analyzer.configure(TWO_POINTS, 2)
        with pytest.raises(InstrumentError, match=words):
            analyzer.sweep(2)


F_CORRECTED = typed_on_f("cal", "load open short thru cal'ed ")
F_RAW = twice(typed_on_f("cal", "load open short thru "))
F_SCREEN = twice(typed_on_f("sweep", "50000 3000000000 101"))
F_START = (
    (GREETING, b"\r\nch> "),
    typed_on_f("info", "Model:        NanoVNA-F_V2", "Frequency:    50k ~ 3GHz"),
    typed_on_f("version", "0-3-0"),
    *F_SCREEN,
    F_CORRECTED,
    *twice(typed_on_f("edelay", "0.000000")),
    typed_on_f("pause"),
    typed_on_f("cal off"),
)
F_CLOSE = (*F_SCREEN, typed_on_f("resume"), typed_on_f("cal on"))


def test_an_f_v2_scans_its_fewest_points_with_its_correction_off_for_the_while():
    rows = [f"{k}00000000 1.099594 1.186013 -0.000046 -0.0000{k} " for k in range(10, 21)]
    scan = typed_on_f("scan 1000000000 2000000000 11 7", *rows)
    with opened(NanoVna, *F_START, *F_RAW, scan, *F_RAW, *F_CLOSE) as analyzer:
        analyzer.configure(TWO_POINTS, 2)
        analyzer.sweep(2)
    assert_allclose(analyzer.read().s[:, 1, 0], [-46e-6 - 10e-6j, -46e-6 - 20e-6j])


def test_a_correction_that_stays_on_is_refused():
    with (
        opened(NanoVna, *F_START, F_CORRECTED, *F_CLOSE) as analyzer,
        pytest.raises(CalibrationError, match="keeps its own correction"),
    ):
        analyzer.configure(TWO_POINTS, 2)


def test_a_cut_answer_is_not_taken_for_a_correction_that_is_off():
    script = *F_START[:5], typed_on_f("cal", "load open sh"), F_CORRECTED
    with pytest.raises(InstrumentError, match="and then with"), opened(NanoVna, *script):
        pass


@pytest.mark.parametrize(
    ("name", "advice"), [("tinySA ULTRA", "spectrum analyzer"), ("Acme VNA", "--trace")]
)
def test_another_device_with_the_same_shell_is_refused(name, advice):
    script = (GREETING, b"\r\nch> "), typed("info", name), typed("version", "v1.4")
    with pytest.raises(InputError, match=f"(?s){name}.*{advice}"), opened(NanoVna, *script):
        pass


def sent(hexadecimal, reply=None):
    return bytes.fromhex(hexadecimal), reply


def identity(*registers):
    reads = (sent(f"10 f{k}", bytes([value])) for k, value in enumerate(registers))
    return (GREETING, b"2"), *reads


def record(index, s11=0.0, s21=0.0, reference=3000 - 4000j):
    waves = (reference, reference * s11, reference * s21)
    parts = (round(part) for wave in waves for part in (wave.real, wave.imag))
    return struct.pack("<6iH6x", *parts, index)


PLUS4 = identity(2, 1, 4, 1, 3)
RAW_MODE = sent("20 26 00  21 22 0100  0d", b"2")
EMPTY_AND_READ_3 = "20 30 00  18 30 03"
IN_STEP = sent("0d", b"2")
TWO_POINT_SETUP = (
    sent("23 00 00ca9a3b00000000  23 10 00ca9a3b00000000  21 20 0200"),
    sent(EMPTY_AND_READ_3, record(1, 0.7) + record(0, 0.7) + record(1, 0.7)),  # The first lap.
    IN_STEP,
)
LEAVE = sent("20 26 02  0d", b"2")


def test_records_are_divided_by_the_reference_and_filed_by_index_after_the_first():
    from_the_firmwares_layout = bytes.fromhex(
        "00000040 00000000 00000020 000000f0 00000008 00000000 0100 0000000000 34"
    )
    begun_before = record(200, 0.9, 0.9)
    with opened(
        NanoVnaV2,
        *PLUS4,
        RAW_MODE,
        *TWO_POINT_SETUP,
        sent(EMPTY_AND_READ_3, begun_before + from_the_firmwares_layout + record(0, 1j, -0.5)),
        IN_STEP,
        LEAVE,
    ) as analyzer:
        analyzer.configure(TWO_POINTS, 2)
        analyzer.sweep(2)
    assert_allclose(analyzer.read().s[:, :, 0], [[1j, -0.5], [0.5 - 0.25j, 0.125]])


def test_a_point_that_the_fifo_dropped_is_waited_for():
    with opened(
        NanoVnaV2,
        *PLUS4,
        RAW_MODE,
        *TWO_POINT_SETUP,
        sent(EMPTY_AND_READ_3, record(1, 0.9) + record(0, 0.1) + record(0, 0.1)),
        sent("18 30 01", record(1, 0.2)),
        IN_STEP,
        LEAVE,
    ) as analyzer:
        analyzer.configure(TWO_POINTS, 1)
        analyzer.sweep(1)
    assert_allclose(analyzer.read().s[:, 0, 0], [0.1, 0.2])


def test_early_firmware_starts_one_step_early():
    with opened(
        NanoVnaV2,
        *identity(2, 1, 2, 1, 1),
        RAW_MODE,
        sent("23 00 00e9a43500000000  23 10 00e1f50500000000  21 20 0300"),
        sent("20 30 00  18 30 04", b"".join(record(k, 0.7) for k in (2, 0, 1, 2))),
        IN_STEP,
        sent("20 30 00  18 30 04", b"".join(record(k, k / 10) for k in (2, 0, 1, 2))),
        IN_STEP,
        LEAVE,
    ) as analyzer:
        analyzer.configure(SweepRequest(1e9, 1.1e9, 2), 1)
        analyzer.sweep(1)
    assert_array_equal(analyzer.read().frequency_hz, [1e9, 1.1e9])
    assert_allclose(analyzer.read().s[:, 0, 0], [0.1, 0.2])


@pytest.mark.parametrize(
    "spoilt",
    [
        [sent(EMPTY_AND_READ_3, record(1) + record(0) + record(2))],
        [sent(EMPTY_AND_READ_3, record(1) + record(0) + record(1, reference=0j))],
        # A byte gained within the last record shifts it, and leaves a valid index.
        [sent(EMPTY_AND_READ_3, record(0) + record(1) + b"\7" + record(0)), IN_STEP],
    ],
    ids=["index", "no reference", "stray byte"],
)
def test_lost_framing_is_an_error_and_the_device_is_still_handed_back(spoilt):
    script = *PLUS4, RAW_MODE, *TWO_POINT_SETUP, *spoilt, (GREETING, b"2"), LEAVE
    with opened(NanoVnaV2, *script) as analyzer:
        analyzer.configure(TWO_POINTS, 2)
        with pytest.raises(LinkError, match="out of step"):
            analyzer.sweep(2)


def test_a_device_in_its_bootloader_is_left_alone():
    script = identity(2, 1, 2, 0xFF, 0)
    with pytest.raises(InputError, match="bootloader"), opened(NanoVnaV2, *script):
        pass
