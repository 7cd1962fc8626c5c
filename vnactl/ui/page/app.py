"""The live page's routes."""

import asyncio
import time
from collections.abc import AsyncIterator
from importlib.resources import files

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from vnactl.bench import Answer
from vnactl.ui.page.board import Board
from vnactl.ui.switchboard import Switchboard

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


def make_app(board: Board, switchboard: Switchboard, token: str) -> Starlette:
    """Route the page's requests. Commands travel in the address, so no body is ever read."""

    async def static(request: Request) -> Response:
        name = request.path_params.get("name", "page.html")
        if name not in _STATIC:
            raise HTTPException(404)
        text = files(__package__).joinpath("static", name).read_text(encoding="utf-8")
        return Response(text.replace("%TOKEN%", token), 200, _HEADERS, _STATIC[name])

    async def stream(_: Request) -> Response:
        return StreamingResponse(_frames(board), 200, _HEADERS, "text/event-stream")

    async def answer(request: Request) -> Response:
        given = request.path_params["answer"]
        if given not in set(Answer):
            raise HTTPException(404)
        counted = switchboard.answer(request.path_params["id"], Answer(given))
        return Response(status_code=204 if counted else 409)

    async def stop(_: Request) -> Response:
        switchboard.stop()
        return Response(status_code=204)

    async def frequency(request: Request) -> Response:
        board.choose_frequency(request.path_params["index"])
        return Response(status_code=204)

    return Starlette(
        routes=[
            Route("/", static),
            Route("/static/{name}", static),
            Route("/events", stream),
            Route("/answer/{id:int}/{answer}", answer, methods=["POST"]),
            Route("/stop", stop, methods=["POST"]),
            Route("/frequency/{index:int}", frequency, methods=["POST"]),
        ]
    )


async def _frames(board: Board) -> AsyncIterator[str]:
    """Send the newest state. A slow page skips states; nothing queues up for it."""
    yield "retry: 1000\n\n"
    version, sent_at_s, last = -1, 0.0, False
    while not last:
        if version != board.version or time.monotonic() - sent_at_s > HEARTBEAT_S:
            version, sent_at_s = board.version, time.monotonic()
            state, last = board.snapshot()
            yield f"data: {state}\n\n"
        await asyncio.sleep(FRAME_S)
