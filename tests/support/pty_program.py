"""Runs a program on a pseudo-terminal of its own, as a person's shell would."""

import os
import re
import select
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

PATIENCE_S = 90
SCRIPTED = (sys.executable, str(Path(__file__).with_name("scripted_desk.py")))
_ESCAPE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
# Takes the terminal as the controlling one, so that a typed Ctrl-C becomes a signal.
_LOGIN = (
    "import os, signal, sys; os.login_tty(os.dup(0)); "
    "signal.signal(signal.SIGINT, signal.SIG_DFL); os.execv(sys.argv[1], sys.argv[1:])"
)


class Program:
    def __init__(self, process, master, modes):
        self.process, self.modes = process, modes
        self.raw = b""
        self._master, self._seen = master, 0

    @property
    def text(self):
        return _ESCAPE.sub("", self.raw.decode(errors="replace"))

    def type(self, keys):
        os.write(self._master, keys.encode())

    def expect(self, pattern):
        """Wait for `pattern` in the output that follows the last match."""
        deadline = time.monotonic() + PATIENCE_S
        while not (match := re.compile(pattern).search(self.text, self._seen)):
            assert time.monotonic() < deadline, f"no {pattern!r} in:\n{self.text}"
            self._read()
        self._seen = match.end()
        return match

    def wait(self):
        deadline = time.monotonic() + PATIENCE_S
        while self._read() or self.process.poll() is None:
            assert time.monotonic() < deadline, f"still running:\n{self.text}"
        return self.process.returncode

    def _read(self):
        ready = select.select([self._master], [], [], 0.05)[0]
        if ready:
            self.raw += os.read(self._master, 65536)
        return ready


@contextmanager
def on_terminal(*command, columns=100, rows=30, cwd=None, **environment):
    termios = pytest.importorskip("termios", reason="pseudo-terminals need POSIX")
    master, slave = os.openpty()
    size = {"TERM": "xterm", "COLUMNS": str(columns), "LINES": str(rows)}
    env = {**os.environ, "PYTHONIOENCODING": "utf-8", **size, **environment}
    found = termios.tcgetattr(slave)
    login = [sys.executable, "-c", _LOGIN, *command]
    process = subprocess.Popen(login, stdin=slave, env=env, cwd=cwd)
    try:
        yield Program(
            process, master, lambda: "found" if termios.tcgetattr(slave) == found else "changed"
        )
    finally:
        process.kill()
        process.wait()
        os.close(master)
        os.close(slave)
