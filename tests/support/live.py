"""`watch` on one side of a loopback socket, and a stand-in on the other."""

import asyncio
import http.client
import time
from contextlib import asynccontextmanager, closing

import pytest
from aiohttp import web

from stemstream import watch

from .running import PATIENCE, as_dicts


async def until(condition, what="a condition"):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        await asyncio.sleep(0.01)


class Watch:
    """Gathers events in the background, from the time that the source is listening."""

    def __init__(self, caplog, source, **options):
        self.events, self._caplog, self._source = [], caplog, watch(source, **{"stall": 60} | options)

    async def _gather(self):
        async for event in self._source:
            self.events.append(event)

    async def __aenter__(self):
        self._task = asyncio.create_task(self._gather())
        await self.says("listening on")
        return self

    async def __aexit__(self, *_):
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    async def _until(self, condition):
        await until(lambda: condition() or self._task.done(), lambda: (self.events, self._caplog.text))
        if not condition():
            self._task.result()

    async def says(self, text):
        await self._until(lambda: text in self._caplog.text)

    async def gives(self, expected, stream=None):
        """The same events but for their names, and for rounding in a clock of many digits."""

        def mine():
            return [event for event in self.events if stream in (None, event.stream)]

        await self._until(lambda: len(mine()) >= len(expected))
        found, wanted = (
            [each | {"id": "", "stream": "", "channel": ""} for each in as_dicts(some)] for some in (mine(), expected)
        )
        assert found == [pytest.approx(event, abs=1e-5) for event in wanted] != []


def health(port):
    """The status and text of /healthz."""
    connection = http.client.HTTPConnection("127.0.0.1", port)
    with closing(connection):
        connection.request("GET", "/healthz")
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


@asynccontextmanager
async def server(handler, tls=None):
    """Answers every GET, and yields its host and port."""
    app = web.Application()
    app.router.add_get("/{path:.*}", handler)
    runner = web.AppRunner(app, shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
        yield f"127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


def socket_script(*connections, heard=None):
    """A WebSocket handler. Each connection is a list of messages, and a number among them closes with that code."""
    waiting = list(connections)

    async def handler(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        if heard is not None:
            heard.append(await socket.receive_json())
        for message in waiting.pop(0) if waiting else ():
            await (socket.close(code=message) if isinstance(message, int) else socket.send_str(message))
        async for _ in socket:
            pass
        return socket

    return handler
