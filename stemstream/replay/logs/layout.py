"""What a table's columns mean: the channels, the time, the streams, and how the numbers are spelt."""

from collections import Counter
from dataclasses import dataclass, replace

from ...parsing import numbers, vocabulary
from ...parsing.input_options import DecimalMark, Reading
from ...stream.errors import SetupError
from . import channels
from .channels import Channels
from .table import ENOUGH, Table, choose_sensor, mostly
from .time_clues import runs_backwards
from .time_columns import TimeColumns
from .timing import Timing


@dataclass(frozen=True)
class SensorColumn:
    """Says which sensor each row is of."""

    position: int
    wanted: str
    """As the column spells it, or as `vocabulary.sensor_of` does."""

    def wants(self, cells: list[str]) -> bool:
        return self.wanted in (cell := cells[self.position].strip(), vocabulary.sensor_of(cell))


@dataclass(frozen=True)
class Layout:
    channels: Channels
    mark: DecimalMark
    suffixes: list[str]
    """The unit that follows each channel's numbers in their cells, or ""."""
    timing: Timing | None
    stream_column: int | None
    """Says which device or symbol each row belongs to."""
    sensor_column: SensorColumn | None


def work_out(table: Table, hint: str, reading: Reading) -> Layout:
    """`hint` is the file's own name, which may say what sensor an unlabelled x, y and z are."""
    by_number = reading.columns and all(name.isdecimal() for name in reading.columns)
    if table.dialect.names and not table.headed and not by_number:
        table.names, table.headed = table.dialect.names.split()[: len(table.names)], True
    times, every = TimeColumns(table, reading), range(len(table.names))
    numeric = [k for k in every if table.is_numeric(k)]
    labels = {vocabulary.squashed(table.names[k]): k for k in every if table.column(k)}
    stream_column = _stream_column(table, labels)
    sensor_column = _sensor_column(table, labels.get("sensor"), stream_column, reading)
    sensor = table.sensor or vocabulary.sensor_of(hint if len(hint) > 1 else "")
    if sensor_column:
        sensor = vocabulary.sensor_of(sensor_column.wanted)
        if sensor_column.position == stream_column and not vocabulary.is_sensor(sensor):
            reading = reading.model_copy(update={"sensor": None})  # It named a stream, and says nothing of the columns.

    if reading.columns:
        chosen = channels.asked_for(table, sensor, reading)
    else:
        free = _free(table, times, numeric, stream_column)
        chosen = channels.chosen(table, free, sensor, reading, newest_first=times.run_backwards)
    mark = reading.decimal or _decimal_mark(table, chosen.columns, numeric)
    motion = chosen.names == ("x", "y", "z") or bool(vocabulary.triples(chosen.names))
    timing = times.timing(chosen.columns, mark, sensor=motion)
    if timing:
        timing.backwards = runs_backwards(replace(timing).of_rows(table.head))
    return Layout(chosen, mark, [_suffix(table, k) for k in chosen.columns], timing, stream_column, sensor_column)


def _free(table: Table, times: TimeColumns, numeric: list[int], stream_column: int | None) -> list[int]:
    """The columns that could be channels. The less likely ones count only where there are no others."""
    taken, measurements = {*times.taken, stream_column}, times.measurements
    taken.update(k for k, name in enumerate(table.names) if name in table.dialect.labels)
    temperatures = [k for k in measurements if vocabulary.without_unit(table.names[k]).strip() == "T"]
    return (
        [k for k in numeric if k not in taken or k in temperatures]
        or [k for k in range(len(table.names)) if k not in taken and _is_nearly_numeric(table, k)]
        or measurements
    )


def _suffix(table: Table, position: int) -> str:
    """The unit that most of the column's cells end in. Of W and kW it is the shorter."""
    units = [numbers.unit_after(cell) for cell in table.column(position)]
    if table.is_numeric(position) or not mostly(list(map(bool, units))):
        return ""
    usual = Counter(filter(None, units)).most_common(1)[0][0]
    return usual[1:] if usual[1:] and usual[1:] in units else usual


def _is_nearly_numeric(table: Table, position: int) -> bool:
    """Its numbers have a unit after them, or the head has none yet but says that they are missing."""
    if not table.column(position):
        return any(row[position].strip().lower() in numbers.MISSING for row in table.head)
    return bool(_suffix(table, position))


def _stream_column(table: Table, labels: dict[str, int]) -> int | None:
    if (position := table.find(table.dialect.stream) if table.dialect.stream else None) is not None:
        cells = table.whole_column(position)
        first = next(cells, None)
        return position if any(cell != first for cell in cells) else None
    return next((labels[key] for key in vocabulary.STREAM_KEYS if key in labels), None)


def _sensor_column(table: Table, position: int | None, streams: int | None, reading: Reading) -> SensorColumn | None:
    wanted = vocabulary.sensor_of(reading.sensor or vocabulary.MAGNETOMETER)
    if position is None or table.is_numeric(position):
        # --sensor also picks one device, entity or symbol out of several.
        if reading.sensor and streams is not None and reading.sensor in map(str.strip, table.whole_column(streams)):
            return SensorColumn(streams, reading.sensor)
        return None
    present = dict.fromkeys(map(vocabulary.sensor_of, table.column(position)))
    if wanted not in present:  # The file may be grouped by sensor.
        present = dict.fromkeys(map(vocabulary.sensor_of, table.whole_column(position)))
    if (picked := vocabulary.pick_sensor(present, reading.sensor)) is None:
        raise choose_sensor(table.name, list(present))
    return SensorColumn(position, picked)


def _decimal_mark(table: Table, columns: list[int], numeric: list[int]) -> DecimalMark:
    cells = [cell.removesuffix(numbers.unit_after(cell)) for k in columns for cell in table.column(k)]
    mark = numbers.evident_mark(cells) or numbers.evident_mark(
        cell for k in numeric for cell in table.column(k)[:ENOUGH]
    )
    doubtful = next((cell for cell in cells if "," in cell and len(numbers.marks(cell)) == 2), None)
    if mark is None and doubtful:
        raise SetupError(
            f"{table.name}: in {doubtful!r} the comma could mark decimals or thousands;"
            " say which with --decimal comma or point"
        )
    return mark or "point"
