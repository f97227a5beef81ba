"""Events appended to a file, as JSON Lines or CSV."""

import asyncio
import csv
import io
from abc import abstractmethod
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
    "duration", "reason", "kind", "direction", "size", "channel", "p_value",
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


class EventFile(Appender):
    def __init__(self, path: Path, tally: Tally) -> None:
        super().__init__(str(path), tally)
        self._path, self._is_csv, self._opening = path, path.suffix.lower() == ".csv", b""

    async def open(self) -> None:
        header = ",".join(COLUMNS).encode() + b"\n" if self._is_csv else b""
        try:
            self._opening = self._check(header) if self._path.is_file() and self._path.stat().st_size else header
            self._file = self._path.open("ab", buffering=0)
            self._opening = self._opening[self._file.write(self._opening) :] if self._opening else b""
        except OSError as error:
            raise SetupError(f"cannot write to {self._path}: {error.strerror}") from None

    def _check(self, header: bytes) -> bytes:
        """Refuse a file that holds something else. Returns what must be written before the next event."""
        with self._path.open("rb") as file:
            if self._is_csv and file.readline(1000).strip() != header.strip():
                raise SetupError(f"{self._path} exists and does not hold events; give --to another name")
            file.seek(-1, io.SEEK_END)
            return b"" if file.read() == b"\n" else b"\n"

    def _encode(self, events: list[Event]) -> bytes:
        opening, self._opening = self._opening, b""
        if not self._is_csv:
            return opening + super()._encode(events)
        text = io.StringIO()
        rows = ([getattr(event, column, None) for column in COLUMNS] for event in events)
        cells = (
            [
                spreadsheet_cell(c) if name in ("stream", "channel") and c else c
                for name, c in zip(COLUMNS, row, strict=True)
            ]
            for row in rows
        )
        csv.writer(text, lineterminator="\n").writerows(cells)
        return opening + text.getvalue().encode()

    def _write(self, data: memoryview) -> int:
        return self._file.write(data)

    async def close(self) -> None:
        self._file.close()
