"""Ctrl-C, and the signals that stand for it, made to strike exactly once."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_GRACE_S = 5.0
_RETRY_S = 0.02


@contextmanager
def striking_once() -> Iterator[None]:
    """Ignore a repeat while the first is at work, such as stopping a motor, and lose none."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    deaf_until_s, struck, usual_hook = 0.0, signal.SIGINT.value, sys.unraisablehook

    def interrupt(number: int, _: object) -> None:
        nonlocal deaf_until_s, struck
        if time.monotonic() >= deaf_until_s:
            deaf_until_s, struck = time.monotonic() + _GRACE_S, number
            raise KeyboardInterrupt

    def strike_again() -> None:
        nonlocal deaf_until_s
        deaf_until_s = 0.0
        _thread.interrupt_main(signal.Signals(struck))

    def on_dropped(dropped: "sys.UnraisableHookArgs") -> None:
        # Python drops what is raised while it runs a finalizer, and the session would go on.
        if dropped.exc_type is not KeyboardInterrupt:
            usual_hook(dropped)
            return
        later = threading.Timer(_RETRY_S, strike_again)
        stack.callback(later.cancel)
        later.start()

    with ExitStack() as stack:
        stack.callback(setattr, sys, "unraisablehook", usual_hook)
        sys.unraisablehook = on_dropped
        for number in signal.valid_signals():
            if signal.getsignal(number) is signal.default_int_handler:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
