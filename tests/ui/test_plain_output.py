import io
import os
import subprocess
from dataclasses import replace

import pytest

from tests.support import scripted_session as script
from tests.support.pty_program import PATIENCE_S, SCRIPTED
from vnactl.bench import Prompt
from vnactl.session import events
from vnactl.ui.console import open_console


class Untouchable:
    def __getattr__(self, name):
        raise AssertionError(f"stdin.{name} was used")


def test_an_unattended_console_lists_connections_but_not_positions(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", Untouchable())
    with open_console(attended=False) as console:
        script.session(console, [], attended=False)
        console.listener(events.Halted("Cause.", "Remedy."))
    lines = capsys.readouterr().out.splitlines()
    assert f"  {script.CONNECT.instruction}" in lines
    assert "Free-space pass, step 1 (sweep 1 of 3, about 3 min left)" in lines
    assert "Warning: |Γr| is 0.9 ± 0.1 at 50 Ω." in lines
    assert not [line for line in lines if "stretcher" in line or "91.0" in line or "Cause" in line]


def test_an_alert_stays_on_record_with_what_was_chosen(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("r\n"))
    with open_console(attended=True) as console:
        script.ask(console, Prompt("It did not move.", alert=True, choices=script.CHOICES))
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "ATTENTION: It did not move."
    assert lines[-1] == "Warning: It did not move. Chosen: Retake the last sweep."


def test_a_prompt_is_whole_unwrapped_lines_without_control_codes(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    long = "word " * 60
    with open_console(attended=True) as console:
        script.ask(console, replace(script.CONNECT, details=(long, "\x1b[2Jwiped\x07")))
    assert capsys.readouterr().out.splitlines() == [
        f"Connect {script.NAME} to hybrid port 4.",
        f"  {long}",
        r"  \x1b[2Jwiped\x07",
        "                        ┌───────────┐",
        "    analyzer port 1 ════┤ 1 (Σ)   3 ├════ line stretcher",
        "                        │  hybrid   │",
        "    analyzer port 2 ════┤ 2 (Δ)   4 ├════ antenna, in free space",
        "                        └───────────┘",
        "  Caution: Do not move the cables.",
        "  [Enter] Continue  [p] Pause",
    ]


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("ascii", "0.9 +/- 0.1 at 50 ohm"), ("cp1252", "0.9 ± 0.1 at 50 ohm")],
)
def test_symbols_that_the_output_cannot_encode_are_spelt_out(monkeypatch, encoding, expected):
    written = io.BytesIO()
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(written, encoding))
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n\n"))
    with open_console(attended=True) as console:
        script.session(console, [])
    assert expected in written.getvalue().decode(encoding)


def test_a_program_can_answer_through_pipes_as_each_prompt_arrives():
    env = {**os.environ, "PYTHONUNBUFFERED": "", "PYTHONIOENCODING": "utf-8"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(SCRIPTED, env=env, **pipes) as process:
        answers = iter(["", "r", "b"])
        for line in process.stdout:
            if "[Enter]" in line:
                print(next(answers), file=process.stdin, flush=True)
        assert process.wait(PATIENCE_S) == 0
    assert line == "answers: continue retake back\n"


def test_the_session_outlives_the_reader_of_its_output(monkeypatch):
    class Gone(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    monkeypatch.setattr("sys.stdout", Gone())
    answers = []
    with open_console(attended=False) as console:
        script.session(console, answers, attended=False)
    assert len(answers) == 3
