from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from stemstream.parsing.input_options import Reading
from stemstream.parsing.times import parse_time
from stemstream.parsing.zones import WallClock, zone_in


def unix(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("step", [7, 600, 1800, 3600])
@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Berlin", unix(2025, 10, 26, 1)),
        ("Europe/Berlin", unix(2025, 3, 30, 1)),
        ("America/New_York", unix(2025, 11, 2, 6)),
        ("Australia/Sydney", unix(2025, 4, 5, 16)),
    ],
)
def test_time_runs_on_when_the_clocks_change(zone, change, step, backwards):
    truth = list(range(int(change) - 14_400, int(change) + 14_400, step))[:: -1 if backwards else 1]
    shown = [datetime.fromtimestamp(each, ZoneInfo(zone)).strftime("%Y-%m-%dT%H:%M:%S") for each in truth]
    clock = WallClock(zone, backwards=backwards)
    assert [parse_time(text, None, clock) for text in shown] == truth


def test_times_that_repeat_or_are_a_little_late_stay_in_their_hour():
    clock = WallClock("Europe/Berlin")
    times = [parse_time(f"2025-10-26 02:10:{second}", None, clock) for second in ("05", "05", "06", "04")]
    assert [each - unix(2025, 10, 26, 0, 10) for each in times] == [5, 5, 6, 4]


def test_a_live_device_that_is_first_heard_in_the_second_pass_is_dated_there(monkeypatch):
    monkeypatch.setattr("time.time", lambda: unix(2025, 10, 26, 1, 30, 2))
    assert parse_time("2025-10-26T02:30:00", None, WallClock("Europe/Berlin", live=True)) == unix(2025, 10, 26, 1, 30)


@pytest.mark.parametrize(
    ("text", "zone", "hour"),
    [
        ("2025-07-01 12:00", "europe/berlin", 10),
        ("2025-07-01 12:00", "GMT-04:00", 16),
        ("2025-07-01 12:00", "+2", 10),
        ("2025-07-01 12:00Z", "Europe/Berlin", 12),
        ("2025-07-01 12:00+01:00", "Europe/Berlin", 11),
    ],
)
def test_a_zone_serves_only_times_that_name_none(text, zone, hour):
    assert parse_time(text, None, WallClock(zone)) == unix(2025, 7, 1, hour)


@pytest.mark.parametrize("name", ["Mars/Olympus", "Europe", "../etc", "+25:00"])
def test_an_unknown_zone_is_refused(name):
    with pytest.raises(ValueError, match="such as Europe/Berlin"):
        Reading(timezone=name)


@pytest.mark.parametrize(
    ("name", "hour"),
    [
        ("Date Time, GMT-04:00", 16),
        ("Time (UTC+5:30)", 6.5),
        ("Date-Time (CEST)", 10),
        ("Date-Time (PST/PDT)", 19),
        ("time [Europe/London]", 11),
        ("time_utc", 12),
    ],
)
def test_a_columns_name_gives_its_zone(name, hour):
    assert parse_time("2025-07-01 12:00", None, WallClock(zone_in(name))) == unix(2025, 7, 1) + 3600 * hour


@pytest.mark.parametrize("name", ["Date/Time", "Time (CST)", "west time", "Time (s)"])
def test_a_name_that_gives_no_sure_zone_gives_none(name):
    assert zone_in(name) is None


@pytest.mark.parametrize(
    "text",
    [
        "2025-07-01 08:00:00 EDT",
        "2025-07-01 14:00:00 +0200 CEST",
        "2025-07-01 14:00 GMT+2",
        "Tue Jul 01 2025 14:00:00 GMT+0200 (Central European Summer Time)",
        "Tue Jul  1 12:00:00 UTC 2025",
        "20250701T140000+0200",
    ],
)
def test_a_time_may_name_its_zone_in_many_ways(text):
    assert parse_time(text, None, WallClock("Asia/Tokyo")) == unix(2025, 7, 1, 12)
