"""Time zones, and the hour that a wall clock shows twice in autumn."""

import math
import re
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
ABBREVIATIONS = {
    "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9,
    "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
"""Hours ahead of UTC. Those with several meanings, such as CST, IST and BST, are left out."""
_BOTH_SEASONS = {
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "CET/CEST": "Europe/Berlin",
    "GMT/BST": "Europe/London",
}
_EPOCH = datetime(1970, 1, 1)

_DISORDER = 60.0
"""Seconds by which a time may be out of order without being taken for a clock that was put back."""
_DELAY = 600.0
"""Seconds within which a live message's time is taken to be the present."""


def zone_named(name: str) -> tzinfo:
    """Europe/Berlin, UTC, or an offset such as +02:00 or GMT-4. Raises ValueError for anything else."""
    if (match := _OFFSET.fullmatch(name.strip())) and int(match[2]) <= 14:
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        spelt = next((each for each in available_timezones() if each.lower() == name.lower()), None)
    if spelt is None:
        raise ValueError("should be a zone such as Europe/Berlin, or an offset such as +02:00")
    return ZoneInfo(spelt)


def zone_in(column_name: str) -> str | None:
    """The zone in a name such as "Date Time, GMT-04:00" or "Time (EDT)", as `zone_named` takes it."""
    if seasons := next((zone for pair, zone in _BOTH_SEASONS.items() if pair in column_name), None):
        return seasons
    for name in re.findall(r"(?i:utc|gmt) ?[-+][\d:]+|[A-Z][a-z]+/[A-Z][\w/]+", column_name):
        with suppress(ValueError):
            zone_named(name)
            return str(name)
    for word in re.findall(r"[^\W_]+", column_name):
        if word.upper() in ("UTC", "GMT") or word in ABBREVIATIONS:
            return f"{ABBREVIATIONS.get(word, 0):+}"
    return None


@lru_cache(maxsize=256)
def _offsets(zone: tzinfo, minute: int) -> tuple[float, float]:
    """Seconds ahead of UTC the first and the second time that the clock shows this minute."""
    shown = _EPOCH + timedelta(minutes=minute)
    first, second = (zone.utcoffset(shown.replace(fold=fold)) or timedelta() for fold in (0, 1))
    # In the hour that spring skips, the second is the larger. A clock that shows it has not been put forward yet.
    return first.total_seconds(), min(first, second).total_seconds()


class WallClock:
    """One device's clock in a zone. It remembers the last time, which tells apart the two passes of a repeated hour."""

    def __init__(self, zone: str, *, live: bool = False, backwards: bool = False) -> None:
        """`live` says that the times are likely to be the present, and `backwards` that the newest comes first."""
        self._zone, self._live, self._way = zone_named(zone), live, -1 if backwards else 1
        self._last, self._step = math.nan, 0.0

    def unix(self, shown: float) -> float:
        """`shown` is what the clock shows, in seconds since it showed the start of 1970."""
        first, second = (shown - offset for offset in _offsets(self._zone, int(shown // 60)))
        moment = first if first == second else self._either(*(first, second)[:: self._way])
        self._last, self._step = moment, abs(moment - self._last)
        return moment

    def _either(self, sooner: float, later: float) -> float:
        """Of two moments in the order of reading, the first that does not turn time round."""
        if self._live and (present := [each for each in (sooner, later) if abs(each - time.time()) < _DELAY]):
            return present[0]
        advance = self._way * (sooner - self._last)
        hourly = self._step > abs(later - sooner) / 2
        return later if advance < (_DISORDER if hourly else -_DISORDER) else sooner
