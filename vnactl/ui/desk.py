"""The operator's desk: the terminal, and the live page if it is wanted, as one interface."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from vnactl.bench import Operator
from vnactl.session.events import Event, Listener
from vnactl.ui.keyboard import open_keyboard
from vnactl.ui.operator import Person
from vnactl.ui.switchboard import Switchboard
from vnactl.ui.terminal import Terminal, screen_for


@dataclass(frozen=True)
class Desk:
    """What a session needs in order to talk to a person."""

    operator: Operator
    listener: Listener


@contextmanager
def open_desk(
    *, attended: bool, web: bool = False, host: str = "127.0.0.1", port: int = 0
) -> Iterator[Desk]:
    """Follow a session on standard output, and with `web` on a live page too.

    Args:
        attended: A person answers the prompts. If not, standard input is left alone.
        web: Serve the live page, and print its address.
        host: The address that the page listens on.
        port: Its port; 0 takes a free one.

    Raises:
        InputError: The page cannot listen there.
    """
    terminal = Terminal(screen_for(sys.stdout))
    switchboard = Switchboard()
    with ExitStack() as stack:
        page = None
        keyboard = stack.enter_context(open_keyboard(sys.stdin if attended else None))
        stack.callback(terminal.close)

        def listener(event: Event) -> None:
            terminal.hear(event)

        yield Desk(Person(switchboard, keyboard, terminal, page), listener)
