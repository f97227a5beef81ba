"""Reaching a cluster, for the bridge and the worker alike."""

import logging
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...stream.counts import Tally
from ...stream.errors import SetupError
from ..address import Address, redacted, scheme_of
from ..connection import Connection, trouble

try:
    with warnings.catch_warnings(record=True):  # Its dependencies announce their own deprecations as they load.
        from confluent_kafka import KafkaException
        from confluent_kafka.admin import AdminClient
        from quixstreams import Application
        from quixstreams.exceptions import QuixException
except ModuleNotFoundError:
    raise SetupError('Kafka needs Quix Streams; in the project\'s folder, run: pip install ".[kafka]"') from None

_PROBES = 10


def topic_address(text: str, role: str) -> Address:
    if scheme_of(text) == "kafka" and re.fullmatch(r"[\w.-]{1,249}", (address := Address.parse(text)).path, re.ASCII):
        return address
    raise SetupError(f"{role} should be a Kafka topic, as in kafka://host:9092/name, got {redacted(text)}")


def client_settings(address: Address, options: Connection, given: Mapping[str, Any]) -> dict[str, Any]:
    """librdkafka's own settings, over those that the usual options imply."""
    username, password = options.credentials(address)
    settings: dict[str, Any] = {"bootstrap.servers": address.netloc}
    if options.ca_file:
        settings |= {"security.protocol": "ssl", "ssl.ca.location": str(options.ca_file)}
    if options.cert_file:
        settings |= {"security.protocol": "ssl", "ssl.certificate.location": str(options.cert_file)}
        settings |= {"ssl.key.location": str(options.key_file or options.cert_file)}
    if options.client_id:
        settings |= {"client.id": options.client_id}
    if username:
        settings |= {"security.protocol": "sasl_ssl", "sasl.username": username, "sasl.password": password or ""}
        settings |= {} if "sasl.mechanisms" in given else {"sasl.mechanism": "PLAIN"}
    return settings | dict(given)


class _Relay(logging.Handler):
    """Passes on the engine's errors, without a flood."""

    def __init__(self, tally: Tally) -> None:
        super().__init__(logging.ERROR)
        self._tally = tally

    def emit(self, record: logging.LogRecord) -> None:
        self._tally.say("kafka", "Kafka: " + record.getMessage().partition("\n")[0])


def _probe(address: Address, settings: dict[str, Any]) -> None:
    """The client would otherwise keep trying in silence."""
    errors: list[str] = []
    probe = AdminClient(settings | {"error_cb": lambda error: errors.append(error.str()), "log_level": 0})
    for _ in range(_PROBES):
        try:
            probe.list_topics(timeout=1)
            return
        except KafkaException:
            probe.poll(0)
        if errors:
            break
    cause = trouble(OSError(errors[0].partition(" (after ")[0] if errors else ""))
    raise SetupError(f"cannot connect to {address}: {cause}" + "; check the address and --kafka" * (";" not in cause))


@contextmanager
def application(address: Address, settings: dict[str, Any], tally: Tally, **options: Any) -> Iterator[Any]:
    """The engine's faults come out as one line."""
    engine_log = logging.getLogger("quixstreams")
    engine_log.handlers, engine_log.propagate = [_Relay(tally)], False
    shared = {name: value for name, value in settings.items() if name not in ("group.id", "auto.offset.reset")}
    try:
        _probe(address, shared)
        yield Application(
            shared["bootstrap.servers"],
            consumer_group=settings.get("group.id", f"stemstream-{address.path}"),
            auto_offset_reset=settings.get("auto.offset.reset", "earliest"),
            consumer_extra_config=shared,
            producer_extra_config={"message.timeout.ms": 0} | shared,
            loglevel=None,
            broker_availability_timeout=0,
            **options,
        )
    except (KafkaException, QuixException) as error:
        cause = error.args[0].str() if error.args and hasattr(error.args[0], "str") else str(error)
        raise SetupError(f"{address}: {cause}") from None
