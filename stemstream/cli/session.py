"""Runs a pipeline with all that the options attach to it, until it ends or a signal comes."""

import asyncio
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from ..adapters.options import Options
from ..adapters.sinks import sinks_for
from ..stream.counts import log
from ..stream.hub import Hub
from ..stream.inbox import Source
from ..stream.outbox import Sink
from ..stream.pipeline import Pipeline
from ..stream.store import Store
from .config import Wiring


@contextmanager
def on_signals(stop: Callable[[], object]) -> Iterator[None]:
    """`signal.signal` works on Windows too, unlike the event loop's own handlers."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: stop()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def run_loop(main: Coroutine[Any, Any, None], stop: Callable[[], object] | None = None) -> None:
    """On a signal, call `stop`, or without one cancel `main`."""
    # aiomqtt needs the selector loop, which is not Windows's default.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop if sys.platform == "win32" else None) as runner:
        loop = runner.get_loop()
        task = loop.create_task(main)
        with on_signals(lambda: loop.call_soon_threadsafe(stop or task.cancel)), suppress(asyncio.CancelledError):
            loop.run_until_complete(task)


class Session:
    def __init__(
        self,
        source: Source,
        hub: Hub,
        options: Options,
        wiring: Wiring,
        *,
        store: Store | None = None,
        hint: Callable[[], str] = str,
        also_to: Sequence[Sink] = (),
    ) -> None:
        """`hint` gives the address that the dashboard shows before any data comes."""
        self._servers: list[Callable[[], AbstractAsyncContextManager[None]]] = []
        sinks = [*sinks_for(wiring.to, options.connection, hub, home_assistant=wiring.home_assistant), *also_to]
        # The servers are slow to load, and most runs have none.
        if wiring.dashboard:
            from ..adapters.dashboard import Dashboard

            sinks.append(dashboard := Dashboard(hub, hint))
            hub.watcher = dashboard.watcher
            self._servers.append(partial(dashboard.serve, wiring.dashboard, options.connection, lambda: self.pipeline))
        if wiring.metrics:
            from ..adapters.server import serve_metrics

            self._servers.append(partial(serve_metrics, wiring.metrics, options.connection, lambda: self.pipeline))
        self.pipeline: Pipeline = Pipeline(source, hub, sinks, store)

    def run(self) -> None:
        run_loop(self._run(), self.pipeline.stop)
        log.info(str(self.pipeline.hub.tally))

    async def _run(self) -> None:
        async with AsyncExitStack() as stack:
            for server in self._servers:
                await stack.enter_async_context(server())
            await self.pipeline.run()
