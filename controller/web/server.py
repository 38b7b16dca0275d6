"""The read-only HTTP server. It has a thread and an event loop of its own, so no client can hold up control."""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np
from aiohttp import web

from controller.web.charts import Run, figure, planned
from controller.web.metrics import render_metrics
from controller.web.pages import ASSETS, plotly_js, render
from controller.web.readout import readout
from controller.web.status import Snapshot, status

logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # a client's malformed request is not the plant's news

_MOST_CONNECTIONS = 64  # past this the oldest is dropped, so that sockets are always left for the PLC
_RETRY_S = 2.0
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class WebServer:
    def __init__(self, listen: tuple[str, int]) -> None:
        self.listen = listen
        self.snapshot: Snapshot | None = None
        self.failure = ""
        self.port = 0  # once it listens
        self._stop, self._tried = threading.Event(), threading.Event()
        self._turn = asyncio.Lock()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="web", daemon=True)
        self._thread.start()
        self._tried.wait(_RETRY_S)

    @property
    def url(self) -> str:
        host = self.listen[0]
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port or self.listen[1]}/"

    def close(self) -> None:
        self._stop.set()

    async def _serve(self) -> None:
        runner = web.AppRunner(self._application(), access_log=None, shutdown_timeout=0.1)
        await runner.setup()

        def accept() -> asyncio.Protocol:
            assert runner.server
            for old in runner.server.connections[:-_MOST_CONNECTIONS]:
                if old.transport:
                    old.transport.abort()
            return runner.server()

        listener, retry_at = None, 0.0
        while not self._stop.is_set():
            if not listener and time.monotonic() >= retry_at:
                try:
                    listener = await asyncio.get_running_loop().create_server(accept, *self.listen, backlog=32)
                    self.port, self.failure = listener.sockets[0].getsockname()[1], ""
                except (OSError, ValueError) as error:
                    self.failure, retry_at = f"{self.url}: {error}", time.monotonic() + _RETRY_S
                self._tried.set()
            await asyncio.sleep(0.2)
        if listener:
            listener.close()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(runner.cleanup(), 1)

    def _application(self) -> web.Application:
        def file(path: Any) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
            async def send(request: web.Request) -> web.StreamResponse:
                return web.FileResponse(path, headers=_HEADERS)

            return send

        application = web.Application()
        for route, view in {
            "/": _page,
            "/api/status": _json,
            "/metrics": _metrics,
            "/healthz": _health,
            "/page/live": _live,
        }.items():
            application.router.add_get(route, self._handler(view))
        application.router.add_get("/page/plotly.js", file(plotly_js()))
        application.router.add_get("/page/live.js", file(ASSETS / "live.js"))
        return application

    def _handler(
        self, view: Callable[[Snapshot, dict[str, Any]], web.Response]
    ) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handle(request: web.Request) -> web.Response:
            if not (snapshot := self.snapshot):
                return web.Response(status=503, text="starting\n", headers={"Refresh": "2"})
            # Threads share the interpreter, so answers take turns and each is followed by a longer rest.
            async with self._turn:
                began = time.monotonic()
                snapshot = self.snapshot or snapshot
                response = view(snapshot, status(snapshot, began - snapshot.taken_s))
                await asyncio.sleep(min(3 * (time.monotonic() - began), 0.1))
            response.headers.update(_HEADERS)
            return response

        return handle


def _page(snapshot: Snapshot, values: dict[str, Any]) -> web.Response:
    return web.Response(text=render("page.html", s=values, r=readout(values)), content_type="text/html")


def _json(snapshot: Snapshot, values: dict[str, Any]) -> web.Response:
    return web.json_response(values)


def _metrics(snapshot: Snapshot, values: dict[str, Any]) -> web.Response:
    return web.Response(
        body=render_metrics(values), headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    )


def _health(snapshot: Snapshot, values: dict[str, Any]) -> web.Response:
    if values["healthy"]:
        return web.Response(text="ok\n")
    return web.Response(
        status=503, text="the control loop has stalled\n" if values["stale"] else "the PLC is unreachable\n"
    )


def _live(snapshot: Snapshot, values: dict[str, Any]) -> web.Response:
    runs, station = [], snapshot.station
    if len(snapshot.past) > 1:
        times, volume, count, price = np.array(snapshot.past, float).T
        runs.append(Run("Past day", times, volume, count[1:], price[:-1]))
    if snapshot.plan:
        name = "Planned" if values["plan_in_force"] else "What pump-mpc would do"
        runs.append(planned(station, snapshot.plan, "dot", name))
    chart = figure(station, runs, snapshot.state.now.utc_s, values["reserve_m3"]) if runs else None
    shown = readout(values)
    above, below = (render(template, s=values, r=shown) for template in ("live.html", "below.html"))
    return web.json_response({"html": above, "below": below, "figure": chart, "stale": values["stale"]})
