"""Every message of a short run, for reading beside the family's manual. No twin takes part.

A line of a transcript is `message` or `message -> reply`. Before it, `!` marks a command whose
errors are asked for, `~` an optional query, and `~!` one that is both. In a reply, `<...>` holds
the numbers of a little-endian 64-bit block, and `|` parts its lines.
"""

import re
import struct
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from tests.support.analyzers import SCPI, driver_class
from tests.support.transcript import transcript
from vnactl.bench import AnalyzerSettings, SweepRequest

S = [[[0.5 - 0.25j, 0.0625], [0.125j, -0.75]], [[0.25, 0.375], [-0.5 + 0.5j, 0.25j]]]


def packed(match):
    numbers = [float(number) for number in match[1].split()]
    return struct.pack(f"<{len(numbers)}d", *numbers)


def spelled_out(name, line, identity):
    if line.startswith("~!"):
        no_error = "No Error" if name == "anritsu-shockline" else '+0,"No error"'
        return [*spelled_out(name, line.replace("!", "", 1), identity), ("SYST:ERR?", no_error)]
    mark, message, reply = re.fullmatch(r"([!~]?) ?(.*?)(?: -> (.*))?", line).groups()
    libre, channel = name == "librevna", "" if name in ("keysight-fieldfox", "siglent-sna") else "1"
    if name == "hp-8753":
        return [(f"{message};", reply), *([("OUTPERRO;", '0,"NO ERRORS"')] if mark == "!" else [])]
    if mark == "!" and name == "anritsu-shockline":
        return [(message, None), ("SYST:ERR?", "No Error")]
    if mark == "!":
        return [(message, None), ("*ESR?", "0") if libre else ("SYST:ERR?", '+0,"No error"')]
    if mark == "~" and libre:
        return [(message, reply), ("*IDN?", identity)]
    if mark == "~":
        return [(f"SENS{channel}:SWE:POIN?;:{message}", f"+2;{reply}")]
    return [(message, reply)]


def exchanges(name):
    text = (Path(__file__).parent / "transcripts" / f"{name}.txt").read_text()
    lines = [line for line in text.splitlines() if line and not line.startswith("#")]
    for line in lines:
        for message, reply in spelled_out(name, line, identity=lines[0].partition(" -> ")[2]):
            data = reply and re.sub(rb"<(.*?)>", packed, f"{reply}\n".replace(" | ", "\n").encode())
            yield f"{message}\n".encode(), data


@pytest.mark.parametrize("name", [*SCPI, "hp-8753"])
def test_a_short_run_sends_these_messages_and_no_others(name):
    with transcript(*exchanges(name), speaks_visa=True) as resource:
        analyzer = driver_class(name)(AnalyzerSettings(resource, timeout_s=50))
        analyzer.open()
        state = analyzer.configure(SweepRequest(averages=2), 2)
        analyzer.sweep(2)
        sweep = analyzer.read()
        analyzer.close()

    assert (state.averages, state.power_dbm, state.corrected, state.warnings) == (2, -5, True, ())
    assert_array_equal(sweep.frequency_hz, [1e9, 2e9])
    assert_array_equal(sweep.s, S)
