"""Runs a program on a pseudo-terminal of its own, as a person's shell would."""

import os
import re
import select
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

PATIENCE_S = 90
SCRIPTED = (sys.executable, str(Path(__file__).with_name("scripted_session.py")))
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
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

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
            time.sleep(0.02)
        self._seen = match.end()
        return match

    def wait(self):
        self._reader.join(PATIENCE_S)
        assert not self._reader.is_alive(), f"still running:\n{self.text}"
        return self.process.returncode

    def _read(self):
        """Read all the time, since a program halts once its terminal's buffer is full."""
        while True:
            ended = self.process.poll() is not None
            if select.select([self._master], [], [], 0.05)[0]:
                self.raw += os.read(self._master, 65536)
            elif ended:
                return


@contextmanager
def on_terminal(*command, columns=100, rows=30, cwd=None, **environment):
    termios = pytest.importorskip("termios", reason="pseudo-terminals need POSIX")
    master, slave = os.openpty()
    size = {"TERM": "xterm", "COLUMNS": str(columns), "LINES": str(rows)}
    env = {**os.environ, "PYTHONIOENCODING": "utf-8", **size, **environment}
    found = termios.tcgetattr(slave)
    login = [sys.executable, "-c", _LOGIN, *command]
    process = subprocess.Popen(login, stdin=slave, env=env, cwd=cwd)
    program = Program(
        process, master, lambda: "found" if termios.tcgetattr(slave) == found else "changed"
    )
    try:
        yield program
    finally:
        process.kill()
        program.wait()
        os.close(master)
        os.close(slave)
