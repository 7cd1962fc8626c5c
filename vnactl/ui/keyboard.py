"""The operator's answers from standard input: single keys on a terminal, else a line each."""

import codecs
import os
import queue
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Protocol, TextIO

MAX_LINE = 1024
# Arrow and function keys end in letters such as B, C and P, which must not count as answers.
_ESCAPE_SEQUENCE = re.compile(r"\x1b(\[\[?[0-?]*[ -/]*[@-~]?|O.?|.?)", re.DOTALL)


class Keyboard(Protocol):
    """A source of what is typed: keys as they arrive, or else a whole line at a time."""

    single_keys: bool

    def read(self, timeout_s: float) -> str | None:
        """Return what came next, or None if nothing came in time. Raise `EOFError` at the end."""
        ...


def entry_of(typed: str) -> str:
    """Reduce keys that arrived at once to one in lower case, or to "" for Enter.

    Only one key, perhaps bouncing, can be an answer; anything else gives NUL.
    """
    keys = set(_ESCAPE_SEQUENCE.sub("\0", typed).lower())
    others = keys - {"\r", "\n"}
    return "".join(others) if len(others) <= 1 else "\0"


def edited(line: str, typed: str) -> tuple[str, bool]:
    """Apply keys to a line of text, and tell whether Enter or a scanner's Tab has ended it."""
    for key in _ESCAPE_SEQUENCE.sub("", typed):
        if key in "\r\n" or (key == "\t" and line):
            return line, True
        if key in "\b\x7f":
            line = line[:-1]
        elif key == "\x15":  # Ctrl-U.
            line = ""
        elif key >= " ":
            line += key
    return line, False


class Lines:
    """Reads a pipe or file, a line for each answer and never further ahead."""

    single_keys = False

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._reading = False

    def read(self, timeout_s: float) -> str | None:
        # A thread, since Windows can neither poll a pipe nor interrupt a read from one.
        if not self._reading:
            self._reading = True
            threading.Thread(target=lambda: self._lines.put(self._line()), daemon=True).start()
        try:
            line = self._lines.get(timeout=timeout_s)
        except queue.Empty:
            return None
        self._reading = False
        if not line:
            raise EOFError
        return line.removeprefix("\ufeff")

    def _line(self) -> str:
        if self._stream is None:
            return ""
        # Unbuffered if possible: Python aborts at exit if a thread holds the buffer's lock.
        with (
            suppress(OSError, ValueError),
            open(self._stream.fileno(), "rb", 0, closefd=False) as raw,
        ):
            return raw.readline(MAX_LINE).decode(errors="replace")
        with suppress(OSError, ValueError):
            return self._stream.readline(MAX_LINE)
        return ""


class ConsoleKeys:
    """Reads a Windows console, given `msvcrt.kbhit` and `msvcrt.getwch`."""

    single_keys = True

    def __init__(self, waiting: Callable[[], int], take: Callable[[], str]) -> None:
        self._waiting, self._take = waiting, take

    def read(self, timeout_s: float) -> str | None:
        if not self._waiting():
            time.sleep(timeout_s)
        typed = ""
        while self._waiting():
            key = self._take()
            if key == "\x03":
                raise KeyboardInterrupt
            if key == "\0" or (key == "\xe0" and self._waiting()):
                self._take()  # An arrow or function key comes as two.
                key = "\x1b[~"
            typed += key
        return typed or None


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _terminal_keys(_: int) -> Iterator[Keyboard]:
        yield ConsoleKeys(msvcrt.kbhit, msvcrt.getwch)

else:
    import select
    import termios
    import tty

    class _TerminalKeys:
        single_keys = True

        def __init__(self, descriptor: int) -> None:
            self._descriptor = descriptor
            self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")

        def read(self, timeout_s: float) -> str | None:
            typed = b""
            # The short second wait gathers the rest of an escape sequence.
            while len(typed) < 8 * MAX_LINE and self._ready(0.005 if typed else timeout_s):
                try:
                    more = os.read(self._descriptor, MAX_LINE)
                except OSError as error:
                    raise EOFError from error
                if not more:
                    raise EOFError
                typed += more
            return self._decoder.decode(typed) or None

        def _ready(self, timeout_s: float) -> bool:
            return bool(select.select([self._descriptor], [], [], timeout_s)[0])

    @contextmanager
    def _terminal_keys(descriptor: int) -> Iterator[Keyboard]:
        found = termios.tcgetattr(descriptor)

        def take(*_: object) -> None:
            with suppress(termios.error):
                tty.setcbreak(descriptor, termios.TCSANOW)

        def restore() -> None:
            with suppress(termios.error):  # The terminal may be gone.
                termios.tcflush(descriptor, termios.TCIFLUSH)  # Or the shell gets stray keys.
                termios.tcsetattr(descriptor, termios.TCSANOW, found)

        def restore_and_die(number: int, _: object) -> None:
            restore()
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

        with ExitStack() as stack:
            stack.callback(restore)
            for number in (signal.SIGTERM, signal.SIGQUIT, signal.SIGHUP):
                stack.enter_context(handling(number, restore_and_die, instead_of=signal.SIG_DFL))
            stack.enter_context(handling(signal.SIGCONT, take, instead_of=signal.SIG_DFL))
            take()
            yield _TerminalKeys(descriptor)


@contextmanager
def open_keyboard(stream: TextIO | None) -> Iterator[Keyboard]:
    """Read answers from `stream`. A terminal is restored as it was found."""
    if stream is not None and _is_keyboard(stream):
        with _terminal_keys(stream.fileno()) as keys:
            yield keys
    else:
        yield Lines(stream)


def _is_keyboard(stream: TextIO) -> bool:
    if stream.closed or not stream.isatty():
        return False
    if sys.platform == "win32":  # There NUL claims to be a terminal too.
        import ctypes

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


@contextmanager
def handling(
    number: int, handler: Callable[[int, FrameType | None], object], *, instead_of: signal.Handlers
) -> Iterator[None]:
    """Handle a signal, unless the program has its own handler or this is not its main thread."""
    free = signal.getsignal(number) == instead_of
    if not free or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, instead_of)
