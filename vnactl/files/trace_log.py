"""`--trace`: every message on the instruments' links, a line each."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vnactl.bench import Trace
from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.files.journal import now

_HEAD = "# vnactl trace"
_ARROWS = {"sent": ">", "received": "<", "note": "#"}
_LONGEST_BYTES = 4096


@contextmanager
def trace_log(path: Path | None) -> Iterator[Callable[[str], Trace | None]]:
    """Yield what gives each named instrument its `Trace`. An earlier trace is added to."""
    if path is None:
        yield lambda instrument: None
        return
    with ExitStack() as stack:
        with atomic.storing(path):
            _require_trace_or_nothing(path)
            file = stack.enter_context(path.open("ab", buffering=0))
            file.write(f"{_HEAD}, {now()}\n".encode())
        lock, started_s = threading.Lock(), time.monotonic()

        def tracer(instrument: str) -> Trace:
            def trace(direction: str, message: bytes) -> None:
                text = repr(message[:_LONGEST_BYTES])[2:-1]
                cut = f" ... {len(message)} bytes in all" if len(message) > _LONGEST_BYTES else ""
                elapsed_s = time.monotonic() - started_s
                line = f"{elapsed_s:10.4f} {instrument} {_ARROWS[direction]} {text}{cut}\n"
                # A full disk must not keep a motor from being told to stop.
                with lock, suppress(OSError, ValueError):
                    file.write(line.encode())

            return trace

        yield tracer


def _require_trace_or_nothing(path: Path) -> None:
    if not path.is_char_device():  # CON is Windows' name for the screen.
        atomic.require_valid_name(path)
    if not path.is_file():
        return
    with path.open("rb") as file:
        if file.read(len(_HEAD)) not in (b"", _HEAD.encode()):
            raise InputError(f"{path} exists, and is no trace.", remedy="Give --trace a new name.")
