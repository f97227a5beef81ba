"""The state file: every stream's state and the undelivered events, in SQLite."""

import json
import sqlite3
from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from . import format_1
from .checkpoints import Checkpoints
from .counts import log
from .entry import FORMAT, in_todays_format
from .errors import SetupError
from .hub import Hub
from .inbox import Parcel
from .outbox import Lane
from .records import EVENT, Event

VERSION = FORMAT
_APPLICATION = int.from_bytes(b"stem", "big")
_RECEIPTS = 4096
"""Messages remembered, to know one that was saved but not acknowledged. A broker has far fewer in flight."""

_DAMAGE = (sqlite3.Error, ValueError, LookupError, TypeError, msgspec.DecodeError)
_NO_ROOM = ("SQLITE_FULL", "SQLITE_READONLY", "SQLITE_IOERR_WRITE")
_JOURNAL = "CREATE TABLE journal (number INTEGER PRIMARY KEY, page BLOB NOT NULL)"
_PAGE = "page INTEGER NOT NULL DEFAULT 0"
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE streams (name TEXT PRIMARY KEY, state BLOB NOT NULL, {_PAGE});
{_JOURNAL};
CREATE TABLE events (number INTEGER PRIMARY KEY, event TEXT NOT NULL);
CREATE TABLE sinks (name TEXT PRIMARY KEY, delivered INTEGER NOT NULL);
CREATE TABLE receipts (number INTEGER PRIMARY KEY, receipt TEXT NOT NULL);
"""


def differing(saved: dict[str, Any], settings: dict[str, Any], version: int) -> str | None:
    """The first setting that is not as it was when a state was saved in format `version`."""
    names = saved.keys() | settings.keys()
    for name in sorted(names & format_1.OPTIONS if version == 1 else names):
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
        self._checkpoints = Checkpoints(self._db)
        try:
            self._open(settings)
        except BaseException as error:
            self._db.close()
            if isinstance(error, sqlite3.OperationalError) and "locked" in str(error):
                raise SetupError(f"{path} is in use by another process; stop that, or use another --state") from None
            if isinstance(error, sqlite3.Error) and getattr(error, "sqlite_errorname", "") in _NO_ROOM:
                raise SetupError(f"cannot write to {path} ({error}); make room for it, or allow writing") from None
            if isinstance(error, _DAMAGE) and not isinstance(error, SetupError):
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
        if self._one("PRAGMA user_version") < VERSION:
            self._migrate(settings)
        self.is_new = not self._one("SELECT EXISTS (SELECT * FROM streams) OR EXISTS (SELECT * FROM journal)")
        self._db.execute("PRAGMA journal_mode = WAL")
        # With a write-ahead log this survives the death of the process, and keeps the file whole in a power cut.
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.executescript("BEGIN EXCLUSIVE; COMMIT")

    def _migrate(self, settings: dict[str, Any]) -> None:
        """From format 1, in one transaction. The `settings` may include some that its release did not have."""
        with self._db as db:
            db.execute("BEGIN")
            db.execute(f"ALTER TABLE streams ADD COLUMN {_PAGE}")
            db.execute(_JOURNAL)
            db.execute("UPDATE facts SET value = ? WHERE name = 'settings'", (json.dumps(settings),))
            for (name,) in db.execute("SELECT name FROM streams").fetchall():
                [state] = db.execute("SELECT state FROM streams WHERE name = ?", (name,)).fetchone()
                db.execute("UPDATE streams SET state = ? WHERE name = ?", (in_todays_format(state), name))
            db.execute(f"PRAGMA user_version = {VERSION}")
        log.info(f"{self.path} now has format {VERSION}, which earlier releases cannot open")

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
        if difference := differing(saved, settings, version):
            raise SetupError(
                f"{self.path} was made with other settings ({difference}); use the same, or another --state"
            )

    def load(self, hub: Hub, lanes: Sequence[Lane]) -> None:
        try:
            self._checkpoints.load(hub)
            rows = self._db.execute("SELECT number, event FROM events ORDER BY number")
            waiting = [(number, EVENT.validate_json(text)) for number, text in rows]
            self._delivered = dict(self._db.execute("SELECT name, delivered FROM sinks"))
            self._receipts.update(self._db.execute("SELECT receipt, NULL FROM receipts ORDER BY number"))
        except _DAMAGE as error:
            raise self._damaged(str(error).partition("\n")[0]) from None
        self._events = max([0, *self._delivered.values(), *(number for number, _ in waiting)])
        for lane in lanes:
            # A sink that is new gets whatever any other still lacks.
            mine = [event for number, event in waiting if number > self._delivered.get(lane.sink.name, 0)]
            lane.delivered = self._events - len(mine)
            lane.add(mine)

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

    def commit(self, hub: Hub, events: list[Event], lanes: Sequence[Lane], *, last: bool = False) -> None:
        """Save all that has changed, or nothing. After an error, call it again with the same events.

        The `last` of a run saves whole states, and leaves no journal.
        """
        delivered = {lane.sink.name: lane.delivered for lane in lanes}
        due = self._checkpoints.are_due(hub, everything=last)
        if not (due or events or self._new_receipts or delivered != self._delivered):
            return
        with self._db as db:
            db.execute("BEGIN")
            committed = self._checkpoints.write(hub, everything=last) if due else None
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
        if committed:
            committed()
        self._new_receipts.clear()

    def close(self) -> None:
        self._db.close()
