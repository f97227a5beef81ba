"""What the names of columns, keys and sensors mean. Logs and live messages share it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ..stream.batch import Quantity
from .input_options import TimeUnit
from .units import unit_of

MAGNETOMETER = "magnetometer"
STREAM_KEYS = ("device", "deviceid", "devicename", "sensorid", "entityid", "symbol", "ticker", "stream")

# The first pattern that matches a name's words, joined by spaces, gives its sensor.
_SENSORS = {
    "rotation vector": r"\brotation vector\b",
    "linear acceleration": r"\b(lin|linear|user|free) ?acc",
    "gravity": r"\bgrav",
    MAGNETOMETER: r"\b(mag(?!nitud)|compass)|^[bm]$",
    "accelerometer": r"\b(acc(?!urac)|acel|beschleunigung)|^(a|g f)$",
    "gyroscope": r"\b(gyr|giro|rotation rate|angular (velocity|rate))|^[gw]$",
}
_QUANTITIES: dict[str, Quantity] = {
    "": "magnetometer",
    MAGNETOMETER: "magnetometer",
    "accelerometer": "accelerometer",
    "linear acceleration": "accelerometer",
    "gravity": "accelerometer",
    "gyroscope": "gyroscope",
}
_MEASURED_IN: dict[str, Quantity] = {
    "m/s²": "accelerometer",
    "g": "accelerometer",
    "rad/s": "gyroscope",
    "°/s": "gyroscope",
}
_MAGNETIC_UNITS = {"ut", "μt", "microtesla", "tesla", "nt", "mt", "gauss", "mgauss"}
_PRICES = (
    (
        "close", "close last", "closing price", "close price", "schluss", "schlusskurs", "cierre", "cloture",
        "chiusura", "fechamento", "zamkniecie", "slotkoers", "закрытие", "收盘", "收盘价", "終値",
    ),
    ("price", "last", "last price", "trade price", "zuletzt", "ultimo", "dernier", "kurs", "preis", "prix", "precio"),
    ("adj close", "adjusted close"),
    ("bid", "bid price"),
)  # fmt: skip
_TIME_WORDS = {
    "time", "timestamp", "datetime", "date", "elapsed", "epoch", "unix", "stamp",
    "zeit", "datum", "temps", "tiempo", "tempo", "fecha", "tijd", "czas", "cas",
}  # fmt: skip
_TIME_NAMES = {"t", "ts", "year", "uptime"}
_TIME_UNITS: dict[str, TimeUnit] = {
    word: unit  # type: ignore[misc]
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "ms": "ms msec msecs millis millisecond milliseconds",
        "us": "us μs usec usecs micros microsecond microseconds",
        "ns": "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
        "min": "min minutes",
        "h": "h hours",
        "d": "days",
    }.items()
    for word in spellings.split()
}
_UNIT = re.compile(r"[(\[](.*?)[)\]]")


@lru_cache(maxsize=1024)
def words(name: str) -> tuple[str, ...]:
    """ "magX (µT)" gives ("mag", "x", "μt")."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\b([uμnm])T\b", r"\1t", plain))
    return tuple(re.findall(r"[^\W_]+", spaced.lower()))


def squashed(name: str) -> str:
    return "".join(words(name))


@lru_cache(maxsize=1024)
def sensor_of(name: str) -> str:
    """One name for each sensor, whatever an app calls it. One that is not known keeps its own words."""
    spoken = " ".join(words(name.removeprefix("android.sensor.")))
    sensor = next((sensor for sensor, pattern in _SENSORS.items() if re.search(pattern, spoken)), None)
    if sensor is None:
        return spoken
    if "bias" in spoken:
        return f"{sensor} bias"
    return f"{sensor} uncalibrated" if re.search(r"uncal|\braw\b", spoken) else sensor


def is_sensor(sensor: str) -> bool:
    """Whether `sensor_of` knew the name that it gave."""
    return sensor.removesuffix(" uncalibrated").removesuffix(" bias") in _SENSORS


def quantity_of(sensor: str, unit: str = "") -> Quantity:
    """What a sensor's three axes measure. The unit tells, where the name does not."""
    if unit in _MEASURED_IN and not is_sensor(sensor):
        return _MEASURED_IN[unit]
    return _QUANTITIES.get(sensor.removesuffix(" uncalibrated"), "other")


def pick_sensor(present: Iterable[str], wanted: str | None) -> str | None:
    """The wanted sensor or else its uncalibrated twin. With no wish, the magnetometer or else the only one."""
    sensors, name = list(dict.fromkeys(present)), sensor_of(wanted or MAGNETOMETER)
    fallbacks = [] if wanted else ["", *sensors[: len(sensors) == 1]]
    return next((sensor for sensor in (name, f"{name} uncalibrated", *fallbacks) if sensor in sensors), None)


def _axis(name: str) -> tuple[str, str, str] | None:
    """A column's axis, the rest of its label, and its sensor ("" if nothing says)."""
    bare = [word for word in words(_UNIT.sub(" ", name)) if word != "axis"]
    axes = [word for word in bare if word in ("x", "y", "z")]
    if len(axes) == 1:
        axis, rest = axes[0], [word for word in bare if word != axes[0]]
    elif bare and (
        joined := re.fullmatch(r"(gf|[abgmw]|(?:mag|acc|gyr|grav)\w*?)([xyz])|([xyz])((?:mag|acc|gyr)\w*)", bare[-1])
    ):
        axis, rest = joined[2] or joined[3], [*bare[:-1], (joined[1] or joined[4]).replace("gf", "g f")]
    else:
        return None
    label = " ".join(word for word in rest if word not in _MAGNETIC_UNITS)
    unit = " ".join(_UNIT.findall(name))
    sensor = sensor_of(label)
    if not is_sensor(sensor) or len(label) == 1:
        by_unit = _MEASURED_IN.get(unit_of(name), " ".join(words(unit)))
        sensor = MAGNETOMETER if _MAGNETIC_UNITS & set(words(name)) else sensor or by_unit
    return axis, f"{label} {unit}", sensor


def triples(names: Sequence[str]) -> list[tuple[str, list[int]]]:
    """The sensors that have an x, a y and a z among `names`, with the positions of those."""
    groups: dict[tuple[str, str], dict[str, int]] = {}
    for position, name in enumerate(names):
        if found := _axis(name):
            groups.setdefault(found[1:], {}).setdefault(found[0], position)
    return [(sensor, [axes[axis] for axis in "xyz"]) for (_, sensor), axes in groups.items() if len(axes) == 3]


def price_columns(names: Sequence[str]) -> list[int]:
    """The columns with the best claim to be the price. More than one means several symbols."""
    spoken = [" ".join(words(_UNIT.sub(" ", name))) for name in names]
    for spellings in _PRICES:
        if found := [position for position, name in enumerate(spoken) if name in spellings]:
            return found
    # With a symbol before or after it, as in "AAPL.Close".
    return [
        position
        for position, name in enumerate(spoken)
        if "close" in name.split() and not {"adj", "time"} & set(name.split())
    ]


def quantity_among(names: Sequence[str]) -> Quantity:
    """For columns that the user chose."""
    if len(names) == 3 and (found := triples(names)):
        return quantity_of(found[0][0], unit_of(names[0]))
    return "price" if len(names) == 1 and price_columns(names) else "other"


def is_time(name: str) -> bool:
    bare = words(_UNIT.sub(" ", name))
    if not bare or "zone" in bare:
        return False
    return any(word in _TIME_WORDS or word.endswith("timestamp") for word in bare) or all(
        word in _TIME_NAMES or (word in _TIME_UNITS and word not in ("s", "h", "min")) for word in bare
    )


def names_something(names: Sequence[str]) -> bool:
    """Whether a row holds a name that is known, and so is a header."""
    return bool(triples(names) or price_columns(names) or any(map(is_time, names)))


def time_unit(name: str) -> TimeUnit | None:
    return next((_TIME_UNITS[word] for word in reversed(words(name)) if word in _TIME_UNITS), None)


def find(names: Sequence[str], wanted: str) -> int | None:
    """The column that a user means: by name, then ignoring case, punctuation and unit, then by number from 1."""
    if wanted in names:
        return names.index(wanted)
    for spelt in ([squashed(name) for name in names], [squashed(_UNIT.sub(" ", name)) for name in names]):
        if squashed(wanted) and spelt.count(squashed(wanted)) == 1:
            return spelt.index(squashed(wanted))
    return int(wanted) - 1 if wanted.isdecimal() and 1 <= int(wanted) <= len(names) else None


def rejoined(wanted: Sequence[str], names: Sequence[str]) -> list[str]:
    """A list that was cut at its commas, with the pieces put together again that spell one of `names`."""
    for count in range(len(wanted), 1, -1):
        at = find(names, ", ".join(wanted[:count]))
        if at is not None and "," in names[at]:
            return [names[at], *rejoined(wanted[count:], names)]
    return [wanted[0], *rejoined(wanted[1:], names)] if wanted else []


def without_unit(name: str) -> str:
    return _UNIT.sub(" ", name)
