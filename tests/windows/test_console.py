"""A session in a console of its own, answered with single keys."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import written
from tests.support.runs import short, sweeps_in

TYPIST = Path(__file__).with_name("typist.py")


def in_console(script, *arguments):
    """Return the command's exit status, and the text that it left on the screen."""
    record = Path("screen.txt")
    done = subprocess.run(
        [sys.executable, TYPIST, record, json.dumps(script), *arguments],
        creationflags=subprocess.CREATE_NO_WINDOW,
        timeout=300,
        check=False,
    )
    return done.returncode, record.read_text(encoding="utf-8")


@pytest.mark.parametrize("ending", ["p", "\x03", "Ctrl-Break"], ids=["p", "Ctrl-C", "Ctrl-Break"])
def test_keys_answer_the_prompts_and_pause_the_session(ending):
    config = written(Path("c.yaml"), short())
    script = [(r"\[p\] Pause", "\r"), (r"\[r\] Retake.*\[p\] Pause", ending)]

    status, screen = in_console(script, "run", config, "--practice", "--out", "run")

    assert status == 130, screen
    assert "vnactl resume run" in screen
    assert len(sweeps_in(Path("run"))) == 1
