"""What a table's columns mean: the channels, their kind, and how their numbers are spelt."""

from dataclasses import dataclass

from ...parsing import numbers, vocabulary
from ...parsing.input_options import DecimalMark, Reading
from ...parsing.times import unix_unit
from ...parsing.units import unit_of
from ...stream.batch import Quantity
from ...stream.errors import SetupError
from .table import Table, is_moment
from .timing import Timing, column, mostly, time_columns, timing

# Headerless price files, known by their cells: u(nix time), n(umber), b(oolean), d(ate or time).
_PRICE_FILES = {
    "unnnnnunnnnn": "open_time open high low close volume close_time quote count taker taker_quote ignore",
    "nnnnubb": "id price quantity quote time maker best",
    "nnnnub": "id price quantity quote time maker",
    "nnnnnubb": "id price quantity first_id last_id time maker best",
    "nnnnnub": "id price quantity first_id last_id time maker",
    "ddnnnnn": "date time open high low close volume",
}
_ROW_NUMBERS = {"", "index", "id", "n", "no", "row", "rownames", "sample", "seq", "unnamed0"}


@dataclass(frozen=True)
class Layout:
    columns: list[int]
    channels: tuple[str, ...]
    quantity: Quantity
    unit: str
    mark: DecimalMark
    timing: Timing | None
    stream_column: int | None
    """Says which device or symbol each row belongs to."""
    sensor_column: tuple[int, str] | None
    """Says which sensor each row is of, with the one that is wanted."""


def work_out(table: Table, name: str, hint: str, reading: Reading) -> Layout:
    """`hint` is the file's own name, which may say what sensor an unlabelled x, y and z are."""
    if not table.headed and not reading.columns:
        _name_price_file(table)
    when, taken = time_columns(table, name, reading)
    numeric = [k for k in range(len(table.names)) if mostly([bool(numbers.marks(c)) for c in column(table, k)[:60]])]
    labels = {vocabulary.squashed(table.names[k]): k for k in range(len(table.names)) if column(table, k)}
    stream_column = next((labels[key] for key in vocabulary.STREAM_KEYS if key in labels), None)
    sensor_column = _sensor_column(table, labels.get("sensor"), numeric, name, reading)
    sensor = sensor_column[1] if sensor_column else table.sensor or vocabulary.sensor_of(hint if len(hint) > 1 else "")

    if reading.columns:
        columns = [_asked_for(table, name, wanted) for wanted in reading.columns]
        quantity = vocabulary.quantity_among([table.names[k] for k in columns])
        channels = tuple(table.names[k] for k in columns)
        if not table.headed and len(columns) == 3:
            quantity, channels = "magnetometer", ("x", "y", "z")
    else:
        free = [k for k in numeric if k not in taken and k != stream_column]
        columns, channels, quantity = _choose(table, name, free, sensor, reading)
    unlabelled = not table.headed or [each for each, _ in vocabulary.triples(channels)] == [""]
    if reading.sensor and unlabelled and len(columns) == 3:
        quantity = vocabulary.quantity_of(vocabulary.sensor_of(reading.sensor))
    mark = reading.decimal or _decimal_mark(table, name, columns, numeric)
    motion = len(columns) == 3 and bool(vocabulary.triples(channels))
    read_time = timing(table, name, when, mark, reading, sensor=motion) if when else None
    unit = unit_of(table.names[columns[0]])
    return Layout(columns, channels, quantity, unit, mark, read_time, stream_column, sensor_column)


def _name_price_file(table: Table) -> None:
    def letter(cell: str) -> str:
        if "point" in numbers.marks(cell):
            return "u" if unix_unit(numbers.parse(cell, "point")) in ("ms", "us") else "n"
        return "b" if cell.strip().lower() in ("true", "false") else "d" if is_moment(cell) else "?"

    if table.head and (names := _PRICE_FILES.get("".join(map(letter, table.head[0])))):
        table.names, table.headed = names.split(), True


def _sensor_column(
    table: Table, position: int | None, numeric: list[int], name: str, reading: Reading
) -> tuple[int, str] | None:
    if position is None or position in numeric:
        return None
    present = dict.fromkeys(vocabulary.sensor_of(cell) for cell in column(table, position))
    wanted = vocabulary.sensor_of(reading.sensor or vocabulary.MAGNETOMETER)
    if wanted not in present:  # The file may be grouped by sensor.
        rows = (cells for block in table.blocks() for _, cells in block.rows if isinstance(cells, list))
        present = dict.fromkeys(vocabulary.sensor_of(cells[position]) for cells in rows)
    if (picked := vocabulary.pick_sensor(present, reading.sensor)) is None:
        raise SetupError(f"{name} holds {', '.join(list(present)[:20])}; choose one with --sensor")
    return position, picked


def _asked_for(table: Table, name: str, wanted: str) -> int:
    position = vocabulary.find(table.names, wanted)
    if position is None:
        raise SetupError(f"{name} has no column {wanted!r} for --columns; it has {', '.join(table.names)}")
    return position


def _choose(
    table: Table, name: str, free: list[int], file_sensor: str, reading: Reading
) -> tuple[list[int], tuple[str, ...], Quantity]:
    names = [table.names[k] for k in free]

    def chosen(positions: list[int], quantity: Quantity) -> tuple[list[int], tuple[str, ...], Quantity]:
        return [free[k] for k in positions], tuple(names[k] for k in positions), quantity

    if not free:
        raise SetupError(f"{name} has no column of numbers besides the time; its columns are {', '.join(table.names)}")
    if not table.headed:
        if len(free) not in (1, 3):
            raise SetupError(
                f"{name} has no header and {len(free)} columns of values;"
                f" choose by number, as in --columns {','.join(names[-3:])}"
            )
        return (free, ("x", "y", "z"), "magnetometer") if len(free) == 3 else (free, ("value",), "other")

    wanted = vocabulary.sensor_of(reading.sensor or "")
    known = file_sensor if file_sensor == wanted or vocabulary.is_sensor(file_sensor) else ""
    groups = [(sensor or known or wanted, axes) for sensor, axes in vocabulary.triples(names)]
    picked = vocabulary.pick_sensor((sensor for sensor, _ in groups), reading.sensor)
    if len(fitting := [axes for sensor, axes in groups if sensor == picked]) == 1:
        return chosen(fitting[0], vocabulary.quantity_of(picked or "", unit_of(names[fitting[0][0]])))
    if fitting:
        raise SetupError(
            f"{name} has {len(fitting)} sets of {picked} columns;"
            f" choose with --columns {','.join(names[k] for k in fitting[0])}"
        )
    if reading.sensor and (single := [k for k, each in enumerate(names) if wanted in " ".join(vocabulary.words(each))]):
        return chosen(single, "other")
    if groups or (reading.sensor and wanted != file_sensor):
        have = ", ".join(sensor or "x, y, z" for sensor, _ in groups) or ", ".join(names)
        raise SetupError(
            f"{name} has no {wanted or vocabulary.MAGNETOMETER}, but has {have}; choose with --sensor or --columns"
        )

    prices = vocabulary.price_columns(names)
    if len(prices) == 1:
        return chosen(prices, "price")
    rest = prices or [k for k, each in enumerate(names) if vocabulary.squashed(each) not in _ROW_NUMBERS] or [0]
    if len(rest) > 1:
        what = "several prices ({})" if prices else "several numeric columns ({}) and none is a known sensor"
        raise SetupError(f"{name} has {what.format(', '.join(names[k] for k in rest))}; choose with --columns")
    return chosen(rest, "other")


def _decimal_mark(table: Table, name: str, columns: list[int], numeric: list[int]) -> DecimalMark:
    cells = [cell for k in columns for cell in column(table, k)]
    mark = numbers.evident_mark(cells) or numbers.evident_mark(cell for k in numeric for cell in column(table, k)[:60])
    doubtful = next((cell for cell in cells if "," in cell and len(numbers.marks(cell)) == 2), None)
    if mark is None and doubtful:
        raise SetupError(
            f"{name}: in {doubtful!r} the comma could mark decimals or thousands;"
            " say which with --decimal comma or point"
        )
    return mark or "point"
