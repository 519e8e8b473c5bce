"""The daemon's read-only HTTP server.

It shares the event loop with the device links, so everything a viewer can cause is bounded, however many there are:

- The status is taken and encoded at most twice a second, and so are the metrics. All viewers get the same bytes.
- The metrics are written in small pieces, with a rest after each: a big cell has thousands of lines.
- Connections are accepted one by one, and requests take turns, with a rest after each.
- Only so many connections stay open. A new one pushes out the oldest, so viewers that stall lock nobody out.
"""

import asyncio
import json
import logging
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from controller.web.document import asset
from controller.web.metrics import CONTENT_TYPE, Metrics
from controller.web.shared import Shared

KEEP_S = 0.5
STATUS_TIMEOUT_S = 2.0
REST_S = 0.005
PIECE_REST_S = 0.001
MOST_CONNECTIONS = 64

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "Cellgate",
}
_SCRIPTS = ("dom", "arrows", "picture", "scene", "panels", "live")
_FILES = {
    "/": ("live.html", "text/html"),
    "/static/cellgate.css": ("cellgate.css", "text/css"),
    "/static/live.css": ("live.css", "text/css"),
    "/static/icon.svg": ("icon.svg", "image/svg+xml"),
    **{f"/static/{name}.js": (f"{name}.js", "text/javascript") for name in _SCRIPTS},
}

_log = logging.getLogger(__name__)


class _Snapshot(NamedTuple):
    status: dict[str, Any]
    encoded: bytes


class _Routes:
    def __init__(
        self, status: Callable[[], Awaitable[dict[str, Any]]], health: Callable[[], str | None], metrics: Metrics
    ) -> None:
        self._status, self._health, self._metrics = status, health, metrics
        self._snapshot = Shared(self._take_snapshot, KEEP_S)
        self._scrape = Shared(self._take_scrape, KEEP_S)

    async def status(self, request: web.Request) -> web.Response:
        if snapshot := await self._latest():
            return web.Response(body=snapshot.encoded, content_type="application/json")
        return web.json_response({"error": self._health() or "the daemon could not report its status"}, status=503)

    async def metrics(self, request: web.Request) -> web.Response:
        return web.Response(body=await self._scrape.get(), headers={"Content-Type": CONTENT_TYPE})

    async def healthz(self, request: web.Request) -> web.Response:
        trouble = self._health()
        return web.Response(text=f"{trouble or 'ok'}\n", status=200 if trouble is None else 503)

    async def close(self) -> None:
        await self._scrape.close()
        await self._snapshot.close()

    async def _latest(self) -> _Snapshot | None:
        try:
            return await self._snapshot.get(STATUS_TIMEOUT_S)
        except TimeoutError:
            return None

    async def _take_snapshot(self) -> _Snapshot | None:
        try:
            status = await self._status()
            return _Snapshot(status, json.dumps(status, separators=(",", ":")).encode())
        except Exception:
            _log.exception("status_failed")
            return None

    async def _take_scrape(self) -> bytes:
        snapshot = await self._latest()
        pieces = []
        for piece in self._metrics.scrape(snapshot.status if snapshot else None, healthy=self._health() is None):
            pieces.append(piece)
            await asyncio.sleep(PIECE_REST_S)
        return b"".join(pieces)


@asynccontextmanager
async def serve(
    listener: socket.socket,
    status: Callable[[], Awaitable[dict[str, Any]]],
    health: Callable[[], str | None],
    metrics: Metrics,
) -> AsyncIterator[None]:
    """Serves on a bound socket, and closes it at the end. `health` says why no decision can be made, or None."""
    routes = _Routes(status, health, metrics)
    app = web.Application(middlewares=[_taking_turns()])
    app.on_response_prepare.append(_add_headers)
    app.router.add_get("/api/status", routes.status)
    app.router.add_get("/metrics", routes.metrics)
    app.router.add_get("/healthz", routes.healthz)
    for path, (name, content_type) in _FILES.items():
        app.router.add_get(path, _file(asset(name).encode(), content_type))

    runner = web.AppRunner(
        app, access_log=None, shutdown_timeout=0.1, lingering_time=0, auto_decompress=False, read_bufsize=4096
    )
    async with AsyncExitStack() as stack:
        stack.enter_context(listener)
        stack.push_async_callback(routes.close)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        assert runner.server is not None
        listener.setblocking(False)
        listener.listen()
        accepting = asyncio.create_task(_accept(listener, runner.server))
        try:
            yield
        finally:
            accepting.cancel()
            await asyncio.wait([accepting])


async def _accept(listener: socket.socket, server: web.Server) -> None:
    loop = asyncio.get_running_loop()
    transports: list[asyncio.Transport] = []
    try:
        while True:
            try:
                connection, _ = await loop.sock_accept(listener)
                transport, _ = await loop.connect_accepted_socket(server, connection)
            except OSError:  # Out of file descriptors, or the viewer has gone already.
                await asyncio.sleep(KEEP_S)
                continue
            transports = [*(other for other in transports if not other.is_closing()), transport]
            if len(transports) > MOST_CONNECTIONS:
                transports.pop(0).abort()
            await asyncio.sleep(REST_S)
    finally:
        for transport in transports:
            transport.abort()


def _taking_turns() -> Middleware:
    turn = asyncio.Lock()

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        async with turn:
            await asyncio.sleep(REST_S)
        return await handler(request)

    return middleware


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _file(body: bytes, content_type: str) -> Handler:
    async def handler(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return handler
