"""The state file: every stream's state and the undelivered events, in SQLite."""

import json
import sqlite3
from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .errors import SetupError
from .hub import Hub
from .inbox import Parcel
from .outbox import Lane
from .records import EVENT, Event

VERSION = 1
_APPLICATION = int.from_bytes(b"stem", "big")
_RECEIPTS = 4096
"""Messages remembered, to know one that was saved but not acknowledged. A broker has far fewer in flight."""

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE streams (name TEXT PRIMARY KEY, state BLOB NOT NULL);
CREATE TABLE events (number INTEGER PRIMARY KEY, event TEXT NOT NULL);
CREATE TABLE sinks (name TEXT PRIMARY KEY, delivered INTEGER NOT NULL);
CREATE TABLE receipts (number INTEGER PRIMARY KEY, receipt TEXT NOT NULL);
"""


def differing(saved: dict[str, Any], settings: dict[str, Any]) -> str | None:
    """The first setting that is not as it was when a state was saved."""
    for name in sorted(saved.keys() | settings.keys()):
        if saved.get(name) != settings.get(name):
            return f"{name} was {saved.get(name, 'not set')}, and is now {settings.get(name, 'not set')}"
    return None


class Store:
    """Holds the file's lock from the start until `close`. A file that is refused is not written to."""

    def __init__(self, path: Path, settings: dict[str, Any], identity: str) -> None:
        """`identity` is kept if the file is new, and replaced by the file's own if it is not."""
        self.path, self.identity = path, identity
        self._receipts: OrderedDict[str, None] = OrderedDict()
        self._new_receipts: list[str] = []
        self._delivered: dict[str, int] = {}
        self._events = 0
        try:
            self._db = sqlite3.connect(path, timeout=0.5, isolation_level=None)
        except sqlite3.Error as error:
            raise SetupError(f"cannot open the state file {path} ({error}); check that its folder exists") from None
        try:
            self._open(settings)
        except BaseException as error:
            self._db.close()
            if isinstance(error, sqlite3.OperationalError) and "locked" in str(error):
                raise SetupError(f"{path} is in use by another process; stop that, or use another --state") from None
            if isinstance(error, sqlite3.Error | KeyError | json.JSONDecodeError):
                raise self._damaged(error) from None
            raise

    def _damaged(self, cause: object) -> SetupError:
        return SetupError(f"{self.path} is damaged or is not a state file ({cause}); move it away to start afresh")

    def _one(self, query: str) -> Any:
        return self._db.execute(query).fetchone()[0]

    def _open(self, settings: dict[str, Any]) -> None:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        if self._one("PRAGMA application_id") == 0 and self._one("SELECT count(*) FROM sqlite_schema") == 0:
            if self.path.stat().st_size == 1:  # SQLite takes a file of one byte for an empty one.
                raise self._damaged("it is too short")
            self._db.executescript(_SCHEMA)
            facts = {"settings": json.dumps(settings), "identity": self.identity}
            self._db.executemany("INSERT INTO facts VALUES (?, ?)", facts.items())
            self._db.execute("COMMIT")
        self._check(settings)
        self.is_new = self._one("SELECT count(*) FROM streams") == 0
        self._db.execute("PRAGMA journal_mode = WAL")
        # With a write-ahead log this survives the death of the process, and keeps the file whole in a power cut.
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.executescript("BEGIN EXCLUSIVE; COMMIT")

    def _check(self, settings: dict[str, Any]) -> None:
        if self._one("PRAGMA application_id") != _APPLICATION:
            raise self._damaged("it is another program's database")
        if (version := self._one("PRAGMA user_version")) > VERSION:
            raise SetupError(
                f"{self.path} has format {version}, newer than this release's {VERSION}; upgrade stemstream"
            )
        if (verdict := self._one("PRAGMA quick_check")) != "ok":
            raise self._damaged(" ".join(verdict.split())[:80])
        facts = dict(self._db.execute("SELECT name, value FROM facts"))
        saved, self.identity = json.loads(facts["settings"]), facts["identity"]
        if difference := differing(saved, settings):
            raise SetupError(
                f"{self.path} was made with other settings ({difference}); use the same, or another --state"
            )

    def load(self, hub: Hub, lanes: Sequence[Lane]) -> None:
        try:
            for name, state in self._db.execute("SELECT name, state FROM streams"):
                hub.restore(name, state)
            rows = self._db.execute("SELECT number, event FROM events ORDER BY number")
            waiting = [(number, EVENT.validate_json(text)) for number, text in rows]
            self._delivered = dict(self._db.execute("SELECT name, delivered FROM sinks"))
            self._receipts.update(self._db.execute("SELECT receipt, NULL FROM receipts ORDER BY number"))
        except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
            raise self._damaged(str(error).partition("\n")[0]) from None
        self._events = max([0, *self._delivered.values(), *(number for number, _ in waiting)])
        for lane in lanes:
            # A sink that is new gets whatever any other still lacks.
            mine = [event for number, event in waiting if number > self._delivered.get(lane.sink.name, 0)]
            lane.delivered = self._events - len(mine)
            lane.add(mine)
        hub.changed = set()

    def recall(self, name: str) -> str | None:
        row = self._db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def remember(self, name: str, value: str) -> None:
        """Keep a fact about the run, at once."""
        try:
            self._db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))
        except sqlite3.Error as error:
            raise SetupError(f"cannot save to {self.path} ({error})") from None

    def is_news(self, parcel: Parcel) -> bool:
        """False for a message that was saved before its transport heard so."""
        if parcel.receipt is None:
            return True
        if parcel.redelivered and parcel.receipt in self._receipts:
            return False
        self._receipts[parcel.receipt] = None
        self._receipts.move_to_end(parcel.receipt)
        self._new_receipts.append(parcel.receipt)
        if len(self._receipts) > _RECEIPTS:
            self._receipts.popitem(last=False)
        return True

    def commit(self, hub: Hub, events: list[Event], lanes: Sequence[Lane]) -> None:
        """Save all that has changed, or nothing. After an error, call it again with the same events."""
        assert hub.changed is not None
        delivered = {lane.sink.name: lane.delivered for lane in lanes}
        if not (hub.changed or events or self._new_receipts or delivered != self._delivered):
            return
        db = self._db
        with db:
            db.execute("BEGIN")
            for name in hub.changed:
                if (state := hub.save(name)) is None:
                    db.execute("DELETE FROM streams WHERE name = ?", (name,))
                else:
                    db.execute(
                        "INSERT INTO streams VALUES (?1, ?2) ON CONFLICT DO UPDATE SET state = ?2", (name, state)
                    )
            db.executemany(
                "INSERT INTO events VALUES (?, ?)", enumerate((e.to_json() for e in events), self._events + 1)
            )
            if delivered != self._delivered:
                db.execute("DELETE FROM sinks")
                db.executemany("INSERT INTO sinks VALUES (?, ?)", delivered.items())
                db.execute("DELETE FROM events WHERE number <= ?", (min(delivered.values(), default=0),))
            if self._new_receipts:
                db.executemany("INSERT INTO receipts (receipt) VALUES (?)", zip(self._new_receipts))
                db.execute("DELETE FROM receipts WHERE number <= (SELECT max(number) FROM receipts) - ?", (_RECEIPTS,))
        self._events, self._delivered = self._events + len(events), delivered
        hub.changed.clear()
        self._new_receipts.clear()

    def close(self) -> None:
        self._db.close()
