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
from vnactl_sim.wire import LINK_FAULTS, Hangup, Instrument, Line, Wire

_HOST = "127.0.0.1"
_CHUNK_BYTES = 65536


class _TurnOver(Exception):
    """Another client has something to say."""


def _ready(*sockets: socket.socket, timeout_s: float | None = None) -> list[socket.socket]:
    return select.select(sockets, [], [], timeout_s)[0]


class Server:
    """Runs an instrument in a thread, for one client at a time.

    Clients of an instrument that `takes_turns` all stay connected. Else a new one ousts the old.
    """

    def __init__(
        self, instrument: Instrument, *, port: int = 0, pty: bool = False, delay_s: float = 0.0
    ) -> None:
        self.instrument = instrument
        self.line = Line(delay_s=delay_s)
        self._alarm, self._bell = socket.socketpair()  # Wakes every wait when it is time to stop.
        if pty:
            path = self._open_pty()
            self.resource = f"ASRL{path}::INSTR" if instrument.speaks_visa else path
        else:
            self.port = self._listen(port)
            visa, url = f"TCPIP0::{_HOST}::{self.port}::SOCKET", f"socket://{_HOST}:{self.port}"
            self.resource = visa if instrument.speaks_visa else url
        self._thread = threading.Thread(
            target=self._serve_pty if pty else self._serve_sockets, daemon=True
        )

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bell.close()
        self._thread.join(timeout=5)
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
                self.instrument.serve(Wire(receive, send, self.line))
        os.close(self._near)
        os.close(self._far)
