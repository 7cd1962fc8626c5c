"""The terminal, and the live page if it is wanted, as one interface to a session."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from vnactl.session.events import Event, Finished, Halted, Listener, Notice
from vnactl.ui.keyboard import open_keyboard
from vnactl.ui.operator import ConsoleOperator, PromptBroker
from vnactl.ui.terminal import Terminal, screen_for

_OPEN_TO_OTHERS = (
    "The live page is open to the network and not encrypted. Whoever has its address can answer "
    "prompts and so move the stage. Use it only on a network that you trust."
)


@dataclass(frozen=True)
class Console:
    """What a session needs in order to talk to the operator."""

    operator: ConsoleOperator
    listener: Listener


@contextmanager
def open_console(
    *, attended: bool, web: bool = False, host: str = "127.0.0.1", port: int = 0
) -> Iterator[Console]:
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
    broker = PromptBroker()

    def warn(sentence: str) -> None:
        terminal.handle(Notice(sentence, warning=True))

    with ExitStack() as stack:
        page = None
        if web:
            from vnactl.ui.web.server import serve

            page = stack.enter_context(serve(broker, host, port, warn))
            for url in page.urls:
                terminal.say(f"Live page: {url}", "title")
            if not page.private:
                warn(_OPEN_TO_OTHERS)
        keyboard = stack.enter_context(open_keyboard(sys.stdin if attended else None))
        stack.callback(terminal.close)

        def listener(event: Event) -> None:
            if isinstance(event, Finished | Halted):
                broker.end()
            terminal.handle(event)
            if page:
                page.handle(event)

        yield Console(ConsoleOperator(broker, keyboard, terminal, page), listener)
