"""`run` and `bridge`, wired up."""

import gc
import secrets
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from ..adapters.address import scheme_of
from ..adapters.formats import Decoder
from ..adapters.options import Options
from ..adapters.sources import transport_for
from ..adapters.sources.base import Intake
from ..replay.logs.recording import Recorder
from ..stream.counts import Tally, log
from ..stream.errors import SetupError
from ..stream.hub import Hub
from ..stream.inbox import Inbox
from ..stream.pipeline import Pipeline
from ..stream.store import Store
from .config import Wiring, gather
from .flags import Given
from .session import Session, on_signals


class _Feed:
    """A source address, ready to be read."""

    def __init__(
        self, source: str, options: Options, wiring: Wiring, tally: Tally, pipeline: Callable[[], Pipeline]
    ) -> None:
        self.transport = transport_for(source)
        decoder = Decoder(options.reading, tally, options.connection.format or self.transport.format)
        self.intake = Intake(source, options.connection, decoder, pipeline, bool(wiring.metrics or wiring.dashboard))

    def keep_state(self, wiring: Wiring, binding: dict[str, Any], stack: ExitStack) -> Store | None:
        if wiring.state is None:
            return None
        store = stack.enter_context(closing(Store(wiring.state, binding, f"stemstream{secrets.token_hex(6)}")))
        self.intake.options = self.intake.options.model_copy(update={"identity": store.identity})
        return store

    async def read(self, inbox: Inbox) -> None:
        await self.transport.load()(self.intake, inbox)


def run(source: str, flags: Given) -> None:
    (options, wiring), tally = gather(flags), Tally()
    if scheme_of(source) == "kafka":
        _work(source, options, wiring, tally)
        return
    feed = _Feed(source, options, wiring, tally, lambda: session.pipeline)
    hub = Hub(
        options.settings, tally, options.live, in_order=feed.transport.in_order, on_network=feed.transport.on_network
    )
    with ExitStack() as stack:
        store = feed.keep_state(wiring, options.binding(), stack)
        if wiring.record:
            recorder = Recorder(wiring.record, options.settings, tally, resumes=store is not None and not store.is_new)
            hub.recorder = stack.enter_context(closing(recorder))

        async def read(inbox: Inbox) -> None:
            hub.prepare()
            gc.freeze()  # Or each full collection would walk the compiler's objects, and hold events up for 0.1 s.
            await feed.read(inbox)

        options = replace(options, connection=feed.intake.options)
        session: Session = Session(read, hub, options, wiring, store=store, hint=lambda: feed.intake.hint)
        session.run()


def _only_sink(wiring: Wiring) -> str:
    if len(wiring.to) != 1:
        raise SetupError("give one --to, as in --to kafka://host:9092/name")
    return wiring.to[0]


def _work(source: str, options: Options, wiring: Wiring, tally: Tally) -> None:
    from ..adapters.kafka import cluster
    from ..adapters.kafka.worker import Worker

    samples, events = cluster.topic_address(source, "the source"), cluster.topic_address(_only_sink(wiring), "--to")
    if samples.netloc != events.netloc or samples.path == events.path:
        raise SetupError(f"a worker's --to should be another topic at {samples.netloc}, got {events}")
    for name in ("dashboard", "metrics", "record", "home_assistant"):
        if getattr(wiring, name):
            raise SetupError(f"a Kafka worker has no --{name.replace('_', '-')}; leave it out")
    settings = cluster.client_settings(samples, options.connection, wiring.kafka)
    with (
        tempfile.TemporaryDirectory() as scratch,
        cluster.application(samples, settings, tally, state_dir=wiring.state or scratch) as application,
        on_signals(sys.exit),  # Until the engine takes them over.
    ):
        Worker(options, tally, samples).run(application, events)
    log.info(str(tally))


def bridge(source: str, flags: Given) -> None:
    from ..adapters.kafka import cluster
    from ..adapters.kafka.bridge import Bridge

    (options, wiring), tally = gather(flags), Tally()
    topic, feed = (
        cluster.topic_address(_only_sink(wiring), "--to"),
        _Feed(source, options, wiring, tally, lambda: session.pipeline),
    )
    settings = cluster.client_settings(topic, options.connection, wiring.kafka)
    with cluster.application(topic, settings, tally) as application, ExitStack() as stack:
        application.topic(topic.path)
        feed.keep_state(wiring, {"command": "bridge"}, stack)
        carrier = Bridge(application.get_producer(), topic, options.live, tally, in_order=feed.transport.in_order)
        # The pipeline gets nothing to analyse. It serves for the signals, /healthz and /metrics.
        hub, idle = Hub(options.settings, tally), Wiring(metrics=wiring.metrics)
        session: Session = Session(lambda _: carrier.carry(feed.read), hub, options, idle)
        session.run()
