"""Workbooks and Parquet files as lines of tab-separated text, so that one set of layout rules serves all."""

import shlex
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from importlib.util import find_spec
from itertools import islice
from typing import IO, TYPE_CHECKING, Any
from uuid import UUID

from ...parsing import vocabulary
from ...parsing.input_options import Reading
from ...stream.counts import log
from ...stream.errors import SetupError
from .table import HEAD, check_width, is_value

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ROWS_AT_ONCE = 8192
_BREAKS = '\t\n\r"'
"""What would cut a cell in two."""
_SPACED = str.maketrans(dict.fromkeys(_BREAKS, " "))


def _require(module: str, what: str) -> None:
    if find_spec(module) is None:
        raise SetupError(f'{what} needs the tables extra; in the project\'s folder, run: pip install ".[tables]"')


def sheet(source: IO[bytes], name: str, reading: Reading) -> tuple[str, Iterator[str]]:
    """The name of the sheet that holds the log, and its text."""
    _require("python_calamine", f"{name} is a workbook, which")
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(source)
        if reading.sheet:
            if (position := vocabulary.find(book.sheet_names, reading.sheet)) is None:
                have = ", ".join(book.sheet_names)
                raise SetupError(f"{name} has no sheet {reading.sheet!r} for --sheet; it has {have}")
            title = book.sheet_names[position]
        else:
            shown = [
                each.name
                for each in book.sheets_metadata
                if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
            ]
            if len(shown) > 1:
                shown = [title for title in shown if _holds_a_table(book.get_sheet_by_name(title))]
            title = _pick(shown, name, reading.sensor)
        found = book.get_sheet_by_name(title)
    except CalamineError as error:
        raise SetupError(f"cannot read the workbook {name} ({error}); export the sheet as CSV") from None
    check_width(name, found.width)
    return title, _lines(found)


def _holds_a_table(found: "CalamineSheet") -> bool:
    if not found.height or found.name.lower().startswith(("metadata", "readme")):
        return False
    return sum(any(is_value(_text(cell)) for cell in row) for row in islice(found.iter_rows(), HEAD)) > 1


def _pick(titles: list[str], name: str, sensor: str | None) -> str:
    if not titles:
        raise SetupError(f"{name} has no sheet with rows of numbers")
    picked = vocabulary.pick_sensor(map(vocabulary.sensor_of, titles), sensor)
    fitting = [title for title in titles if len(titles) == 1 or (picked and vocabulary.sensor_of(title) == picked)]
    if len(fitting) != 1:
        raise SetupError(
            f"{name} has several sheets of numbers ({', '.join(titles)});"
            f" choose, as in --sheet {shlex.quote(titles[0])}"
        )
    if len(titles) > 1:
        log.info(f"{name}: the sheet {fitting[0]} is read; --sheet chooses another")
    return fitting[0]


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    # A sheet holds every number as a float, but 20260302 may be a date and 7 a device.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e19 else cell).translate(
        _SPACED
    )


def _lines(found: "CalamineSheet") -> Iterator[str]:
    if not found.height:
        return
    clocks: set[int] = set()
    for row in found.iter_rows():
        clocks.update(k for k, cell in enumerate(row) if isinstance(cell, time))
        yield "\t".join(_text(_as_elapsed(cell) if k in clocks else cell) for k, cell in enumerate(row)) + "\n"


def _as_elapsed(cell: Any) -> Any:
    """From 24 hours on, a cell in the format h:mm comes as a date in 1900, where a sheet's count of days begins."""
    if not isinstance(cell, date) or not date(1899, 12, 31) <= date(cell.year, cell.month, cell.day) < date(1901, 1, 1):
        return cell
    days = cell.toordinal() - date(1899, 12, 31).toordinal()
    if cell.year == 1900 and cell.month > 2:  # Spreadsheets count a 29 February in that year.
        days += 1
    clock = cell.time() if isinstance(cell, datetime) else time()
    return f"{24 * days + clock.hour}:{clock:%M:%S.%f}"


def parquet(source: IO[bytes], name: str) -> tuple[int, Iterator[str]]:
    """The bytes that it says it unpacks to, and its text."""
    _require("pyarrow", f"{name} is a Parquet file, which")
    import pyarrow as pa
    import pyarrow.parquet as pq

    def damaged(error: Exception) -> SetupError:
        return SetupError(
            f"cannot read the Parquet file {name} ({str(error).splitlines()[0]}); copy or export it again"
        )

    def text() -> Iterator[str]:
        try:
            for number, batch in enumerate(file.iter_batches(_ROWS_AT_ONCE)):
                columns = _flat(pa.Table.from_batches([batch]))
                if not number:
                    yield "\t".join(title.translate(_SPACED) for title, _ in columns) + "\n"
                yield "".join("\t".join(row) + "\n" for row in zip(*(cells for _, cells in columns), strict=True))
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from None

    try:
        file = pq.ParquetFile(source)
    except (pa.ArrowException, OSError) as error:
        raise damaged(error) from None
    check_width(name, file.metadata.num_columns)
    return sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups)), text()


def _flat(table: Any) -> list[tuple[str, list[str]]]:
    """The names and cells of the columns that hold one value a row."""
    import pyarrow as pa
    import pyarrow.compute as pc

    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    columns = []
    for title, column in zip(table.column_names, table.columns, strict=True):
        if getattr(column.type, "extension_name", "") == "arrow.uuid":
            ids = [each and str(UUID(bytes=each)) for each in column.cast(column.type.storage_type).to_pylist()]
            column = pa.array(ids, pa.string())
        elif isinstance(column.type, pa.BaseExtensionType):
            column = column.cast(column.type.storage_type)
        kind = column.type
        if pa.types.is_nested(kind) or "binary" in str(kind):
            continue
        if pa.types.is_timestamp(kind) and kind.tz:
            column = column.cast(pa.timestamp(kind.unit, "UTC"))
        if pa.types.is_duration(kind):
            title = f"{title} ({kind.unit})"
        cells = pc.replace_substring_regex(column.cast(pa.large_string()), f"[{_BREAKS}]", " ")
        columns.append((title, cells.fill_null("null").to_pylist()))
    return columns
