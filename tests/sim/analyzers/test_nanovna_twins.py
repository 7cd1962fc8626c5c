"""The simulated NanoVNAs, byte by byte: they must punish what real ones punish."""

import struct
import time
from contextlib import contextmanager

import numpy as np
import pytest
import serial
from numpy.testing import assert_allclose

from vnactl.errors import InputError
from vnactl_sim.analyzers.nanovna import TWINS
from vnactl_sim.receivers import AnalyzerSetup, FixedNetwork
from vnactl_sim.server import Server


@contextmanager
def connected(family, model, time_scale=0.001):
    network = FixedNetwork(noise=0)
    with Server(
        TWINS[family](AnalyzerSetup(network, time_scale=time_scale, model=model))
    ) as server:
        port = serial.serial_for_url(server.resource, timeout=20)
        try:
            yield port, network
        finally:
            port.is_open = False  # Its own close sleeps.
            port._socket.close()


def ask(port, command):
    port.write(f"{command}\r".encode())
    assert port.read_until(f"{command}\r\n".encode())
    return port.read_until(b"ch> ").decode().removesuffix("ch> ")


def complexes(reply):
    return np.array(reply.split(), float).view(complex)


def test_the_shell_echoes_drops_control_bytes_and_prompts_with_no_line_end():
    expected = b"\r\nNanoVNA Shell\r\nch> version\r\n1.2.52\r\nch> "
    with connected("nanovna", "H4") as (port, _):
        port.write(b"\0ver\nsion\r")
        assert port.read(len(expected)) == expected


def test_a_scan_is_echoed_before_its_sweep_and_nothing_follows_meanwhile():
    with connected("nanovna", "H4", time_scale=100) as (port, _):
        port.write(b"scan 1000000 2000000 101 7\r")
        assert port.read_until(b" 7\r\n").endswith(b"scan 1000000 2000000 101 7\r\n")
        port.timeout = 0.05
        assert port.read(1) == b""


def test_the_f_v2_prompts_twice():
    expected = b"version\r\n0.3.0\r\nch> \r\nch> "
    with connected("nanovna", "F-V2") as (port, _):
        port.write(b"version\r")
        assert port.read(len(expected)) == expected


@pytest.mark.parametrize(
    ("model", "command", "reply"),
    [
        ("H4", "nonsense", "nonsense?"),
        ("H4", "scan 1 2 3 4 5", "too many arguments, max 4"),
        ("H4", "scan 2000 1000 11 1", "frequency range is invalid"),
        ("H4", "scan 1000 2000 402 1", "sweep points exceeds range 401"),
        ("H4", "scan 1e9 2.5G 2 0b001", "1 \r\n2 "),
        ("H4", "scan 1000 1002 4 0x1", "1000 \r\n1001 \r\n1001 \r\n1002 "),
        ("H4", "bandwidth 1000", "bandwidth 488 (8Hz)"),
        ("F-V2", "scan 1000000 2000000 10 7", "sweep points exceeds range 11 -201"),
        ("F-V2", "bandwidth 3", "Command not recognised."),
        ("F-V2", "cal", "load open short thru cal'ed "),
    ],
)
def test_the_shell_answers_in_its_firmwares_words(model, command, reply):
    with connected("nanovna", model) as (port, _):
        assert ask(port, command) == reply + "\r\n"


@pytest.mark.parametrize(("model", "skips"), [("H4", True), ("original", False), ("F-V2", False)])
def test_only_some_firmware_skips_its_calibration_when_the_mask_says_so(model, skips):
    with connected("nanovna", model) as (port, network):
        s11 = complexes(ask(port, "scan 1000000000 2000000000 11 10"))
    expected = network.measure(np.linspace(1e9, 2e9, 11), corrected=not skips)
    assert_allclose(s11, expected[:, 0, 0], atol=1e-6)


def test_a_binary_scan_has_its_header_and_then_the_prompt():
    with connected("nanovna", "H4") as (port, network):
        port.write(b"scan 1000000000 2000000000 2 131\r")
        port.read_until(b"131\r\n")
        mask, points, hz, real, imaginary, *_, prompt = struct.unpack("<HHIffIff4s", port.read(32))
    assert (mask, points, hz, prompt) == (131, 2, 1e9, b"ch> ")
    assert complex(real, imaginary) == pytest.approx(network.truth(np.array([1e9]))[0, 0, 0])


def test_data_mixes_two_sweeps_while_the_screen_runs():
    with connected("nanovna", "H4") as (port, network):
        before = complexes(ask(port, "data 0"))
        network.gain = -1
        ratio = complexes(ask(port, "data 0")) / before
    assert_allclose(ratio[[0, -1]], [-1, 1])


def test_resume_keeps_the_last_scans_number_of_points():
    with connected("nanovna", "H4") as (port, _):
        assert ask(port, "scan 1000000 2000000 33") == ask(port, "resume") == ""
        assert ask(port, "sweep") == "1000000000 2000000000 33\r\n"


def records(port, count, first=b""):
    """Return the indices, the reference waves and S11."""
    port.write(first + bytes([0x18, 0x30, count]))
    table = np.array(list(struct.iter_unpack("<6iH6x", port.read(32 * count))), float)
    reference, reflected, _ = table[:, :6].copy().view(complex).T
    return table[:, 6].astype(int), reference, reflected / reference


EMPTY = b"\x20\x30\x00"


def test_the_fifo_holds_the_past_until_it_is_emptied_and_then_one_record_more():
    with connected("nanovna-v2", "Plus4") as (port, network):

        def is_current(index, _, s11):
            raw = network.measure(1e9 + 5e6 * index, corrected=False)
            return list(np.abs(s11 - raw[:, 0, 0]) < 1e-6)

        assert is_current(*records(port, 10)) == [True] * 10
        network.gain = -1
        time.sleep(0.02)
        assert is_current(*records(port, 127)) == [False] * 127
        assert is_current(*records(port, 10, EMPTY)) == [False] + [True] * 9


def test_a_new_sweep_leaves_the_screens_records_in_the_fifo_even_if_none_was_read_yet():
    with connected("nanovna-v2", "Plus4") as (port, network):
        time.sleep(0.02)
        index, _, s11 = records(port, 127, b"\x23\x00" + struct.pack("<Q", 2 * 10**9))
    assert_allclose(s11, network.measure(1e9 + 5e6 * index, corrected=False)[:, 0, 0], atol=1e-6)


def test_emptying_the_fifo_does_not_restart_the_sweep_and_the_reference_varies():
    with connected("nanovna-v2", "Plus4") as (port, _):
        index, reference, _ = records(port, 255, EMPTY)
    assert index[0] != 0
    assert set(np.diff(index) % 201) == {1}
    assert np.ptp(np.angle(reference)) > 3


def test_values_per_frequency_repeats_each_index():
    with connected("nanovna-v2", "Plus4") as (port, _):
        index, _, _ = records(port, 30, b"\x21\x22\x03\x00" + EMPTY)
    # The sweep may be anywhere, and may start its next lap within these records.
    assert set(np.diff(np.flatnonzero(np.diff(index)))) == {3}


def test_text_is_taken_for_opcodes_and_zeros_finish_a_half_sent_write():
    with connected("nanovna-v2", "Plus4") as (port, _):
        port.write(b"a\r\r" + b"\x23\x50\r" + bytes(9) + b"\x11\xf0" + b"\x10\x50" + b"\r")
        assert port.read(4) == b"\x02\x01\r2"


@pytest.mark.parametrize("family", TWINS)
def test_an_unknown_model_is_refused_with_the_known_ones(family):
    with pytest.raises(InputError, match="Choose one of"):
        TWINS[family](AnalyzerSetup(model="H5"))
