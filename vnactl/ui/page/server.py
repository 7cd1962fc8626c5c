"""Runs the live page beside a session."""

import secrets
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import uvicorn
from starlette.types import ASGIApp

from vnactl.ui.page.address import address_of, listen
from vnactl.ui.page.app import make_app
from vnactl.ui.page.board import Board
from vnactl.ui.page.guard import Guard
from vnactl.ui.signals import handling
from vnactl.ui.switchboard import Switchboard

FAREWELL_S = 3  # The longest that a slow page may hold up the end of the command.


@dataclass(frozen=True)
class Page:
    """A page that is being served."""

    board: Board
    urls: list[str]
    private: bool  # Only this computer can reach it.


@contextmanager
def serve(switchboard: Switchboard, host: str, port: int) -> Iterator[Page]:
    """Serve the page. On leaving, open pages get the session's last state before it goes."""
    board, token = Board(), secrets.token_hex(12)
    with listen(host, port) as listening:
        address = address_of(host, *listening.getsockname()[:2])
        app = Guard(make_app(board, switchboard, token), token, address.hosts)
        # A job started in the background ignores Ctrl-C, and so would ignore Stop.
        stoppable = handling(signal.SIGINT, signal.default_int_handler, instead_of=signal.SIG_IGN)
        with stoppable, _running(app, listening):
            try:
                yield Page(board, address.urls(token), address.private)
            finally:
                switchboard.end()
                board.close()


@contextmanager
def _running(app: ASGIApp, listening: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        loop="asyncio",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="critical",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=FAREWELL_S,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listening],), name="page", daemon=True)
    thread.start()
    try:
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        yield
    finally:
        server.should_exit = True  # It lets each stream send its last state first.
        thread.join(FAREWELL_S + 2)
