"""The live page's server: its address, its routes, and who may use them."""

import asyncio
import errno
import ipaddress
import secrets
import signal
import socket
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from urllib.parse import urlsplit

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection, Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from vnactl.bench import Answer
from vnactl.errors import InputError
from vnactl.session.events import Event
from vnactl.ui.keyboard import handling
from vnactl.ui.operator import OpenPrompt, PromptBroker
from vnactl.ui.web.connections import ConnectionLimit
from vnactl.ui.web.state import PageState

FAREWELL_S = 3  # The longest that a slow page may hold up the end of the command.
_ACCEPTED_AT_ONCE = 4  # Before the limit on connections gets its turn.
FRAME_S = 0.08
HEARTBEAT_S = 5.0
_STATIC = {
    "page.html": "text/html",
    "page.css": "text/css",
    **dict.fromkeys(("svg.js", "diagram.js", "plots.js", "page.js"), "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # The report opens under this policy too, and has its styles and images inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; font-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
}


class LivePage:
    """A page that is being served. Nothing that befalls it is raised to the session.

    Attributes:
        urls: Its address under each of this computer's names.
        private: Only this computer can reach it.
        working: False once it has failed, which is said once through `warn`.
    """

    def __init__(self, urls: list[str], private: bool, warn: Callable[[str], None]) -> None:
        self.urls, self.private, self.working = urls, private, True
        self.state = PageState()
        self._warn = warn

    def handle(self, event: Event) -> None:
        """Show `event`."""
        with self.contained():
            self.state.handle(event)

    def post(self, open_prompt: OpenPrompt | None) -> None:
        """Show a prompt that the page may answer, or take it away."""
        with self.contained():
            self.state.post(open_prompt)

    @contextmanager
    def contained(self) -> Iterator[None]:
        """Turn any error into a warning, and end the page rather than leave it out of date."""
        try:
            yield
        except (Exception, SystemExit) as error:  # Uvicorn exits where it cannot start.
            if self.working:
                self.working = False
                self.state.close("The live page has failed.", "Go on in the terminal.")
                self._warn(f"The live page has failed ({error!r}). The session goes on here.")


@contextmanager
def serve(
    broker: PromptBroker, host: str, port: int, warn: Callable[[str], None]
) -> Iterator[LivePage]:
    """Serve the page. On leaving, open pages get the session's last state before it goes.

    Args:
        broker: Takes the page's answers.
        host: The address to listen on.
        port: The port; 0 takes a free one.
        warn: Is told if the page fails.

    Raises:
        InputError: The page cannot listen there.
    """
    token, limit = secrets.token_hex(12), ConnectionLimit()
    with listen(host, port) as listening:
        address = address_of(host, *listening.getsockname()[:2])
        page = LivePage(address.urls(token), address.private, warn)
        routes = limit.serving(make_app(page.state, broker, token))
        app = AccessControl(routes, token, address.hosts)
        # A job started in the background ignores Ctrl-C, and so would ignore Stop.
        stoppable = handling(signal.SIGINT, signal.default_int_handler, instead_of=signal.SIG_IGN)
        with stoppable, _running(app, listening, limit, page):
            try:
                yield page
            finally:
                broker.end()
                page.state.close("The session has ended.", "The terminal says why.")


@contextmanager
def _running(
    app: ASGIApp, listening: socket.socket, limit: ConnectionLimit, page: LivePage
) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        http=limit.protocol(),
        backlog=_ACCEPTED_AT_ONCE,
        workers=1,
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

    async def serving() -> None:
        closing_idle = asyncio.create_task(limit.close_idle())
        await server.serve([listening])
        closing_idle.cancel()

    def run() -> None:
        # Windows' default loop closes the listening socket after one failed accept.
        with page.contained(), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(serving())

    thread = threading.Thread(target=run, name="page", daemon=True)
    thread.start()
    try:
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        with page.contained():
            listening.listen(socket.SOMAXCONN)  # The system's own queue costs no handles.
        yield
    finally:
        server.should_exit = True  # It lets each stream send its last state first.
        thread.join(FAREWELL_S + 2)


@dataclass(frozen=True)
class Address:
    """The names of a listening socket."""

    hosts: tuple[str, ...]  # To print, the best first.
    port: int
    private: bool  # Only this computer can reach it.

    def urls(self, token: str) -> list[str]:
        """Return the page's address under each name."""
        hosts = (f"[{host}]" if ":" in host else host for host in self.hosts)
        return [f"http://{host}:{self.port}/?token={token}" for host in hosts]


def listen(host: str, port: int) -> socket.socket:
    """Open the page's socket, or say why that cannot be done."""
    if not 0 <= port <= 65535:
        raise InputError(f"{port} is not a port.", remedy="Give 1 to 65535, or 0 for any free one.")
    if not host.strip():  # The system would take that for every address.
        raise InputError("The live page's host is empty.", remedy="Leave the host out.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None)
        if code in (errno.EADDRINUSE, errno.EACCES):
            why = "is in use" if code == errno.EADDRINUSE else "is reserved"
            raise InputError(
                f"The live page cannot start: port {port} on {host} {why}.",
                remedy="Give another port, or leave the port out to take a free one.",
            ) from error
        raise InputError(
            f"The live page cannot listen on {host!r}: it is not an address of this computer.",
            remedy="Give one of this computer's addresses, or 0.0.0.0 for all of them.",
        ) from error


def address_of(host: str, bound_ip: str, port: int) -> Address:
    """Name a socket that was asked for at `host` and is bound to `bound_ip`."""
    ip = ipaddress.ip_address(bound_ip)
    return Address(_own_names() if ip.is_unspecified else (host,), port, ip.is_loopback)


def _own_names() -> tuple[str, ...]:
    """Find what another device can call this computer, without sending anything to one."""
    name = socket.gethostname()
    try:
        ips = socket.gethostbyname_ex(name)[2]
    except OSError:
        ips = []
    outward = [ip for ip in dict.fromkeys(ips) if not ipaddress.ip_address(ip).is_loopback]
    return tuple(outward) or (name if "." in name else f"{name}.local",)


class AccessControl:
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


def make_app(page_state: PageState, broker: PromptBroker, token: str) -> Starlette:
    """Route the page's requests. Commands travel in the address, so no body is ever read."""

    async def static(request: Request) -> Response:
        name = request.path_params.get("name", "page.html")
        if name not in _STATIC:
            raise HTTPException(404)
        content = files(__package__).joinpath("static", name).read_text(encoding="utf-8")
        return Response(content.replace("%TOKEN%", token), 200, _HEADERS, _STATIC[name])

    async def stream(_: Request) -> Response:
        return StreamingResponse(_frames(page_state), 200, _HEADERS, "text/event-stream")

    async def answer(request: Request) -> Response:
        given = request.path_params["answer"]
        if given not in set(Answer):
            raise HTTPException(404)
        counted = broker.answer(request.path_params["id"], Answer(given))
        return Response(status_code=204 if counted else 409)

    async def text(request: Request) -> Response:
        typed = request.query_params.get("text", "")
        counted = broker.answer_text(request.path_params["id"], typed)
        return Response(status_code=204 if counted else 409)

    async def stop(_: Request) -> Response:
        broker.stop()
        return Response(status_code=204)

    async def frequency(request: Request) -> Response:
        page_state.choose_frequency(request.path_params["index"])
        return Response(status_code=204)

    return Starlette(
        routes=[
            Route("/", static),
            Route("/static/{name}", static),
            Route("/events", stream),
            Route("/answer/{id:int}/{answer}", answer, methods=["POST"]),
            Route("/text/{id:int}", text, methods=["POST"]),
            Route("/stop", stop, methods=["POST"]),
            Route("/frequency/{index:int}", frequency, methods=["POST"]),
        ]
    )


async def _frames(page_state: PageState) -> AsyncIterator[str]:
    """Send the newest state. A slow page skips states; nothing queues up for it."""
    yield "retry: 1000\n\n"
    version, sent_at_s, last = -1, 0.0, False
    while not last:
        if version != page_state.version or time.monotonic() - sent_at_s > HEARTBEAT_S:
            version, sent_at_s = page_state.version, time.monotonic()
            state, last = page_state.snapshot()
            yield f"data: {state}\n\n"
        await asyncio.sleep(FRAME_S)
