"""Floods and blocked sinks. The queues are made small, so that little data fills them."""

import asyncio
import errno
import socket
from contextlib import asynccontextmanager
from functools import partial

import aiohttp
import numpy as np
import pytest

from stemstream.adapters.connection import BackOff, Connection
from stemstream.adapters.formats import Decoder
from stemstream.adapters.sinks.files import EventFile
from stemstream.adapters.sources import transport_for
from stemstream.adapters.sources.base import Intake
from stemstream.parsing.input_options import Reading
from stemstream.stream import inbox, outbox
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub, Live
from stemstream.stream.pipeline import Pipeline
from stemstream.stream.settings import Settings

from ..support.live import Watch, until
from ..support.mosquitto import free_port
from ..support.running import batch, cut, events_of, plain

STAIRS = batch(np.arange(8000.0), (np.arange(8000) + 10) // 20 * 5)
MESSAGES = [plain(part) for part in cut(STAIRS, 20)]
"""Each brings one event."""


class Rationed(outbox.Sink):
    name = "a slow reader"

    def __init__(self):
        self.events, self.rations = [], asyncio.Semaphore(0)

    async def send(self, events):
        for event in events:
            await self.rations.acquire()
            self.events.append(event)


@pytest.fixture
def flooded(monkeypatch, caplog):
    monkeypatch.setattr(inbox, "CAPACITY", 1000)
    monkeypatch.setattr(inbox, "BACKLOG", 40_000)
    monkeypatch.setattr(outbox, "CAPACITY", 10)

    @asynccontextmanager
    async def start(address):
        tally, sink = Tally(), Rationed()
        intake = Intake(address, Connection(), Decoder(Reading(stream="phone"), tally), lambda: pipeline)
        hub = Hub(Settings(bandwidth=1), tally, Live(stall=600), in_order=True)
        pipeline = Pipeline(partial(transport_for(address).load(), intake), hub, [sink])
        running = asyncio.create_task(pipeline.run())
        await until(lambda: "listening on" in caplog.text)
        yield pipeline, sink
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)

    return start


async def flood(send, pipeline, sink):
    """Two messages for each event that the sink takes. Afterwards it takes all that is left."""
    for k, message in enumerate(MESSAGES):
        await send(message)
        if k % 2:
            sink.rations.release()
        assert len(pipeline.lanes[0]) <= 50 and pipeline._inbox._load <= 1100 and pipeline._inbox._backlog <= 45_000
    for _ in MESSAGES:
        sink.rations.release()
    tally = pipeline.hub.tally
    await until(lambda: tally.samples // 20 + tally.dropped["overload"] == len(MESSAGES) and not pipeline.lanes[0])
    return tally


async def test_at_qos_1_a_flood_waits_in_the_broker_and_nothing_is_lost(broker, flooded):
    async with flooded(f"{broker.url}/in") as (pipeline, sink):
        tally = await flood(partial(asyncio.to_thread, broker.client().publish, "in"), pipeline, sink)
        assert not tally.dropped and sink.events == events_of(STAIRS, bandwidth=1) and len(sink.events) > 390


async def test_at_qos_0_what_is_dropped_is_counted_and_reported(broker, flooded, caplog):
    async with flooded(f"{broker.url}/in") as (pipeline, sink):
        client = broker.client()

        async def send(message):
            await asyncio.to_thread(client.publish, "in", message, 0)
            await asyncio.sleep(0.002)

        assert (await flood(send, pipeline, sink)).dropped["overload"] > 0 and "some are dropped" in caplog.text


async def test_over_udp_what_is_dropped_is_counted(flooded):
    port = free_port()
    async with flooded(f"udp://127.0.0.1:{port}") as (pipeline, sink):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:

            async def send(message):
                sender.sendto(message.encode(), ("127.0.0.1", port))
                await asyncio.sleep(0.001)

            assert (await flood(send, pipeline, sink)).dropped["overload"] > 0


async def test_over_http_the_sender_is_slowed_and_health_says_why(flooded):
    url = f"http://127.0.0.1:{free_port()}"
    async with flooded(url) as (pipeline, sink), aiohttp.ClientSession(url) as session:

        async def send_all():
            for message in MESSAGES:
                (await session.post("/", data=message)).close()

        sending = asyncio.create_task(send_all())
        await until(lambda: pipeline.lanes[0].full)
        async with session.get("/healthz") as reply:
            assert (reply.status, await reply.text(), sending.done()) == (503, "a sink is blocked\n", False)
        for _ in MESSAGES:
            sink.rations.release()
        await sending
        assert (pipeline.hub.tally.samples, pipeline.hub.tally.dropped) == (len(STAIRS), {})


async def test_over_the_stream_limit_http_does_not_say_that_it_took_the_samples(caplog):
    url = f"http://127.0.0.1:{free_port()}"
    async with Watch(caplog, url, max_streams=1), aiohttp.ClientSession(url) as session:
        replies = [await session.post(f"/?device={name}", data="1") for name in "aba"]
        assert [reply.status for reply in replies] == [200, 503, 200] and "stream limit" in await replies[1].text()


async def test_a_full_disk_is_reported_and_no_line_is_torn(tmp_path, phone, caplog, monkeypatch):
    sink, events, write = EventFile(tmp_path / "events.jsonl", Tally()), events_of(phone), EventFile._write
    room = iter([100, 0])

    def filling(self, data):
        if (size := next(room, len(data))) == 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(self, data[:size])

    monkeypatch.setattr(EventFile, "_write", filling)
    await sink.open()
    await sink.send(events)
    await sink.close()
    assert (tmp_path / "events.jsonl").read_text().splitlines() == [event.to_json() for event in events]
    assert "No space left on device" in caplog.text


def test_the_pause_between_tries_doubles_to_a_cap_with_jitter():
    back_off = BackOff(1, 8)
    delays = [back_off.delay() for _ in range(20)]
    assert all(most / 2 <= delay <= most for delay, most in zip(delays, [1, 2, 4] + [8] * 17, strict=True))
    assert len(set(delays)) == 20
