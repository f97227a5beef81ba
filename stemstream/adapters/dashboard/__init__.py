"""The live page, and the events over a WebSocket.

No client can slow detection: each has a bounded backlog and a task of its own.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from importlib.resources import files
from urllib.parse import quote

from aiohttp import WSCloseCode, WSMsgType, web

from ...stream.counts import log
from ...stream.hub import Hub
from ...stream.outbox import Sink
from ...stream.pipeline import Pipeline
from ...stream.records import Event
from ...stream.stream import Trace, Watcher
from .. import qr
from ..address import Address, is_loopback, redacted
from ..connection import Connection
from ..server import has_token, reachable, serving, token_for
from .viewer import LATEST_EVENTS, Viewer

MOST_CLIENTS = 100
BACKLOG = 10_000
"""Events that may wait for one client of /events before it is cut off."""
_FRAME = 0.1
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; connect-src 'self' ws: wss:; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


class Dashboard(Sink):
    name = "the dashboard"

    def __init__(self, hub: Hub, hint: Callable[[], str]) -> None:
        """`hint` gives the address to type into a phone."""
        self._hub, self._hint = hub, hint
        self._latest: deque[Event] = deque(maxlen=LATEST_EVENTS)
        self._viewers: set[Viewer] = set()
        self._subscribers: dict[web.WebSocketResponse, asyncio.Queue[Event | None]] = {}
        self._clients = 0

    async def send(self, events: list[Event]) -> None:
        self._latest += events
        for viewer in self._viewers:
            viewer.events += events
        for socket, queue in list(self._subscribers.items()):
            if queue.qsize() + len(events) > BACKLOG:
                del self._subscribers[socket]
                queue.put_nowait(None)
                self._hub.tally.drop("slow clients", f"a client of /events fell {BACKLOG:,} behind, and is cut off")
            else:
                for event in events:
                    queue.put_nowait(event)

    async def close(self) -> None:
        """Give the subscribers a moment to take the last events."""
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                for queue in list(self._subscribers.values()):
                    await queue.join()

    def watcher(self, stream: str) -> Watcher | None:
        viewers = [viewer for viewer in self._viewers if viewer.stream == stream]
        return (lambda trace: _show(viewers, trace)) if viewers else None

    @asynccontextmanager
    async def serve(self, place: str, options: Connection, pipeline: Callable[[], Pipeline]) -> AsyncIterator[None]:
        address = Address.of_server("--dashboard", place)
        token = token_for(address, options)
        routes = [
            *(web.get(path, _file) for path in _FILES),
            web.get("/events", self._events),
            web.get("/view", self._view),
        ]
        async with serving(address, token, pipeline, routes, public=("/page.js", "/page.css")) as bound:
            log.info(f"dashboard at {reachable(bound)}/" + "?token=***" * bool(token))
            if not is_loopback(bound.host):
                qr.show(f"{reachable(bound)}/" + (f"?token={quote(token, safe='')}" if token else ""))
            yield

    async def _converse(
        self,
        request: web.Request,
        speak: Callable[[web.WebSocketResponse], Awaitable[None]],
        hear: Callable[[str], None],
    ) -> web.WebSocketResponse:
        if self._clients >= MOST_CLIENTS:
            self._hub.tally.drop("refused", f"the dashboard has its limit of {MOST_CLIENTS} clients")
            raise web.HTTPServiceUnavailable(text=f"there are {MOST_CLIENTS} clients already\n")
        socket = web.WebSocketResponse(heartbeat=20, max_msg_size=4096, compress=False, timeout=1)
        await socket.prepare(request)
        self._clients += 1
        speaking = asyncio.ensure_future(speak(socket))
        try:
            async for frame in socket:
                if frame.type == WSMsgType.TEXT:
                    hear(frame.data)
        finally:
            self._clients -= 1
            speaking.cancel()
            await asyncio.gather(speaking, return_exceptions=True)
        return socket

    async def _events(self, request: web.Request) -> web.WebSocketResponse:
        async def speak(socket: web.WebSocketResponse) -> None:
            queue = self._subscribers[socket] = asyncio.Queue()
            try:
                while event := await queue.get():
                    await socket.send_str(event.to_json())
                    queue.task_done()
                await socket.close(code=WSCloseCode.TRY_AGAIN_LATER, message=b"too slow")
            finally:
                self._subscribers.pop(socket, None)

        return await self._converse(request, speak, lambda _: None)

    async def _view(self, request: web.Request) -> web.WebSocketResponse:
        viewer = Viewer(self._hub)

        async def speak(socket: web.WebSocketResponse) -> None:
            viewer.events += self._latest
            self._viewers.add(viewer)
            try:
                while True:
                    await socket.send_str(viewer.frame(*_invitation(self._hint(), request)))
                    await asyncio.sleep(_FRAME)
            finally:
                self._viewers.remove(viewer)

        return await self._converse(request, speak, viewer.choose)


def _invitation(hint: str, request: web.Request) -> tuple[str, bool]:
    """The source's address as this client may see it, and whether a phone could use it as it stands."""
    if not hint.startswith(("http://", "udp://")):
        return hint, False
    address = Address.parse(hint)
    # The source's token need not be the dashboard's, which may have none.
    if (token := address.query.get("token")) and not has_token(request, token):
        return redacted(hint), False
    return hint, not is_loopback(address.host)


def _show(viewers: list[Viewer], trace: Trace) -> None:
    for viewer in viewers:
        viewer.take(trace)


async def _file(request: web.Request) -> web.Response:
    name, content_type = _FILES[request.path]
    return web.Response(text=(files(__name__) / name).read_text("utf-8"), content_type=content_type, headers=_HEADERS)
