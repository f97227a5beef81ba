"""Counts of what came in and what was left out, and warnings that cannot flood the log."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("stemstream")

OVER_THE_LIMIT = "over the stream limit"
_AT_FIRST = 5
_THEN_EVERY = 30.0


class Tally:
    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet = quiet
        self.samples = 0
        self.missing = 0
        """Samples that lacked a usable value on some channel. They keep their place."""
        self.events = 0
        self.skipped = 0
        """Rows and messages that could not be read or used."""
        self.ignored = 0
        """Messages that were not meant for us: other sensors, heartbeats, our own events."""
        self.dropped: Counter[str] = Counter()
        """Good data that was left out, by cause."""
        self.disconnected: set[str] = set()
        self.denied: set[str] = set()
        """Addresses at which a broker refuses our events or our subscription."""
        self._said: Counter[str] = Counter()
        self._last_said: dict[str, float] = {}

    @contextmanager
    def ignoring(self) -> Iterator[None]:
        """Count and say nothing meanwhile."""
        kept = vars(self).copy()
        vars(self).update(vars(Tally(quiet=True)))
        try:
            yield
        finally:
            vars(self).update(kept)

    def skip(self, place: str, cause: object, count: int = 1) -> None:
        self.skipped += count
        self.say("skipped", f"{place}: {cause}; skipped")

    def drop(self, cause: str, message: str | None = None, count: int = 1) -> None:
        self.dropped[cause] += count
        if message:
            self.say(cause, message)

    def too_many_streams(self, name: str, most: int) -> None:
        limit = f"there are {most:,} streams already; raise --max-streams to take more"
        self.drop(OVER_THE_LIMIT, f"{name}: refused, since {limit}")

    def lost(self, address: object, cause: str) -> None:
        if str(address) not in self.disconnected:
            self.disconnected.add(str(address))
            self.say("connection", f"lost {address} ({cause}); reconnecting")

    def connected(self, address: object) -> None:
        if str(address) in self.disconnected:
            self.disconnected.remove(str(address))
            self.say("reconnection", f"connected to {address} again", logging.INFO, at_first=100)

    def say(self, topic: str, message: str, level: int = logging.WARNING, at_first: int = _AT_FIRST) -> None:
        """Log the first few messages on a topic, and then one now and again."""
        if self._quiet:
            return
        self._said[topic] += 1
        count, now = self._said[topic], time.monotonic()
        if count <= at_first:
            log.log(level, message + (" (more like this are only counted)" if count == at_first > 1 else ""))
        elif now - self._last_said[topic] >= _THEN_EVERY and level >= logging.WARNING:
            log.log(level, f"{message} ({count:,} like this so far)")
        else:
            return
        self._last_said[topic] = now

    def __str__(self) -> str:
        missing = f" ({self.missing:,} with missing values)" if self.missing else ""
        causes = ", ".join(f"{count:,} {cause}" for cause, count in self.dropped.items())
        dropped = f"{self.dropped.total():,} dropped" + (f" ({causes})" if causes else "")
        dropped += f", {self.ignored:,} other messages" if self.ignored else ""
        return f"{self.samples:,} samples{missing}, {self.skipped:,} skipped, {dropped}, {self.events:,} events"
