import signal

import pytest

from tests.support.pty_program import SCRIPTED, on_terminal
from tests.support.scripted_session import NAME


def test_single_keys_take_a_person_through_a_session():
    with on_terminal(*SCRIPTED) as program:
        program.type("p")  # Before any prompt.
        program.expect(r"\[p\] Pause")
        assert program.modes() == "changed"
        program.type("\r\r\r")
        program.expect(r"(?s)12\.5 mm.*\[r\] Retake the last sweep.*\[p\] Pause")
        program.type("r")
        program.expect(r"(?s)to 25 mm.*\[p\] Pause")
        program.type("b")
        assert program.wait() == 0
        assert program.modes() == "found"
    assert "answers: continue retake back" in program.text
    for shown in (f"Connect {NAME} to", "════┤ 1 (Σ)", "██", "Step away", "about 3 min left"):
        assert shown in program.text
    assert program.raw.count(b"\a") == 1
    assert "91.0" not in program.text


@pytest.mark.parametrize(("how", "status"), [("p", 130), ("\x03", 130), (signal.SIGTERM, -15)])
def test_the_terminal_is_restored_however_the_session_ends(how, status):
    with on_terminal(*SCRIPTED) as program:
        program.expect(r"\[p\] Pause")
        if isinstance(how, str):
            program.type(how)
        else:
            program.process.send_signal(how)
        assert program.wait() == status
        assert program.modes() == "found"
    assert program.raw.rfind(b"\x1b[?25h") > program.raw.rfind(b"\x1b[?25l")  # The cursor shows.
    assert "Traceback" not in program.text


def test_a_small_ascii_terminal_keeps_the_words_and_an_unbroken_address():
    with on_terminal(*SCRIPTED, "web", columns=44, rows=12, PYTHONIOENCODING="ascii") as program:
        program.expect(r"http://127\.0\.0\.1:\d+/\?token=\w{24}\s")
        program.expect(r"(?s)Connect .*Do not move the cables.*\[p\] Pause")
        program.type("p")
        assert program.wait() == 130
    assert program.raw.isascii()
    assert "analyzer port 1" not in program.text
