"""Who follows a sitting, and what they are told when it ends early."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from vnactl.api.bench import Crew
from vnactl.api.interrupts import striking_once
from vnactl.errors import VnactlError
from vnactl.files.run_folder import way_on
from vnactl.session import events
from vnactl.ui.desk import open_desk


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
        stack.enter_context(striking_once())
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
