"""JSON that holds arrays of samples, unfolded into one flat record a sample.

A packet is a record with a few samples and one time. A document is one object that holds the whole log.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import chain, islice, pairwise, zip_longest
from statistics import median
from typing import Any, TypeAlias

from ...parsing import vocabulary
from ...parsing.times import in_seconds
from ...stream.errors import BadData
from .table import HEAD, is_value

Record: TypeAlias = dict[str, str]
Numbered: TypeAlias = tuple[int, Record | BadData]

_DEEPEST = 8
_LONGEST_VECTOR = 4
"""So many numbers in a list may well be the parts of one sample."""
_GAP = 1.5
"""Packets that are this many times as far apart as usual have a gap between them."""
_RATE = re.compile(r"(sampl(e|ing)(rate|freq|frequency)|fs|odr)(hz)?|(rate|freq|frequency)hz")
_INTERVAL = re.compile(r"(sampl(e|ing))?(interval|period)[a-z]+")


def flat(value: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list) and depth < _DEEPEST:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value, depth == 0):
            yield from flat(inner, f"{path}.{key}" if path else str(key), depth + 1)
    else:
        yield path or "1", value if isinstance(value, str) else "null" if value is None else str(value)[:80]


def _members(value: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Like `flat`, but lists stay whole."""
    if isinstance(value, dict) and depth < _DEEPEST:
        for key, inner in value.items():
            yield from _members(inner, f"{path}.{key}" if path else key, depth + 1)
    else:
        yield path, value


def _key(path: str) -> str:
    return path.rpartition(".")[2]


def _number(text: Any) -> float | None:
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


def _time(cell: str) -> float | None:
    """A number as it is, or the seconds of an ISO date."""
    if (number := _number(cell)) is not None:
        return number
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _time_like(cell: str, time: float) -> str:
    """Written as `cell` is, so that a date with no zone still has none."""
    if _number(cell) is not None:
        return repr(time)
    try:
        return (datetime.fromisoformat(cell) + timedelta(seconds=time - (_time(cell) or 0.0))).isoformat()
    except (OverflowError, ValueError):
        return cell


def _names_a_stream(path: str) -> bool:
    return vocabulary.squashed(_key(path)) in (*vocabulary.STREAM_KEYS, "sensor")


def _holds_samples(path: str, value: Any) -> bool:
    """In a packet. Elements with a label, as in {"name": "rh", "value": 40}, are different things and not a series."""
    if not path or not isinstance(value, list) or not value:
        return False
    if isinstance(value[0], dict | list):
        return all(is_value(cell) or cell == "null" for _, cell in flat(value[0]))
    return _key(path).lower() == "samples" and len(value) > _LONGEST_VECTOR


def is_packet(record: Any) -> bool:
    """Whether its arrays are what it is about, and not an aside to the values next to them."""
    members = dict(_members(record))
    arrays = {path: value for path, value in members.items() if _holds_samples(path, value) and len(value) > 1}
    if not arrays:
        return False
    outer = [path for path, value in members.items() if isinstance(value, str) and is_value(value)]
    if any(vocabulary.triples(list(dict(flat(value[0])))) for value in arrays.values()):
        return not vocabulary.triples(outer)
    return all(vocabulary.is_time(_key(path)) or _names_a_stream(path) for path in outer)


@dataclass
class _Packet:
    number: int
    shared: Record
    """What holds for all its samples."""
    samples: list[Record] | BadData

    def clocks(self) -> dict[tuple[str, ...], float]:
        """Its times. Each is keyed by its name and then the samples' columns, since sensors may take turns."""
        if isinstance(self.samples, BadData):
            return {}
        times = {name: _time(cell) for name, cell in self.shared.items() if vocabulary.is_time(_key(name))}
        streams = [cell for name, cell in self.shared.items() if _names_a_stream(name)]
        return {(name, *streams, *self.samples[0]): time for name, time in times.items() if time is not None}

    def steps_to(self, following: "_Packet") -> dict[tuple[str, ...], float]:
        if isinstance(self.samples, BadData):
            return {}
        later = following.clocks()
        return {key: (later[key] - time) / len(self.samples) for key, time in self.clocks().items() if key in later}


def _packets(records: Iterable[tuple[int, Any]]) -> Iterator[_Packet]:
    for number, record in records:
        if isinstance(record, BadData):
            yield _Packet(number, {}, record)
            continue
        shared: Record = {}
        # Arrays of one length are sampled together.
        by_length: dict[int, list[Record]] = {}
        for path, value in _members(record):
            if not _holds_samples(path, value):
                shared.update(flat(value, path, 1))
                continue
            samples = by_length.setdefault(len(value), [{} for _ in value])
            for sample, element in zip(samples, value, strict=True):
                sample.update(flat(element, path, 1))
        if not by_length:
            yield _Packet(number, shared, [{}])
        yield from (_Packet(number, shared, each) for each in by_length.values())


def unpacked(records: Iterable[tuple[int, Any]]) -> Iterator[Numbered]:
    """A packet's time is that of its first sample, and the rest are spread evenly up to the next packet."""
    packets = _packets(records)
    head = list(islice(packets, HEAD))
    usual = _usual_steps(head)
    for packet, following in pairwise(chain(head, packets, [_Packet(0, {}, [{}])])):
        if isinstance(packet.samples, BadData):
            yield packet.number, packet.samples
            continue
        measured, clocks = packet.steps_to(following), []
        for key, time in packet.clocks().items():
            step = usual.get(key, 0.0)
            if 0 < measured.get(key, 0.0) < _GAP * step:
                step = measured[key]
            clocks.append((key[0], time, step))
        for k, sample in enumerate(packet.samples):
            times = {name: _time_like(packet.shared[name], time + k * step) for name, time, step in clocks}
            yield packet.number, packet.shared | times | sample


def _usual_steps(packets: list[_Packet]) -> dict[tuple[str, ...], float]:
    steps: dict[tuple[str, ...], list[float]] = defaultdict(list)
    latest: dict[tuple[str, ...], _Packet] = {}
    for packet in packets:
        for key in packet.clocks():
            if key in latest:
                steps[key].append(latest[key].steps_to(packet)[key])
            latest[key] = packet
    return {key: median(each) for key, each in steps.items()}


class Document:
    """Its arrays are read side by side. Of the rest, only the columns' names and the rate are used."""

    def __init__(self, value: Any) -> None:
        self._members = dict(_members(value))
        lists = {path: each for path, each in self._members.items() if isinstance(each, list) and each}
        valued = {path: each for path, each in lists.items() if _has_values(each)}
        self._legends = [names for path, each in lists.items() if path not in valued and (names := _legend(each))]
        longest = max(map(len, valued.values()), default=0)
        self.arrays = {
            path: each
            for path, each in valued.items()
            if isinstance(each[0], dict | list) or len(each) == longest > _LONGEST_VECTOR
        }

    @property
    def rate(self) -> float | None:
        for path, value in self._members.items():
            name, number = vocabulary.squashed(_key(path)), _number(value)
            if number is None or not 0 < number < 1e12:
                continue
            if _RATE.fullmatch(name):
                return number
            if _INTERVAL.fullmatch(name) and (unit := vocabulary.time_unit(_key(path))):
                return 1 / in_seconds(number, unit)
        return None

    def records(self) -> Iterator[Numbered]:
        for number, parts in enumerate(zip_longest(*map(self._samples, self.arrays)), 1):
            yield number, {name: cell for part in parts if part for name, cell in part.items()}

    def _samples(self, path: str) -> Iterator[Record]:
        array, alone = self.arrays[path], len(self.arrays) == 1
        title = _key(path) if sum(_key(other) == _key(path) for other in self.arrays) == 1 else path
        width = len(array[0]) if isinstance(array[0], list) else 1
        legend = next((names for names in self._legends if len(names) == width), None)
        if legend and not isinstance(array[0], dict) and (alone or width > 1):
            array = [dict(zip(legend, each if isinstance(each, list) else [each], strict=False)) for each in array]
        if not isinstance(array[0], dict | list):
            return (dict(flat(each, title)) for each in array)
        if any(map(is_packet, array[:HEAD])):
            samples = (sample for _, sample in unpacked(enumerate(array)) if isinstance(sample, dict))
        else:
            samples = (dict(flat(each)) for each in array)
        # The title tells one array from another, and may be all that says what x, y and z are.
        if alone and (isinstance(array[0], list) or not vocabulary.is_sensor(vocabulary.sensor_of(title))):
            return samples
        return ({f"{title}.{name}": cell for name, cell in sample.items()} for sample in samples)


def _has_values(array: list[Any]) -> bool:
    return any(is_value(cell) for element in array[:HEAD] for _, cell in flat(element))


def _legend(array: list[Any]) -> list[str] | None:
    """Names for columns, from ["x", "y"] or [{"name": "accX", "units": "m/s2"}]."""
    names = []
    for element in array:
        described = element if isinstance(element, dict) else {"name": element}
        name, unit = described.get("name"), described.get("units") or described.get("unit")
        if not isinstance(name, str):
            return None
        names.append(f"{name} ({unit})" if unit and unit != "N/A" else name)
    return names if len(set(names)) == len(names) else None
