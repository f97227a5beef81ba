"""From a path to lines of text: archives, workbooks, encodings, and the limits on them."""

import codecs
import gzip
import io
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, cast

from ...parsing import vocabulary
from ...parsing.input_options import Reading
from ...stream.counts import log
from ...stream.errors import SetupError
from . import binary
from .table import choose_sensor

LONGEST_LINE = 1 << 20
MOST_UNPACKED = 64 << 30
MOST_INFLATION = 500
"""Times its packed size that an archive may unpack to, once past `_ANY_INFLATION` bytes."""
_ANY_INFLATION = 32 << 20
_MOST_IN_A_WORKBOOK = 2 << 30
"""Bytes that one may unpack to, since a sheet is held in memory."""
_BLOCK = 1 << 19

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
"""A terminal's code for one, as in a capture of a serial port."""
_TABLES = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".dat", ".log", ".min", ".sec")
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_BINARY = {
    _OLD_WORKBOOK: "a packed workbook; unpack it",
    b"SQLite format": "an SQLite database; export the table as CSV",
    b"PAR1": "a packed Parquet file; unpack it",
    b"%PDF": "a PDF; export the data as CSV",
    b"\x93NUMPY": "a NumPy file; save it as CSV with numpy.savetxt",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip or zip",
    b"BZh": "packed with bzip2; unpack it, or use gzip or zip",
    b"7z\xbc\xaf": "packed with 7-Zip; unpack it, or use gzip or zip",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Code pages agree on digits and separators, so taking the wrong one can garble a name but never a value.
codecs.register_error("stemstream.windows", _as_windows)


class TextFile:
    """A text that can be read from its start any number of times."""

    delimiter = ""
    """Between cells, if the text was made here."""
    row_word = "line"

    def __init__(self, path: Path, reading: Reading, stack: ExitStack) -> None:
        # A name that is not in UTF-8 comes with surrogates, which can be neither printed nor saved.
        self.name = str(path).encode(errors="surrogateescape").decode(errors="stemstream.windows")
        self.stem = "stdin" if self.name == "-" else Path(Path(self.name).name.removesuffix(".gz")).stem
        self.sensor_hint = self.stem
        self._member: zipfile.ZipInfo | None = None
        with self._errors():
            self._raw = _seekable(path, stack)
            self.size = self._raw.seek(0, io.SEEK_END)
            self._raw.seek(0)
            self._magic = self._raw.read(4)
            if self._magic.startswith(b"PK") and self._magic[2:] in (b"\x03\x04", b"\x05\x06"):
                self._zip = stack.enter_context(zipfile.ZipFile(self._raw))
                if _WORKBOOK_PARTS & set(self._zip.namelist()):
                    self._check_workbook()
                    self._take_sheet(reading, stack)
                else:
                    self._member = self._pick_member(reading.sensor)
                    self.name = f"{self.name}:{self._member.filename}"
                    self.sensor_hint = PurePosixPath(self._member.filename).stem
            elif self._magic == _OLD_WORKBOOK:
                self._take_sheet(reading, stack)
            elif self._magic == b"PAR1":
                unpacked, text = binary.parquet(self._raw, self.name)
                self._check_size(unpacked, self.size)
                self._take(text, stack)
            self._encoding = "utf-8" if self.delimiter else reading.encoding or self._sniff(self._bytes().read(4096))

    def _check_workbook(self) -> None:
        unpacked = sum(member.file_size for member in self._zip.infolist())
        self._check_size(unpacked, self.size)
        if unpacked > _MOST_IN_A_WORKBOOK:
            limit = f"{_MOST_IN_A_WORKBOOK >> 30} GiB for a workbook"
            raise SetupError(f"{self.name} unpacks to more than the limit of {limit}; export the sheet as CSV")

    def _take_sheet(self, reading: Reading, stack: ExitStack) -> None:
        self._raw.seek(0)
        title, text = binary.sheet(self._raw, self.name, reading)
        self._take(text, stack)
        self.name = f"{self.name}:{title}"
        self.sensor_hint = title if vocabulary.is_sensor(vocabulary.sensor_of(title)) else self.stem

    def _take(self, text: Iterator[str], stack: ExitStack) -> None:
        """Read `text` from here on, by way of a temporary file."""
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        written = 0
        for piece in text:
            written += copy.write(piece.encode(errors="replace"))
            self._check_size(written, self.size)
        self._raw, self.size, self._magic, self.delimiter, self.row_word = copy, written, b"", "\t", "row"

    @property
    def position(self) -> int:
        """Bytes of the file on disk that have been read."""
        return self._raw.tell()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise SetupError(f"{self.name} is a damaged archive ({error}); copy or export it again") from None
        except NotImplementedError as error:
            raise SetupError(f"cannot unpack {self.name} ({error}); unpack it first") from None
        except UnicodeError as error:
            raise SetupError(f"cannot decode {self.name} ({error}); check --encoding") from None
        except OSError as error:
            raise SetupError(f"cannot read {self.name}: {error.strerror or error}") from None

    def _pick_member(self, sensor: str | None) -> zipfile.ZipInfo:
        if "Index/Document.iwa" in self._zip.namelist():
            raise SetupError(f"{self.name} is a Numbers document; export the sheet as CSV or for Excel")
        tables, everything = {}, {name.lower() for name in self._zip.namelist()}
        for member in self._zip.infolist():
            path = PurePosixPath(member.filename.lower())
            aside = path.name.startswith((".", "metadata", "readme")) or path.parent.name == "meta"
            # A text file that has a CSV's name is a report on it.
            aside |= path.suffix == ".txt" and str(path.with_suffix(".csv")) in everything
            if path.suffix in _TABLES and member.file_size and not aside:
                tables[member] = vocabulary.sensor_of(PurePosixPath(member.filename).stem)
        picked = vocabulary.pick_sensor(tables.values(), sensor)
        fitting = [member for member, name in tables.items() if name == picked or len(tables) == 1]
        if not tables:
            raise SetupError(f"{self.name} holds no CSV or JSON file")
        if len(fitting) != 1:
            sensors = list(tables.values())
            if not fitting and (lone := [each for each in sensors if each and sensors.count(each) == 1]):
                raise choose_sensor(self.name, lone)
            names = ", ".join(member.filename for member in fitting or tables)
            raise SetupError(f"{self.name} holds {names}; unpack it and choose one")
        if fitting[0].flag_bits & 1:
            raise SetupError(f"{self.name} is encrypted; unpack it first")
        self._check_size(fitting[0].file_size, fitting[0].compress_size)
        return fitting[0]

    def _check_size(self, unpacked: int, packed: int) -> None:
        if unpacked > min(MOST_UNPACKED, max(_ANY_INFLATION, MOST_INFLATION * packed)):
            limit = f"{MOST_UNPACKED >> 30} GiB, or {MOST_INFLATION} times its packed size"
            cure = "if it is sound, unpack it or export it as CSV"
            raise SetupError(f"{self.name} unpacks to more than the limit of {limit}; {cure}")

    def _bytes(self) -> IO[bytes]:
        self._raw.seek(0)
        if self._member:
            return self._zip.open(self._member)
        return (
            cast(IO[bytes], gzip.GzipFile(fileobj=self._raw, mode="rb"))
            if self._magic[:2] == b"\x1f\x8b"
            else self._raw
        )

    def _sniff(self, head: bytes) -> str:
        if what := next((what for magic, what in _BINARY.items() if head.startswith(magic)), None):
            raise SetupError(f"{self.name} is {what}")
        if encoding := next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None):
            return encoding
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > 0.3 * len(head) and min(even, odd) < 0.02 * len(head):
            return "utf-16-le" if odd > even else "utf-16-be"
        if sum(byte < 9 or 13 < byte < 26 for byte in head) > 0.05 * len(head):
            raise SetupError(f"{self.name} is not a text file; export the data as CSV")
        return "utf-8-sig"

    def pieces(self) -> Iterator[str]:
        """The text, with every line end as \\n."""
        errors = "stemstream.windows" if self._encoding == "utf-8-sig" else "replace"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(self._encoding)(errors), translate=True)
        with self._errors():
            source, total = self._bytes(), 0
            while data := self._read(source):
                total += len(data)
                if source is not self._raw:
                    self._check_size(total, self.position)
                yield decoder.decode(data)
            yield decoder.decode(b"", final=True)

    def _read(self, source: IO[bytes]) -> bytes:
        data = b""
        try:
            while len(data) < _BLOCK and (more := source.read1(_BLOCK)):  # type: ignore[attr-defined]
                data += more
        except EOFError:
            # A logger that was killed leaves such a file. What it holds is good.
            if not data:
                log.warning(f"{self.name} is cut off; reading as far as it goes")
        return data

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, without the last line end, each with the number of its first line."""
        number, rest = 1, ""
        for piece in self.pieces():
            if len(rest) + (piece.find("\n") if "\n" in piece else len(piece)) > LONGEST_LINE:
                raise SetupError(f"{self.name}, line {number:,} is over the limit of {LONGEST_LINE:,} characters")
            block, newline, rest = (rest + piece).rpartition("\n")
            if newline:
                yield number, _COLOUR.sub("", block) if "\x1b" in block else block
                number += block.count("\n") + 1
        if rest:
            yield number, _COLOUR.sub("", rest)


def _seekable(path: Path, stack: ExitStack) -> IO[bytes]:
    source = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
    if source.seekable():
        return source
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(source, copy)
    return copy
