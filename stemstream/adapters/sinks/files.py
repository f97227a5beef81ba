"""Events appended to a file, as JSON Lines or CSV."""

import asyncio
import csv
import io
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ...stream.counts import Tally
from ...stream.errors import SetupError
from ...stream.outbox import Sink
from ...stream.records import Event
from ..text import spreadsheet_cell
from ..threads import in_thread

COLUMNS = (
    "type", "id", "stream", "segment", "index", "time", "timestamp", "detected_index",
    "duration", "reason", "kind", "direction", "size", "channel", "p_value", "gradual", "feature", "peak",
)  # fmt: skip


class Appender(Sink):
    """When a write fails, as on a full disk, it says so and tries again from the byte that it had reached."""

    def __init__(self, name: str, tally: Tally) -> None:
        self.name, self._tally = name, tally

    @abstractmethod
    def _write(self, data: memoryview) -> int: ...

    def _encode(self, events: list[Event]) -> bytes:
        return "".join(f"{event.to_json()}\n" for event in events).encode()

    async def send(self, events: list[Event]) -> None:
        data = memoryview(self._encode(events))
        while data:
            try:
                data = data[await in_thread(partial(self._write, data)) :]
            except BlockingIOError:
                await asyncio.sleep(0.05)
            except OSError as error:
                self._tally.say("write", f"cannot write to {self.name} ({error.strerror}); events wait", at_first=1)
                await asyncio.sleep(1)


def _cell(event: Event, column: str) -> object:
    value = getattr(event, column, None)
    if isinstance(value, bool):
        return str(value).lower()
    return spreadsheet_cell(value) if value and column in ("stream", "channel") else value


class EventFile(Appender):
    def __init__(self, path: Path, tally: Tally) -> None:
        super().__init__(str(path), tally)
        self._path, self._is_csv, self._opening = path, path.suffix.lower() == ".csv", b""
        self._columns: Sequence[str] = COLUMNS

    async def open(self) -> None:
        header = ",".join(COLUMNS).encode() + b"\n" if self._is_csv else b""
        try:
            self._opening = self._check() if self._path.is_file() and self._path.stat().st_size else header
            self._file = self._path.open("ab", buffering=0)
            self._opening = self._opening[self._file.write(self._opening) :] if self._opening else b""
        except OSError as error:
            raise SetupError(f"cannot write to {self._path}: {error.strerror}") from None

    def _check(self) -> bytes:
        """Refuse a file that holds something else. Returns what must be written before the next event."""
        with self._path.open("rb") as file:
            if self._is_csv:  # It keeps the columns that it was begun with.
                self._columns = file.readline(1000).decode("utf-8-sig", "replace").strip().split(",")
                if not {"type", "id", "stream"} <= set(self._columns) <= set(COLUMNS):
                    raise SetupError(f"{self._path} exists and does not hold events; give --to another name")
            file.seek(-1, io.SEEK_END)
            return b"" if file.read() == b"\n" else b"\n"

    def _encode(self, events: list[Event]) -> bytes:
        opening, self._opening = self._opening, b""
        if not self._is_csv:
            return opening + super()._encode(events)
        text = io.StringIO()
        rows = ([_cell(event, column) for column in self._columns] for event in events)
        csv.writer(text, lineterminator="\n").writerows(rows)
        return opening + text.getvalue().encode()

    def _write(self, data: memoryview) -> int:
        return self._file.write(data)

    async def close(self) -> None:
        self._file.close()
