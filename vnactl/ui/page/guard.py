"""Keeps the page, which can move a motor, to those who were given its address."""

import secrets
from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send


class Guard:
    """Refuses a request that lacks the token, names a foreign host or comes from another site."""

    def __init__(self, app: ASGIApp, token: str, hosts: Iterable[str]) -> None:
        self._app = app
        self._token = token.encode()
        self._hosts = {"localhost", *(host.lower() for host in hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(HTTPConnection(scope))
        await (PlainTextResponse(refusal, 403) if refusal else self._app)(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> str:
        host = request.headers.get("host", "")
        reached_ip = request.scope["server"][0]
        if _name(host) not in {*self._hosts, reached_ip}:
            return "This page is not served under that name. Use the address in the terminal."
        if request.headers.get("origin", f"http://{host}").lower() != f"http://{host}".lower():
            return "Requests from other sites are refused."
        token = request.query_params.get("token", "").encode(errors="replace")
        if not secrets.compare_digest(token, self._token):
            return (
                "The token is missing or out of date. Each run and each resume has its own: "
                "open the whole address that the terminal shows."
            )
        return ""


def _name(host: str) -> str | None:
    try:
        return None if "@" in host else urlsplit(f"//{host}").hostname
    except ValueError:
        return None
