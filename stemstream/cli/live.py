"""`run`, wired up."""

import secrets
from contextlib import ExitStack, closing

from ..adapters.formats import Decoder
from ..adapters.sources import transport_for
from ..adapters.sources.base import Intake
from ..replay.recording import Recorder
from ..stream.hub import Hub
from ..stream.inbox import Inbox
from ..stream.store import Store
from ..stream.tally import Tally
from .config import gather
from .flags import Given
from .session import Session


def run(source: str, flags: Given) -> None:
    (options, wiring), tally = gather(flags), Tally()
    transport = transport_for(source)
    decoder = Decoder(options.reading, tally, options.connection.format or transport.format)
    intake = Intake(source, options.connection, decoder, lambda: session.pipeline)
    hub = Hub(options.settings, tally, options.live, in_order=transport.in_order)
    with ExitStack() as stack:
        store = None
        if wiring.state:
            binding = options.settings.given() | options.reading.model_dump(mode="json", exclude_none=True)
            store = stack.enter_context(closing(Store(wiring.state, binding, f"stemstream{secrets.token_hex(6)}")))
            intake.identity = store.identity
        if wiring.record:
            resumes = store is not None and not store.is_new
            hub.recorder = stack.enter_context(
                closing(Recorder(wiring.record, options.settings, tally, resumes=resumes))
            )
        fill = transport.load()

        async def read(inbox: Inbox) -> None:
            hub.prepare()
            try:
                await fill(intake, inbox)
            finally:
                decoder.say_what_was_seen()

        session: Session = Session(read, hub, options, wiring, store=store, hint=lambda: intake.hint)
        session.run()
