"""Signal handlers that are lent for a while."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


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
