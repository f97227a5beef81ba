"""What a wildcard brings besides readings: availability, logs, commands, settings and text sensors.

A topic's name is only a hint, since a device can be called `hall/motion`. So its messages are tried, until one holds
a reading.
"""

import logging
import re

import numpy as np

from ...stream.counts import Tally
from ...stream.errors import excerpt
from ..formats import Decoder
from ..formats.lines import is_text
from ..recent import Recent

_BRIDGE = re.compile(r"zigbee2mqtt/bridge/|homeassistant/.*/config$|tasmota/discovery/")
_ORDERS = ("set", "get", "config")
"""These hold numbers that nothing measured."""
_STATES = ("availability", "LWT", "status")
_OTHERS = ("debug", "motion")
_NAMED = 3
"""Topics of each kind that are named, before the rest are only counted."""


class Housekeeping:
    def __init__(self, decoder: Decoder) -> None:
        self._tally, self._trial = decoder.context.tally, decoder.twin(Tally(quiet=True))
        self._readings: Recent[str, None] = Recent()
        self._named: Recent[str, None] = Recent()

    def catches(self, topic: str, payload: bytes) -> bool:
        """If it is housekeeping, it is counted and said."""
        if topic in self._readings or not (kind := self._kind(topic, payload)):
            return False
        self._tally.ignored += 1
        if topic not in self._named:
            self._named[topic] = None
            message = f"passing over {topic[:200]}, since {excerpt(payload)} is no reading"
            self._tally.say(f"housekeeping: {kind}", message, logging.INFO, _NAMED)
        return True

    def _kind(self, topic: str, payload: bytes) -> str | None:
        if _BRIDGE.match(topic):
            return "bridge"
        leaf, counts = topic.rpartition("/")[2], self._trial.context.tally
        skipped = counts.skipped
        batches = [batch for batch in self._trial.decode(payload, topic) + self._trial.rest() if len(batch)]
        if not batches:
            unreadable = counts.skipped > skipped
            if leaf in (*_ORDERS, *_STATES, *_OTHERS):
                return leaf if unreadable else None
            return "text" if unreadable and is_text(payload) else None
        if np.isnan(batches[0].values).all() and is_text(payload):  # A text sensor can say "unknown" too.
            return "text"
        if leaf in _ORDERS and batches[0].times is None and b'"linkquality"' not in payload:
            return leaf
        if leaf in _STATES and payload.strip() in (b"0", b"1"):
            return leaf
        self._readings[topic] = None
        return None
