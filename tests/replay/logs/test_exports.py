"""Files in the layouts that apps and sites save, with invented values."""

import gzip
import json
from datetime import date, timedelta

import pytest

ROWS = [(k, 20 + k / 4, -10 - k / 2, 40.5) for k in range(40)]
FIRST, LAST = [20.0, -10.0, 40.5], [29.75, -29.5, 40.5]
DAYS = [(date(2026, 1, 2) + timedelta(k), 1500.25 + k) for k in range(40)]
PHYPHOX = '"Time (s)","Magnetic Field x (µT)","Magnetic Field y (µT)","Magnetic Field z (µT)","Absolute field (µT)"'


def table(header, row, rows=ROWS):
    return "\n".join([*filter(None, [header]), *(row(*each) for each in rows)]) + "\n"


def phyphox(delimiter=",", mark="."):
    text = table(PHYPHOX, lambda k, x, y, z: f"{k / 100:.9E},{x:.9E},{y:.9E},{z:.9E},5.0E1")
    return text.replace(",", delimiter).replace(".", mark)


def nanoseconds(k):
    return 1_790_000_000_000_000_000 + k * 10_000_000


SENSOR_LOGGER = table("time,seconds_elapsed,z,y,x", lambda k, x, y, z: f"{nanoseconds(k)},{k / 100},{z},{y},{x}")
OTHER_SENSOR = table("time,seconds_elapsed,z,y,x", lambda k, *_: f"{nanoseconds(k)},{k / 100},3,2,1")
SENSORS = {
    **{f"phyphox {each!r}": phyphox(*each) for each in (",.", "\t.", ";.", "\t,", ";,")},
    "sensor logger": SENSOR_LOGGER,
    "sensor logger json": json.dumps(
        [
            {"sensor": name, "time": str(nanoseconds(k)), "z": str(z + bias), "y": str(y), "x": str(x)}
            for name, bias in (("Accelerometer", 1), ("MagnetometerUncalibrated", 300), ("Magnetometer", 0))
            for k, x, y, z in ROWS
        ]
    ),
    "physics toolbox": table("time,gFx,gFy,gFz,Bx,By,Bz,BT,", lambda k, x, y, z: f"{k / 100},0,0,1,{x},{y},{z},50,"),
    "androsensor": table(
        "sep=;\nLIGHT (lux);MAGNETIC FIELD X (μT);MAGNETIC FIELD Y (μT);MAGNETIC FIELD Z (μT);Satellites in range;"
        "Time since start in ms ;YYYY-MO-DD HH-MI-SS_SSS",
        lambda k, x, y, z: f"112;{x};{y};{z};0 / 0;{10 * k};2026-03-16 14:07:00:{10 * k:03}",
    ),
    "hyperimu": table(
        "@ HyperIMU\n@ Date: Mon Mar 16 14:07:00 GMT 2026, Sampling Time: 10ms\n\n"
        "timestamp,ak09_magnetometer_uncalibrated.x,ak09_magnetometer_uncalibrated.y,"
        "ak09_magnetometer_uncalibrated.z,ak09_magnetometer.x,ak09_magnetometer.y,ak09_magnetometer.z",
        lambda k, x, y, z: f"{1_790_000_000_000 + 10 * k},300,300,300,{x},{y},{z}",
    ),
    "x-io": table(
        "Time (s),Gyroscope X (deg/s),Gyroscope Y (deg/s),Gyroscope Z (deg/s),"
        "Magnetometer X (uT),Magnetometer Y (uT),Magnetometer Z (uT)",
        lambda k, x, y, z: f"{k / 100},1,2,3,{x},{y},{z}",
    ),
    "with a row of units": table("time,Bx,By,Bz\ns,uT,uT,uT", lambda k, x, y, z: f"{k / 100},{x},{y},{z}"),
    "with a ruled row": table("time,Bx,By,Bz\n-,-,-,-", lambda k, x, y, z: f"{k / 100},{x},{y},{z}"),
    "headerless": table("", lambda k, x, y, z: f"{5000 + 10 * k} {x} {y} {z}"),
    "serial monitor": table("", lambda k, x, y, z: f"14:07:00.{10 * k:03} -> X: {x} Y: {y} Z: {z} uT"),
    "json lines": table(
        "// exported today", lambda k, x, y, z: json.dumps({"t": k / 100, "mag": {"z": z, "x": x, "y": y}, "ok": "y"})
    ),
}


def epoch(day):
    return (day - date(1970, 1, 1)).days * 86_400


PRICES = {
    "yahoo": table("Date,Open,High,Low,Close,Adj Close,Volume", lambda d, p: f"{d},1,2,3,{p},4,5", DAYS),
    "yfinance": table("Price,Close,High,Volume\nTicker,AB,AB,AB\nDate,,,", lambda d, p: f"{d},{p},2,3", DAYS),
    "nasdaq": table("Date,Close/Last,Volume,Open", lambda d, p: f"{d:%m/%d/%Y},${p},5,$1.5", DAYS[::-1]),
    "investing": table('\ufeff"Date","Price","Vol."', lambda d, p: f'"{d:%b %d, %Y}","{p:,}","48.2K"', DAYS[::-1]),
    "investing, german": table(
        '"Datum","Zuletzt","Vol."', lambda d, p: f'"{d:%d.%m.%Y}","1.{int(p) - 1000},25","48,2K"', DAYS[::-1]
    ),
    "metatrader": table("<DATE>\t<TIME>\t<OPEN>\t<CLOSE>", lambda d, p: f"{d:%Y.%m.%d}\t00:00:00\t1\t{p}", DAYS),
    "from a spreadsheet": table("Date,Close", lambda d, p: f"{(d - date(1899, 12, 30)).days},{p}", DAYS),
    "metatrader 4": table("", lambda d, p: f"{d:%Y.%m.%d},00:00,1,2,3,{p},9", DAYS),
    "binance klines": table("", lambda d, p: f"{epoch(d)}000,1,2,3,{p},5,{epoch(d) + 59}999,7,8,9,10,0", DAYS),
    "binance trades": table(
        "Trades of the day", lambda d, p: f"{d.toordinal()},{p},0.1,150,{epoch(d)}000000,True,True", DAYS
    ),
}


def assert_is_the_magnetometer(facts):
    assert (facts["samples"], facts["first"], facts["last"]) == (40, FIRST, LAST)
    assert (facts["rate"], facts["span"]) == pytest.approx((100, 0.39), rel=1e-3)
    assert (facts["preset"], facts["skipped"]) == ("gesture", 0)


@pytest.mark.parametrize("app", SENSORS)
def test_the_calibrated_magnetometer_is_read_in_x_y_z_order(inspect, app):
    assert_is_the_magnetometer(inspect(SENSORS[app]).facts)


@pytest.mark.parametrize("site", PRICES)
def test_the_close_is_read_oldest_first(inspect, site):
    facts = inspect(PRICES[site]).facts
    assert (facts["samples"], facts["first"], facts["last"], facts["preset"]) == (40, [1500.25], [1539.25], "price")
    assert (facts["start"], facts["end"]) == ("2026-01-02T00:00:00Z", "2026-02-10T00:00:00Z")


@pytest.mark.parametrize(
    "members",
    [
        {"Raw Data.csv": phyphox(), "meta/time.csv": "event,system time\nSTART,1790000000\n"},
        {
            "Accelerometer.csv": OTHER_SENSOR,
            "MagnetometerUncalibrated.csv": OTHER_SENSOR,
            "Magnetometer.csv": SENSOR_LOGGER,
            "Metadata.csv": "version,platform\n3,ios\n",
            "__MACOSX/._Magnetometer.csv": "junk",
        },
    ],
)
def test_the_magnetometer_is_found_in_a_zip(command, archive, members):
    assert_is_the_magnetometer(command("inspect", archive(members)).facts)


def test_another_sensor_can_be_chosen(command, inspect, archive):
    packed = archive({"Gyroscope.csv": OTHER_SENSOR, "Magnetometer.csv": SENSOR_LOGGER})
    for result in (command("inspect", packed, "--sensor", "gyro"), inspect(SENSORS["x-io"], "--sensor", "gyroscope")):
        assert (result.facts["first"], result.facts["preset"]) == ([1, 2, 3], "level")


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        ("date,close\n01/02/2026,1\n01/03/2026,2\n", "--date-order mdy", {"end": "2026-01-03T00:00:00Z"}),
        ("time,temp,humidity\n1,20,50\n2,21,51\n", "--columns humidity", {"last": [51]}),
        ("time;value\n1;1,234\n2;1,235\n", "--decimal comma", {"last": [1.235]}),
        (table("time,x,y,z", lambda k, *_: f"{k * 1000},1,2,3"), "--time-unit us", {"rate": 1000}),
        (table("", lambda k, *_: f"{k / 100},1,2,3,4,5,6"), "--columns 5,6,7", {"last": [4, 5, 6]}),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(inspect, text, option, expected):
    assert option.split()[0] in inspect(text).error
    assert expected.items() <= inspect(text, *option.split()).facts.items()


def test_bad_and_cut_off_rows_are_skipped_with_their_line(inspect):
    lines = SENSORS["x-io"].splitlines()
    lines[7] = lines[7].replace("40.5", "4O.5")
    result = inspect("\n".join([*lines, "0.4,1,2,3,2"]))
    assert (result.facts["samples"], result.facts["skipped"], result.facts["last"]) == (39, 2, LAST)
    assert "line 8: '4O.5' is not a number" in result.messages and "line 42: it has 5 cells" in result.messages


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot read the workbook"),
        (b"SQLite format 3\0" + bytes(600), "export the table as CSV"),
        (bytes(range(256)) * 9, "not a text file"),
        (b"", "no rows"),
        (b"time,value\n", "no numbers"),
        (b"PK\x03\x04 broken", "damaged archive"),
        (b"1" * (2 << 20), "limit"),
        (gzip.compress(b"1\n" * (20 << 20), 9), "unpacks to more than the limit"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_is_no_table_gets_one_clear_line(inspect, content, words):
    assert words in inspect(content).error


def test_a_workbook_is_told_from_a_zip_of_logs(command, archive):
    assert "export the sheet as CSV" in command("inspect", archive({"[Content_Types].xml": "<x/>"})).error


def test_a_gzip_that_is_cut_off_is_read_as_far_as_it_goes(inspect):
    result = inspect(gzip.compress(table("t,value", lambda k: f"{k},{k * k}", zip(range(3000))).encode())[:-400])
    assert 2000 < result.facts["samples"] < 3000 and "cut off" in result.messages


def test_each_symbol_in_a_file_is_a_stream(inspect):
    facts = inspect(table("date,symbol,close", lambda d, p: f"{d},AA,{p}\n{d},BB,7", DAYS)).facts
    assert (facts["streams"], facts["samples"], facts["last"]) == (["AA", "BB"], 80, [1539.25])


def test_a_time_that_never_changes_is_passed_over_and_sensor_ids_are_streams(inspect):
    facts = inspect(
        table("_start,_time,sensor_id,_value", lambda d, p: f"2026-01-01,{d},1,{p}\n2026-01-01,{d},2,7", DAYS)
    ).facts
    assert (facts["time_columns"], facts["streams"], facts["last"]) == (["_time"], ["1", "2"], [1539.25])


def test_a_row_that_begins_with_a_spreadsheet_error_is_counted(inspect):
    assert inspect("time,value\n1,5\n#DIV/0!,6\n# a remark\n3,7\n4,8\n").facts["skipped"] == 1
