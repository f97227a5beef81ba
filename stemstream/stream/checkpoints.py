"""The streams' part of the state file: a saved state for each, and a journal of what has happened since.

Saving a state costs as much as analysing dozens of messages, so each transaction only appends a page to the journal.
When the journal outgrows its room, the streams that have gone longest without are saved, a few at a time.
"""

import sqlite3
from collections import OrderedDict, deque
from collections.abc import Callable
from itertools import islice

from . import journal
from .batch import Pause
from .event_writer import Told
from .hub import Hub

_ROOM_A_STREAM = 64_000
"""In bytes. It is about what a state takes, so saving costs no more than the journal does."""
_LEAST_ROOM = 2_000_000
_PER_ACT = 1000
"""Bytes charged for each act, since the time to do a journal again depends more on their number than their size."""


class Checkpoints:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._unsaved: OrderedDict[str, int] = OrderedDict()  # the first page that each stream's state lacks
        self._pages: deque[tuple[int, int]] = deque()  # the number and the weight of each
        self._weight = self._number = 0
        self._told: dict[str, Told] = {}
        self._inherited = False

    def load(self, hub: Hub) -> None:
        through, told, faithful = {}, dict[str, Told](), True
        for name, state, page in self._db.execute("SELECT name, state, page FROM streams"):
            hub.restore(name, state)
            through[name], self._number = page, max(self._number, page)
            if stream := hub.stream(name):
                told[name] = stream.told
        for number, written in self._db.execute("SELECT number, page FROM journal ORDER BY number"):
            page = journal.read(written)
            hub.redo(acts := [act for act in page.acts if through.get(act.stream, 0) < number])
            for act in acts:
                self._unsaved.setdefault(act.stream, number)
                if isinstance(act, Pause) and act.forget:
                    told.pop(act.stream, None)
            told |= {name: each for name, each in page.told.items() if through.get(name, 0) < number}
            self._number, self._inherited, faithful = max(self._number, number), True, faithful and page.same_code
        # Other detectors, or other options for the order, may have found other events than were told at the time.
        for name in self._unsaved:
            if (stream := hub.stream(name)) and (not faithful or stream.told != told.get(name, stream.told)):
                stream.take_over(told.get(name, stream.told))
        hub.journal = []

    def are_due(self, hub: Hub, *, everything: bool) -> bool:
        return bool(hub.journal or self._inherited or (everything and self._unsaved))

    def write(self, hub: Hub, *, everything: bool) -> Callable[[], None]:
        """Within a transaction. Call what it returns once that has been committed."""
        assert hub.journal is not None
        number, names = self._number + 1, dict.fromkeys([act.stream for act in hub.journal])
        # The journal is never left with the acts of two runs, which might not be done again in the same way.
        if everything or self._inherited:
            self._save(hub, [*(self._unsaved | names)], number)
            self._db.execute("DELETE FROM journal")
            return lambda: self._cleared(hub, number)
        streams = ((name, hub.stream(name)) for name in names)
        told = {name: now for name, stream in streams if stream and (now := stream.told) != self._told.get(name)}
        page = journal.written(hub.journal, told)
        self._db.execute("INSERT INTO journal VALUES (?, ?)", (number, page))
        weight, saved = len(page) + _PER_ACT * len(hub.journal), list[str]()
        if self._weight + weight > max(_LEAST_ROOM, _ROOM_A_STREAM * len(hub)):
            self._save(hub, saved := list(islice(self._unsaved, 2 + 2 * weight // _ROOM_A_STREAM)), number)
            oldest = next(islice(self._unsaved.values(), len(saved), None), number)
            self._db.execute("DELETE FROM journal WHERE number < ?", (oldest,))
        return lambda: self._appended(hub, number, weight, told, saved)

    def _save(self, hub: Hub, names: list[str], number: int) -> None:
        for name in names:
            if (state := hub.save(name)) is None:
                self._db.execute("DELETE FROM streams WHERE name = ?", (name,))
            else:
                upsert = "INSERT INTO streams VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET state = ?2, page = ?3"
                self._db.execute(upsert, (name, state, number))

    def _cleared(self, hub: Hub, number: int) -> None:
        self._number, self._weight, self._inherited, hub.journal = number, 0, False, []
        for kept in (self._unsaved, self._pages, self._told):
            kept.clear()

    def _appended(self, hub: Hub, number: int, weight: int, told: dict[str, Told], saved: list[str]) -> None:
        self._told |= told
        for act in hub.journal or ():
            self._unsaved.setdefault(act.stream, number)
            if isinstance(act, Pause) and act.forget:
                self._told.pop(act.stream, None)
        for name in saved:
            del self._unsaved[name]
        self._pages.append((number, weight))
        self._number, self._weight, hub.journal = number, self._weight + weight, []
        while saved and self._pages[0][0] < next(iter(self._unsaved.values()), number):
            self._weight -= self._pages.popleft()[1]
