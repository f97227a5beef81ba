"""Times that are spread over columns, or that no header names."""

from datetime import datetime, timedelta

import pytest

BEGAN = datetime(2024, 12, 31, 23, 40)


def rows(header, pattern, step=60):
    times = [BEGAN + timedelta(seconds=step * k) for k in range(40)]
    lines = [
        pattern.format(t=t, n=501 + k, u=1735688400 + step * k, hhmm=100 * t.hour + t.minute, v=20.5 + k * 7 % 5)
        for k, t in enumerate(times)
    ]
    return "\n".join([*filter(None, [header]), *lines]) + "\n"


@pytest.mark.parametrize(
    ("header", "pattern", "step"),
    [
        ("Year,DOY,hhmm,v", "{t:%Y,%j},{hhmm},{v}", 60),
        ("Year,Day of year,Hour,Minute,v", "{t:%Y,%j,%H,%M},{v}", 60),
        ("Year,DOY,Hour,v", "{t:%Y,%j},{hhmm},{v}", 1800),
        ("year,month,day,time,v", "{t:%Y,%m,%d},{hhmm},{v}", 600),
        ("time,v", "{t:%Y%m%d:%H%M},{v}", 3600),
        ("", "{t:%Y %j %m %d %H %M} {v}", 60),
        ("", "{t:%Y %m %d %H %M} {v}", 3600),
        ("", "{t:%Y %m %d %H %M %S} {v}", 10),
        ("", "{t:%Y %j %H %M} {v}", 60),
        ("", "{t:%Y,%j},{hhmm},{v}", 600),
        ("", "{n},{u}000,{v}", 60),
        ("", "{v},{u}", 60),
    ],
)
def test_the_time_is_found_and_runs_through_new_year(inspect, header, pattern, step):
    facts = inspect(rows(header, pattern, step)).facts
    assert (facts["start"], facts["span"]) == ("2024-12-31T23:40:00Z", 39 * step)
    assert (facts["samples"], facts["first"]) == (40, [20.5])


def test_a_time_of_day_that_is_named_after_its_zone_is_in_that_zone(inspect):
    assert inspect(rows("Year,DOY,MST,v", "{t:%Y,%j},{hhmm},{v}")).facts["start"] == "2025-01-01T06:40:00Z"


def test_a_day_of_the_year_may_have_a_fraction_and_must_exist(inspect):
    facts = inspect("year,doy,v\n2025,364.5,1\n2025,365.25,2\n2025,366,3\n").facts
    assert (facts["start"], facts["end"], facts["skipped"]) == ("2025-12-30T12:00:00Z", "2025-12-31T06:00:00Z", 1)


def test_readings_that_look_like_a_year_are_no_date(inspect):
    text = "".join(f"{2020 + k * 7 % 5},{1 + k * 5 % 12},{1 + k * 11 % 28},7\n" for k in range(40))
    assert inspect(text, "--columns", "1,2,3").facts["start"] is None


def test_a_date_is_day_first_if_year_first_would_be_much_older(inspect):
    result = inspect("time,v\n15/03/24 10:00,1\n15/03/24 10:01,2\n")
    assert result.facts["start"] == "2024-03-15T10:00:00Z" and "--date-order ymd" in result.messages


def test_elapsed_hours_run_past_a_day(inspect):
    facts = inspect("elapsed,v\n" + "".join(f"{hour}:30,{hour % 7}\n" for hour in range(120))).facts
    assert (facts["samples"], facts["span"]) == (120, 119 * 3600)


def test_a_wild_hour_among_times_of_day_is_skipped(inspect):
    facts = inspect("time,v\n10:00,1\n99:01,2\n10:02,3\n10:03,3\n").facts
    assert (facts["skipped"], facts["span"]) == (1, 180)
