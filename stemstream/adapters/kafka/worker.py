"""A worker: the single process's hub, with its state in Quix's store and Kafka's timestamps as its clock.

So the events depend on the topic alone, and a worker that takes a partition over finds the same ones.
"""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic_core import from_json

from ...parsing import batch_json
from ...stream.batch import Batch, Pause
from ...stream.counts import Tally, log
from ...stream.errors import SetupError
from ...stream.hub import Hub
from ...stream.packing import pack, unpack
from ...stream.records import Event
from ...stream.store import VERSION, differing
from ..address import Address
from ..formats import Decoder
from ..options import Options
from . import bridge

_PIECE = 500_000
"""Bytes of state under one name. Each goes to the changelog as a message, and Kafka's usual limit on those is 1 MB."""
_LARGEST_EVENT = 950_000


def _piece_name(number: int) -> str:
    return f"streams.{number}" if number else "streams"


def _read_state(state: Any) -> bytes | None:
    pieces = [state.get_bytes(_piece_name(0)) or b""]
    while len(pieces[-1]) == _PIECE:
        pieces.append(state.get_bytes(_piece_name(len(pieces))) or b"")
    return b"".join(pieces) or None


def _write_state(state: Any, saved: bytes, before: bytes) -> None:
    for number, start in enumerate(range(0, max(len(saved), len(before)), _PIECE)):
        if start < len(saved):
            state.set_bytes(_piece_name(number), saved[start : start + _PIECE])
        else:
            state.delete(_piece_name(number))


@dataclass(slots=True)
class _Loaded:
    hub: Hub
    in_order: bool
    saved: bytes | None


class Worker:
    def __init__(self, options: Options, tally: Tally, source: Address) -> None:
        self._options, self._binding, self._tally, self._source = options, options.binding(), tally, source
        self._decoder = Decoder(options.reading, tally, options.connection.format)
        self._loaded: OrderedDict[bytes, _Loaded] = OrderedDict()

    def run(self, application: Any, sink: Address) -> None:
        frame = application.dataframe(application.topic(self._source.path, value_deserializer="bytes"))
        frame = frame.filter(self._is_keyed, metadata=True).apply(self.take, stateful=True, metadata=True, expand=True)
        frame.to_topic(application.topic(sink.path, value_serializer="str"))
        Hub(self._options.settings, self._tally).prepare()
        log.info(f"listening on {self._source}")
        application.run(collect=False)

    def _is_keyed(self, value: bytes | None, key: bytes | None, *_: Any) -> bool:
        if not (key and value):
            self._tally.skip(str(self._source), "a message lacks its key or its value; key each by its device")
        return bool(key and value)

    def take(self, value: bytes, key: bytes, timestamp: int, _headers: Any, state: Any) -> list[str]:
        items, in_order, silent = self._read(value, key.decode(errors="replace"))
        loaded, now = self._load(key, _read_state(state), in_order), timestamp / 1000
        loaded.hub.calendar_time = lambda: now
        events: list[Event] = loaded.hub.tick(now) if silent else loaded.hub.stop_waiting(now)
        events += loaded.hub.feed_many(items, now)
        before = loaded.saved or b""
        _write_state(state, self._save(loaded) if len(loaded.hub) else b"", before)
        if not len(loaded.hub):
            del self._loaded[key]
        return list(map(self._message, events))

    def _message(self, event: Event) -> str:
        if len((text := event.to_json()).encode()) <= _LARGEST_EVENT:
            return text
        warning = f"{event.stream}: an end event is too large for Kafka, so it goes without its samples"
        self._tally.drop("samples too large to send", warning)
        return event.model_copy(update={"samples": None}).to_json()

    def _read(self, value: bytes, origin: str) -> tuple[list[Batch | Pause], bool, bool]:
        """What a message holds, whether its source keeps order, and whether it only tells of silence."""
        if not value.startswith(bridge.MARK):
            return list(self._decoder.decode(value, origin)), False, False
        try:
            fields = from_json(value)
            if fields["stemstream"] <= bridge.VERSION:
                silent = "silent" in fields
                return [] if silent else [batch_json.from_fields(fields)], bool(fields["in_order"]), silent
            self._tally.skip(origin, "a message comes from a newer bridge; upgrade the workers first")
        except (ValueError, TypeError, KeyError):
            self._tally.skip(origin, "a message from a bridge is damaged")
        return [], False, False

    def _load(self, key: bytes, saved: bytes | None, in_order: bool) -> _Loaded:
        """The store has the last word: after a rebalance it may differ from what is loaded."""
        loaded = self._loaded.pop(key, None)
        if loaded is None or loaded.saved != saved:
            facts, arrays = unpack(saved) if saved else ({"in_order": in_order}, {})
            if saved:
                self._check(facts)
            settings, live, in_order = self._options.settings, self._options.live, facts["in_order"]
            # What a bridge read in order and without times was standard input, which is not dated on arrival.
            hub = Hub(settings, self._tally, live, in_order=in_order, on_network=not in_order)
            for name, array in arrays.items():
                hub.restore(name, array.tobytes(), same_clock=True)
            loaded = _Loaded(hub, in_order, saved)
        if len(self._loaded) >= self._options.live.max_streams:
            self._loaded.popitem(last=False)
        self._loaded[key] = loaded
        return loaded

    def _check(self, facts: dict[str, Any]) -> None:
        if facts["version"] > VERSION:
            raise SetupError(f"the state for {self._source} has format {facts['version']}; upgrade stemstream")
        if difference := differing(facts["settings"], self._binding, facts["version"]):
            cure = "use the same, or start afresh with --kafka group.id=NAME"
            raise SetupError(f"the state for {self._source} was made with other settings ({difference}); {cure}")

    def _save(self, loaded: _Loaded) -> bytes:
        streams = {name: np.frombuffer(loaded.hub.save(name) or b"", np.uint8) for name in loaded.hub}
        loaded.saved = pack({"version": VERSION, "settings": self._binding, "in_order": loaded.in_order}, streams)
        return loaded.saved
