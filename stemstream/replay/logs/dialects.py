"""What is true of one producer's files alone. Whatever a table can show by itself belongs in the reader."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...parsing.input_options import TimeUnit

_ANDROID_UNITS = {
    "magnetometer": "µT",
    "magnetometer uncalibrated": "µT",
    "accelerometer": "m/s²",
    "linear acceleration": "m/s²",
    "gravity": "m/s²",
    "gyroscope": "rad/s",
    "gyroscope uncalibrated": "rad/s",
}


@dataclass(frozen=True)
class Dialect:
    sign: str = "(?!)"
    """A pattern that is found in a file's opening lines, or among the keys of its JSON."""
    stamp: str = ""
    """A pattern for what is put before each line, with the time as its group."""
    header: tuple[str, ...] = ()
    """What the lines are, from the one with the sign to the first row: "names", "units", or "" for neither."""
    names: str = ""
    """Those of a file that has no header."""
    fewest_cells: int = 0
    """In a whole row, where the last may be left out."""
    grouped: bool = False
    """Whether an empty column is the title of those after it."""
    channels: slice | None = None
    """The columns to read, unless the user chooses."""
    unit: str = ""
    """What those are in."""
    labels: tuple[str, ...] = ()
    """Columns that may hold numbers but measure nothing."""
    sensors: Mapping[str, str] = field(default_factory=dict)
    """The sensor whose columns begin so, where their words would mislead."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Each sensor's, where the header gives none."""
    ticks: Mapping[str, tuple[TimeUnit, float]] = field(default_factory=dict)
    """What one count is, in the time columns whose names end so: a unit, and how many of it."""
    time: str = ""
    """The column that dates each row, among many that date one sensor's part of it."""
    stream: str = ""
    """The column that says which series a row belongs to, in a file of several."""
    missing: tuple[float, ...] = ()
    """Numbers that stand for no value."""
    words: Mapping[str, float] = field(default_factory=dict)
    """Words that stand for a value."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What is known of the feed, beneath the user's own settings."""

    def tick(self, column_name: str) -> tuple[TimeUnit, float] | None:
        return next((tick for ending, tick in self.ticks.items() if column_name.endswith(ending)), None)


def _row(*cells: str) -> str:
    """The sign of a file that has a row of such cells."""
    return "^" + r" *[,;\t] *".join(f'"?(?:{cell})"?' for cell in cells) + r"[,;\s]*?$"


_NUMBER, _UNIX, _FLAG = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", r"\d{13}|\d{16}", r"(?i:true|false)"

DIALECTS = {
    "Arduino serial monitor": Dialect(r"^\d\d:\d\d:\d\d\.\d{3} -?> ", stamp=r"(\d\d:\d\d:\d\d[.:]\d{3}) -?> ?"),
    "Tera Term and minicom": Dialect(r"^\[[\d -]*\d:\d\d:[\d.]+\] ", stamp=r"\[([\d -]*\d:\d\d:[\d.]+)\] ?"),
    "Campbell TOA5": Dialect(r'^"?TOA5\b', header=("", "names", "units", ""), time="TIMESTAMP"),
    # Its first three components are XYZ, HDZ or HEZ. It is sampled too slowly for gestures.
    "IAGA-2002": Dialect(
        r"^DATE\s+TIME\s+DOY\s",
        header=("names",),
        channels=slice(3, 6),
        unit="nT",
        missing=(99999, 99999.9, 99999.99, 88888, 88888.8, 88888.88),
    ),
    "Home Assistant history": Dialect(
        r"(?i)^\W*entity.id\W+state\W+last.changed",
        header=("names",),
        channels=slice(1, 2),
        words={"off": 0, "on": 1},
        settings={"on_change": True},
    ),
    "Grafana, with series as rows": Dialect(r'^"?Series"?[;,]"?Time"?[;,]"?Value', stream="Series"),
    "ROS rostopic": Dialect(r"^%time,field", ticks={"time": ("ns", 1)}),
    "ROS bag2csv": Dialect(r'^"?rosbagTimestamp\b', grouped=True, ticks={"rosbagTimestamp": ("ns", 1)}),
    "Xsens MT Manager": Dialect(
        r"\A//(?s:.*)^(Packet)?Counter\W",
        ticks={"SampleTimeFine": ("us", 100)},
        units={"accelerometer": "m/s²", "linear acceleration": "m/s²", "gyroscope": "rad/s"},
    ),
    "SensorLog": Dialect(
        r"\bloggingTime\b|Timestamp_sinceReboot",
        time="loggingTime",
        ticks={"Timestamp_sinceReboot": ("s", 1)},
        sensors={
            "magnetometer": "magnetometer uncalibrated",
            "gyroRotation": "gyroscope uncalibrated",
            "locationHeading": "heading",
        },
        units=_ANDROID_UNITS | dict.fromkeys(("accelerometer", "linear acceleration", "gravity"), "g"),
    ),
    "Sensor Logger": Dialect(r"\bseconds_elapsed\b", units=_ANDROID_UNITS),
    "HyperIMU": Dialect(r"\A@ ?HyperIMU", units=_ANDROID_UNITS),
    "Stooq": Dialect(r"^Data\W+Otwarcie\W", fewest_cells=5),
    "HistData ticks": Dialect(_row(r"\d{8} \d{9}", *[_NUMBER] * 3), names="time bid ask volume"),
    "MetaTrader 4": Dialect(
        _row(r"\d+[-./]\d+[-./]\d+", r"\d\d?:[\d:]+", *[_NUMBER] * 5), names="date time open high low close volume"
    ),
    "Binance klines": Dialect(
        _row(_UNIX, *[_NUMBER] * 5, _UNIX, *[_NUMBER] * 5),
        names="open_time open high low close volume close_time quote count taker taker_quote ignore",
    ),
    "Binance trades": Dialect(
        _row(*[_NUMBER] * 4, _UNIX, rf"{_FLAG}(?:\W+{_FLAG})?"), names="id price quantity quote time maker best"
    ),
    "Binance aggregate trades": Dialect(
        _row(*[_NUMBER] * 5, _UNIX, rf"{_FLAG}(?:\W+{_FLAG})?"),
        names="id price quantity first_id last_id time maker best",
    ),
}
PLAIN = Dialect()


def recognise(*openings: str) -> Dialect:
    """The first whose sign is in one of `openings`."""
    fitting = (each for each in DIALECTS.values() if any(re.search(each.sign, text, re.MULTILINE) for text in openings))
    return next(fitting, PLAIN)
