"""What a stored session still brings from the subscriptions of earlier runs.

A broker does not list a session's subscriptions, so they are known only by their messages: those on topics that are
no longer asked for, and, under MQTT 5, second copies of those that are.
"""

import logging
import re
import zlib
from itertools import product

from paho.mqtt.client import topic_matches_sub

from ...stream.counts import Tally
from ..recent import Recent
from .link import Link
from .packets import Message, subscription_ids

_MOST_LEVELS = 6
"""The filters that match a topic double with each level."""
_MOST_SEARCHES = 100


def _filters_matching(topic: str) -> list[str]:
    levels = topic.split("/")
    choices = [(level, "+") if k < _MOST_LEVELS else (level,) for k, level in enumerate(levels)]
    heads = (head for size in range(min(len(levels), _MOST_LEVELS) + 1) for head in product(*choices[:size]))
    return ["/".join(each) for each in (*product(*choices), *((*head, "#") for head in heads))]


class Leftovers:
    def __init__(self, wanted: str, tally: Tally) -> None:
        self._wanted, self._tally = wanted, tally
        self._matching = re.sub(r"^\$(share/[^/]+|queue)/", "", wanted)
        self.identifier = 1 + zlib.crc32(wanted.encode()) % 0xFFFFFFF
        """Marks the messages that the wanted subscription brings."""
        self._asked_for: Recent[str, bool] = Recent()
        self._cancelled: set[str] = set()
        self._searched: set[str] = set()
        self._last = Message("", b"", 0, False, False, b"")

    def catches(self, link: Link, message: Message) -> bool:
        """If it is one, it is counted, and the subscription that brought it is cancelled."""
        last, self._last, topic = self._last, message, message.topic
        if message[:2] == last[:2] and subscription_ids(message.properties) != subscription_ids(last.properties):
            self._tally.drop("repeated")
            self._cancel(link, topic)
            return True
        if topic not in self._asked_for:
            self._asked_for[topic] = topic_matches_sub(self._matching, topic)
        # A broker may rewrite topics, so its own mark counts too.
        if self._asked_for[topic] or self.identifier in subscription_ids(message.properties):
            return False
        self._tally.ignored += 1
        found = f"{topic[:200]} comes by an earlier run's subscription, which is now cancelled"
        self._tally.say("leftover", f"{found}; its messages are passed over", logging.INFO, at_first=1)
        self._cancel(link, topic)
        return True

    def _cancel(self, link: Link, topic: str) -> None:
        if topic not in self._searched and len(self._searched) < _MOST_SEARCHES:
            self._searched.add(topic)
            for each in set(_filters_matching(topic)) - self._cancelled - {self._wanted}:
                self._cancelled.add(each)
                link.unsubscribe(each)
