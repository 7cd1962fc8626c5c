"""A limit and a timeout on the live page's connections, each of which costs a file handle."""

import asyncio
import time
from dataclasses import dataclass

from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 32  # A browser opens up to six.
IDLE_S = 15.0  # Three of the stream's heartbeats.


@dataclass
class _Client:
    transport: asyncio.Transport
    active_at_s: float
    served: bool = False


class ConnectionLimit:
    """Closes connections that are idle, and the idlest ones when there are too many.

    A connection is active only while it is served, which takes the token. So strangers cannot
    crowd the operator out. All of this runs in the server's thread.
    """

    def __init__(self) -> None:
        self._clients: dict[tuple[str, int], _Client] = {}

    def protocol(self) -> type[asyncio.Protocol]:
        """Return the HTTP protocol for the server, which enters each connection here."""
        admit = self._admit

        class LimitedProtocol(H11Protocol):
            def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
                super().connection_made(transport)
                admit(transport)

        return LimitedProtocol

    def serving(self, app: ASGIApp) -> ASGIApp:
        """Wrap `app`, so that whatever it sends counts as activity."""

        async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
            async def sending(message: Message) -> None:
                await send(message)  # This waits while the browser does not read.
                if client := self._clients.get(scope["client"]):
                    client.served, client.active_at_s = True, time.monotonic()

            await app(scope, receive, sending)

        return wrapped

    async def close_idle(self) -> None:
        """Go on closing idle connections, until cancelled."""
        while True:
            await asyncio.sleep(IDLE_S / 10)
            for client in self._clients.values():
                if time.monotonic() - client.active_at_s > IDLE_S:
                    client.transport.abort()

    def _admit(self, transport: asyncio.Transport) -> None:
        clients = {
            peer: client
            for peer, client in self._clients.items()
            if not client.transport.is_closing() or client.transport.get_write_buffer_size()
        }
        if len(clients) >= MAX_CONNECTIONS:
            idlest = min(clients, key=lambda p: (clients[p].served, clients[p].active_at_s))
            clients.pop(idlest).transport.abort()
        if peer := transport.get_extra_info("peername"):
            clients[peer[:2]] = _Client(transport, time.monotonic())
        else:  # It has gone already.
            transport.abort()
        self._clients = clients
