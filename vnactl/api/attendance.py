"""Who follows a sitting, and what they are told when it ends early."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from vnactl.api.bench import Crew
from vnactl.errors import VnactlError
from vnactl.files.run_folder import way_on
from vnactl.session import events
from vnactl.ui.desk import open_desk

_GRACE_S = 5.0


@dataclass(frozen=True)
class Display:
    """Follow the session on the terminal, and with `web` on a live page too."""

    web: bool = False
    host: str = "127.0.0.1"
    port: int = 0


@contextmanager
def attended(crew: Crew, display: Display | None, path: Path) -> Iterator[Crew]:
    """Add the terminal and the page to the crew, and say how to go on after an early end."""
    asks_here = crew.operator is None and (crew.practice or not crew.simulated)
    listeners, one_at_a_time = [crew.listener], threading.RLock()

    def tell(event: events.Event) -> None:
        with one_at_a_time:
            for listener in listeners:
                listener(event)

    with ExitStack() as stack:
        stack.enter_context(_repeats_ignored())
        try:
            if asks_here or display:
                shown = vars(display or Display())
                desk = stack.enter_context(open_desk(attended=asks_here, **shown))
                listeners.append(desk.listener)
                crew = replace(crew, operator=desk.operator) if asks_here else crew
            yield replace(crew, listener=tell)
        except VnactlError as error:
            if "vnactl resume" not in error.remedy:
                error.remedy = "\n".join(filter(None, (error.remedy, way_on(path, error))))
            tell(events.Halted(error.cause, error.remedy))
            raise
        except (Exception, KeyboardInterrupt) as error:  # A caller's own parts may raise anything.
            remedy = way_on(path, error)
            error.add_note(remedy)
            tell(
                events.Halted(
                    repr(error) if isinstance(error, Exception) else "Interrupted.", remedy
                )
            )
            raise


@contextmanager
def _repeats_ignored() -> Iterator[None]:
    """Keep a second Ctrl-C from cutting short the first one's work, such as stopping a motor."""
    deaf_until_s = 0.0

    def interrupt(*_: object) -> None:
        nonlocal deaf_until_s
        if time.monotonic() >= deaf_until_s:
            deaf_until_s = time.monotonic() + _GRACE_S
            raise KeyboardInterrupt

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in signal.valid_signals():
                if signal.getsignal(number) is signal.default_int_handler:
                    stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
