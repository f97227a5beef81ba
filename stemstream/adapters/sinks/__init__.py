"""Where events go."""

from collections.abc import Sequence
from pathlib import Path

from ...stream.errors import SetupError
from ...stream.hub import Hub
from ...stream.outbox import Sink
from ..address import Address, redacted, scheme_of
from ..connection import Connection
from .files import EventFile
from .stdout import StandardOutput


def sinks_for(addresses: Sequence[str], options: Connection, hub: Hub, *, home_assistant: bool = False) -> list[Sink]:
    if home_assistant and not any(scheme_of(address).startswith("mqtt") for address in addresses):
        raise SetupError("--home-assistant needs its broker, as in --to mqtt://host/stemstream")
    return [_sink(address, options, hub, home_assistant) for address in dict.fromkeys(addresses or ["-"])]


def _sink(address: str, options: Connection, hub: Hub, home_assistant: bool) -> Sink:
    if address == "-":
        return StandardOutput(hub.tally)
    if "://" not in address:
        return EventFile(Path(address), hub.tally)
    # These are slow to load, and most runs need none of them.
    from ..mqtt import SCHEMES
    from .home_assistant import HomeAssistantSink
    from .mqtt import MqttSink

    if scheme_of(address) == "kafka":
        raise SetupError("only a worker sends events to Kafka; use stemstream bridge, and then run from its topic")
    if scheme_of(address) not in SCHEMES:
        raise SetupError(
            f"cannot send events to {redacted(address)}; --to takes -, a path, or an address such as mqtt://host/topic"
        )
    parsed = Address.parse(address)
    return HomeAssistantSink(parsed, options, hub) if home_assistant else MqttSink(parsed, options, hub.tally)
