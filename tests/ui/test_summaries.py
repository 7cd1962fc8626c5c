import io
import re
import sys
from pathlib import Path

import pytest
from rich.cells import cell_len

from tests.support.outcomes import AWKWARD_NAME, flagged, outcome
from vnactl.diagnostics import FLAGS
from vnactl.report.summary import summarize
from vnactl.ui.summaries import show_result

LONG_PATH = Path("a long folder [bold]name" * 8)


@pytest.fixture
def shown(monkeypatch):
    """Show an outcome on an 80-column stream, and return its lines."""

    def show(made, encoding="utf-8", terminal=False):
        stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
        monkeypatch.setattr(stream, "isatty", lambda: terminal)
        for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("COLUMNS", "80")
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: False)  # It is narrower.
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            show_result(summarize(made), LONG_PATH, LONG_PATH / "report.html")
        stream.seek(0)
        return stream.read().splitlines()

    return show


def row(lines, start):
    return next(line.split() for line in lines if line.startswith(start))


def test_the_table_sets_the_interval_the_classic_and_the_direct_reading_and_the_flags_side_by_side(
    shown,
):
    lines = shown(flagged(outcome(hybrid=True), "cap-mode", 1.38e9, 1.42e9))
    assert " ".join(row(lines, "GHz")) == "GHz efficiency % dB classic % direct % S11 dB flags"
    assert " ".join(row(lines, "1.600")) == "1.600 82.0 ± 1.0 -0.86 66.0 81.2 -13.6"
    assert " ".join(row(lines, "1.400")) == "1.400 (77.7 ± 1.0) (-1.10) (48.3) 76.9 -10.9 cap-mode"
    assert row(lines, "1.510")[0] == "1.510*"


def test_a_direct_measurement_is_not_set_beside_itself(shown):
    assert "direct %" not in "\n".join(shown(outcome()))


def test_flags_are_only_named_unless_an_answer_is_flagged(shown):
    elsewhere = "\n".join(shown(flagged(outcome(), "cap-mode", 1.1e9, 1.2e9)))
    at_resonance = "\n".join(shown(flagged(outcome(), "cap-mode", 1.4e9, 1.6e9)))

    assert "Flags elsewhere: cap-mode; see the report." in elsewhere
    assert FLAGS["cap-mode"].meaning not in elsewhere
    assert FLAGS["cap-mode"].meaning in at_resonance
    assert at_resonance.count(FLAGS["cap-mode"].remedy[1:]) == 1
    assert "Improve first" not in at_resonance


def test_it_gives_the_plane_targets_warnings_and_advice(shown):
    made = outcome(
        config={"report": {"targets": [{"name": "L1", "frequency": "1.5 GHz", "minimum": "9 %"}]}},
        simulated=True,
        warnings=tuple(f"free/{k}.s2p is odd." for k in range(15)),
        notices=("It was interpolated.",),
    )
    text = "\n".join(shown(made))
    for expected in (
        "Simulated",
        "Reference plane: the antenna's connector",
        "L1 (1.5 GHz): 80.0 ± 1.0 % (-0.97 dB); PASS",
        "Warning: free/0.s2p is odd.",
        "3 more are in summary.json",
        "Note: It was interpolated.",
        "Improve first: calibration (directivity)",
    ):
        assert expected in text


@pytest.mark.parametrize("name", [AWKWARD_NAME, "[red]試作[/red] :smile:"])
def test_a_pipe_gets_plain_whole_lines_and_the_name_as_typed(shown, name):
    lines = shown(outcome(config={"antenna": {"name": name}}))
    assert name in lines
    assert lines[-2:] == [f"Results: {LONG_PATH}", f"Report: {LONG_PATH / 'report.html'}"]
    assert not any("\x1b" in line or line != line.rstrip() for line in lines)


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("encoding", ["ascii", "cp437", "cp1252"])
def test_a_narrow_encoding_loses_nothing(shown, encoding, terminal):
    made = outcome(hybrid=True, config={"antenna": {"name": "試"}}, warnings=("a\x1b[2J\udcff",))
    text = "\n".join(shown(made, encoding, terminal))
    assert r"\u8a66" in text
    assert r"a\x1b[2J\udcff" in text
    assert re.search(r"82\.0 (±|\+/-) 1\.0", text)


def test_a_terminal_never_parts_a_number_from_its_unit(shown):
    made = outcome(warnings=tuple(f"{'x' * k} at 88.1 ± 2.5 % today" for k in range(52, 64)))

    assert sum("88.1 ± 2.5 %" in line for line in shown(made, terminal=True)) == 12


def test_a_terminal_is_not_overrun_and_no_number_flag_or_path_is_cut(shown):
    made = flagged(outcome(hybrid=True), "multiple-resonances", 1e9, 1.2e9)
    made = flagged(made, "low-accepted-power", 1e9, 1e9)
    lines = [re.sub(r"\x1b\[[\d;]*m", "", line) for line in shown(made, terminal=True)]
    assert max(map(cell_len, lines[:-2])) <= 80
    assert " ".join(row(lines, "1.000")).endswith("(47.9) 63.4 -1.0 multiple-resonances,")
    assert lines[-2] == f"Results: {LONG_PATH}"
