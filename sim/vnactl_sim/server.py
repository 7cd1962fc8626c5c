"""Serves one simulated instrument on 127.0.0.1 or on a pseudo-terminal."""

import os
import select
import socket
import sys
import threading
import time
from contextlib import ExitStack, suppress
from typing import Self

from vnactl.errors import InputError
from vnactl_sim.links import LINKS, prologix
from vnactl_sim.links.exchange import MessageExchange
from vnactl_sim.wire import LINK_FAULTS, Hangup, Instrument, Line, Wire

_HOST = "127.0.0.1"
_CHUNK_BYTES = 65536


class _TurnOver(Exception):
    """Another client has something to say."""


def _ready(*sockets: socket.socket, timeout_s: float | None = None) -> list[socket.socket]:
    return select.select(sockets, [], [], timeout_s)[0]


class Server:
    """Runs an instrument in a thread, for one client at a time.

    On a socket, clients of an instrument that `takes_turns` all stay connected; else a new one
    ousts the old. `link` may instead name one of `LINKS`, for an instrument that speaks VISA.
    """

    def __init__(
        self,
        instrument: Instrument,
        *,
        port: int = 0,
        pty: bool = False,
        delay_s: float = 0.0,
        link: str = "socket",
    ) -> None:
        _require_link(link, instrument, pty=pty)
        self.instrument = instrument
        self.line = Line(delay_s=delay_s, link=link)
        self.exchange = MessageExchange(instrument, self.line, self._drop_connections)
        self.link = LINKS[link](self.exchange) if link in LINKS else None
        self._connections: list[socket.socket] = []
        if pty:
            self.resource = path = self._open_pty()
            if instrument.speaks_visa:
                gpib = f"PRLGX-ASRL0::{path}::{prologix.ADDRESS}::INSTR"
                self.resource = gpib if self.link else f"ASRL{path}::INSTR"
            jobs = [self._serve_pty]
        elif self.link:
            self.port = self._listen(port)
            self.resource = self.link.resource(_HOST, self.port)
            jobs = [self._serve_connections]
        else:
            self.port = self._listen(port)
            visa, url = f"TCPIP0::{_HOST}::{self.port}::SOCKET", f"socket://{_HOST}:{self.port}"
            self.resource = visa if instrument.speaks_visa else url
            jobs = [self._serve_sockets]
        jobs += [self.exchange.run] if self.link else []
        self._alarm, self._bell = socket.socketpair()  # Wakes every wait when it is time to stop.
        self._threads = [threading.Thread(target=job, daemon=True) for job in jobs]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bell.close()
        self.exchange.stop()
        for thread in self._threads:
            thread.join(timeout=5)
        self._alarm.close()

    def inject(self, fault: str, *, after_replies: int = 0) -> None:
        """Spoil a coming reply with one of `LINK_FAULTS`, or pass the fault to the instrument."""
        if fault in LINK_FAULTS:
            self.line.faults.extend([""] * after_replies + [fault])
        else:
            self.instrument.suffer(fault)

    def _listen(self, port: int) -> int:
        try:
            self._listener = socket.create_server((_HOST, port))
        except (OSError, OverflowError) as error:
            raise InputError(
                f"Cannot listen on port {port}: {error}.",
                remedy="Choose another port, or 0 for any free one.",
            ) from error
        return int(self._listener.getsockname()[1])

    def _serve_sockets(self) -> None:
        clients: list[socket.socket] = []
        with self._listener, ExitStack() as sockets:
            while self._alarm not in (ready := _ready(*clients, self._listener, self._alarm)):
                if ready[0] is self._listener:
                    clients.append(sockets.enter_context(self._listener.accept()[0]))
                client = clients.pop() if ready[0] is self._listener else ready[0]
                clients = [other for other in clients if other is not client]
                try:
                    if time.monotonic() >= self.line.dead_until:
                        self._serve_client(client, clients)
                except _TurnOver:
                    clients.append(client)
                    continue
                except (Hangup, OSError):
                    pass
                client.close()

    def _serve_client(self, client: socket.socket, others: list[socket.socket]) -> None:
        def receive(timeout_s: float) -> bytes:
            takes_turns = getattr(self.instrument, "takes_turns", False)
            busy = takes_turns and getattr(self.instrument, "mid_message", False)
            rivals = [] if busy else [*others, self._listener]
            ready = _ready(client, self._alarm, *rivals, timeout_s=timeout_s)
            if not ready:
                return b""
            if client in ready:
                if data := client.recv(_CHUNK_BYTES):
                    return data
            elif takes_turns:
                raise _TurnOver
            raise Hangup

        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(10)  # A client that stops reading must not hold the instrument.
        self.instrument.serve(Wire(receive, client.sendall, self.line))

    def _serve_connections(self) -> None:
        with self._listener:
            while self._alarm not in _ready(self._listener, self._alarm):
                client = self._listener.accept()[0]
                if time.monotonic() < self.line.dead_until:
                    client.close()
                    continue
                self._connections.append(client)
                threading.Thread(target=self._serve_connection, args=[client], daemon=True).start()
        self._drop_connections()

    def _serve_connection(self, client: socket.socket) -> None:
        def receive(timeout_s: float) -> bytes:
            if not _ready(client, timeout_s=timeout_s):
                return b""
            if data := client.recv(_CHUNK_BYTES):
                return data
            raise Hangup

        assert self.link is not None
        with client, suppress(Hangup, OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.settimeout(10)
            # Faults strike the instrument's replies, not the link's own messages.
            self.link.serve(Wire(receive, client.sendall, Line()))
        self._connections.remove(client)

    def _drop_connections(self) -> None:
        for client in list(self._connections):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _open_pty(self) -> str:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals.", remedy="Leave out --pty.")
        import tty

        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        return os.ttyname(self._far)

    def _serve_pty(self) -> None:
        def receive(timeout_s: float) -> bytes:
            ready = select.select([self._near, self._alarm.fileno()], [], [], timeout_s)[0]
            if self._alarm.fileno() in ready:
                raise Hangup
            return os.read(self._near, _CHUNK_BYTES) if ready else b""

        def send(data: bytes) -> None:
            while data:
                data = data[os.write(self._near, data) :]

        while not select.select([self._alarm], [], [], 0)[0]:
            with suppress(Hangup):
                line = Line() if self.link else self.line
                (self.link or self.instrument).serve(Wire(receive, send, line))
        os.close(self._near)
        os.close(self._far)


def _require_link(link: str, instrument: Instrument, *, pty: bool) -> None:
    if link == "socket":
        return
    if link not in LINKS:
        raise InputError(
            f"There is no link {link!r}.", remedy=f"Choose one of socket, {', '.join(LINKS)}."
        )
    if not instrument.speaks_visa:
        raise InputError(
            f"This instrument has a serial port, and no {link} link.", remedy="Leave out --link."
        )
    if pty and link != "prologix":
        raise InputError(f"The {link} link needs a network port.", remedy="Leave out --pty.")
