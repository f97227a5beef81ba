"""`watch`: the live pipeline, for a program's own event loop."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable
from functools import partial
from operator import methodcaller
from typing import Any

from pydantic_core import to_json

from ..stream.counts import Tally
from ..stream.hub import Hub
from ..stream.inbox import Inbox, Parcel, Source
from ..stream.outbox import Sink
from ..stream.pipeline import Pipeline
from ..stream.records import Event
from .formats import Decoder
from .options import Options
from .sources import transport_for
from .sources.base import Intake


class _Caller(Sink):
    name = "the caller"

    def __init__(self) -> None:
        self.queue: asyncio.Queue[Event] = asyncio.Queue(1)

    async def send(self, events: list[Event]) -> None:
        for event in events:
            await self.queue.put(event)
        await self.queue.join()


async def _read(messages: AsyncIterable[Any], decoder: Decoder, inbox: Inbox) -> None:
    async for message in messages:
        try:
            if isinstance(message, str):
                message = message.encode(errors="replace")
            elif not isinstance(message, bytes | bytearray):
                message = to_json(message, fallback=methodcaller("tolist"))  # NumPy's numbers and arrays have that.
        except ValueError:
            decoder.context.tally.skip("stream", f"a {type(message).__name__} holds what JSON cannot")
        else:
            await inbox.put(Parcel(decoder.decode(bytes(message), "stream")))
        await asyncio.sleep(0)  # An iterable that never waits would otherwise hold its events back.
    inbox.offer(Parcel(decoder.rest()))


async def watch(source: str | AsyncIterable[Any], **options: Any) -> AsyncGenerator[Event, None]:
    """The events of a live source, as `stemstream run` would find them.

    Args:
        source: An address such as "mqtt://localhost/phones/#", or an async iterable of messages, each as bytes,
            text or parsed JSON.
        options: The command's options for detection, reading and connecting, with _ for -.

    Raises:
        ValueError: If an option is bad, or the source cannot be reached at the start.
    """
    if unknown := options.keys() - Options.names():
        raise ValueError(f"{min(unknown)} is not an option")
    chosen, tally, caller = (
        Options.of({k: v for k, v in options.items() if v is not None}, flags=False),
        Tally(),
        _Caller(),
    )
    transport = transport_for(source) if isinstance(source, str) else None
    decoder = Decoder(chosen.reading, tally, chosen.connection.format or (transport and transport.format))
    fill: Source
    if isinstance(source, str) and transport:
        fill = partial(transport.load(), Intake(source, chosen.connection, decoder, lambda: pipeline))
    else:
        fill = partial(_read, source, decoder)  # type: ignore[arg-type]
    in_order, on_network = (transport.in_order, transport.on_network) if transport else (True, False)
    hub = Hub(chosen.settings, tally, chosen.live, in_order=in_order, on_network=on_network)
    pipeline: Pipeline = Pipeline(fill, hub, [caller])
    running = asyncio.create_task(pipeline.run())
    try:
        while not running.done():
            taking = asyncio.create_task(caller.queue.get())
            try:
                await asyncio.wait([running, taking], return_when=asyncio.FIRST_COMPLETED)
            finally:
                taken = not taking.cancel()
            if taken:
                yield taking.result()
                caller.queue.task_done()
        running.result()
    finally:
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)
