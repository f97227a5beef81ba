"""Recordings: what reached the detectors in a live run, as JSON Lines, so that a replay gives the same events.

Each run adds a header line. Every other line is a batch of samples or a pause of one stream.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from ...parsing import batch_json
from ...stream.batch import Batch, Pause
from ...stream.counts import Tally
from ...stream.errors import SetupError
from ...stream.settings import Settings
from .files import TextFile

VERSION = 1
_MARK = '{"stemstream_recording":'
_VALUES_A_LINE = 10_000


class _Header(BaseModel):
    stemstream_recording: int
    settings: dict[str, Any]
    resumes: bool
    """Whether the run took its streams over from the one before, through a state file."""


class Recorder:
    """Appends to `path`. A write that fails is counted, and never holds up detection."""

    def __init__(self, path: Path, settings: Settings, tally: Tally, *, resumes: bool) -> None:
        self._path, self._tally, self._torn = path, tally, False
        try:
            self._file = path.open("a+b", buffering=0)
            if self._file.seekable() and (size := self._file.seek(0, 2)):
                self._file.seek(0)
                if self._file.read(len(_MARK)) != _MARK.encode():
                    self._file.close()
                    raise SetupError(f"{path} exists and is not a recording; give --record another name")
                self._file.seek(size - 1)
                self._torn = self._file.read(1) != b"\n"
        except OSError as error:
            raise SetupError(f"cannot record to {path}: {error.strerror}") from None
        self._write(
            _Header(stemstream_recording=VERSION, settings=settings.given(), resumes=resumes).model_dump_json().encode()
        )

    def __call__(self, batch: Batch | Pause) -> None:
        if isinstance(batch, Pause):
            self._write(batch_json.as_json(batch))
            return
        size = _VALUES_A_LINE // len(batch.channels)
        for start in range(0, len(batch), size):
            self._write(batch_json.as_json(batch.part(start, start + size)))

    def _write(self, line: bytes) -> None:
        data = b"\n" * self._torn + line + b"\n"
        try:
            while data:
                self._torn = True
                data = data[self._file.write(data) :]
            self._torn = False
        except OSError as error:
            self._tally.drop("not recorded", f"cannot record to {self._path}: {error.strerror}")

    def close(self) -> None:
        self._file.close()


def settings_in(file: TextFile) -> dict[str, Any] | None:
    """The settings of a recording's first run, or None if the file is no recording."""
    start = next(file.pieces())
    if not start.startswith(_MARK):
        return None
    try:
        return _header(file, start.partition("\n")[0]).settings
    except ValidationError:
        raise SetupError(f"{file.name} is a recording with a damaged first line") from None


def _header(file: TextFile, line: str) -> _Header:
    version = line[len(_MARK) :].partition(",")[0].rstrip("}")
    if version.isdecimal() and int(version) > VERSION:
        raise SetupError(f"{file.name} has format {version}, newer than this release's {VERSION}; upgrade stemstream")
    return _Header.model_validate_json(line)


def read(file: TextFile, tally: Tally) -> Iterator[Batch | Pause]:
    streams: dict[str, None] = {}
    for first, block in file.blocks():
        for number, line in enumerate(block.split("\n"), first):
            try:
                if line.startswith(_MARK):
                    if not _header(file, line).resumes:
                        yield from (Pause(name, "stop", forget=True) for name in streams)
                        streams.clear()
                elif line.strip():
                    item = batch_json.from_fields(json.loads(line))
                    streams[item.stream] = None
                    if isinstance(item, Pause) and item.forget:
                        del streams[item.stream]
                    yield item
            except SetupError:
                raise
            except (ValueError, TypeError, RecursionError):
                tally.skip(f"{file.name}, line {number}", "it is cut off or damaged")
