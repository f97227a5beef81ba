"""Files in the layouts of loggers, dashboards and price sites, with their usual mess and invented values."""

import json
import math
import shlex
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stemstream.parsing.input_options import Reading
from stemstream.replay.logs.log import Log
from stemstream.stream.counts import Tally

BEGAN = datetime(2024, 7, 25, 10)
UNIX = int(BEGAN.replace(tzinfo=UTC).timestamp())
START = "2024-07-25T10:00:00Z"


def rows(header, row, count=40, step=60.0):
    """`row` is given the row's number and its time."""
    lines = [row(k, BEGAN + timedelta(seconds=k * step)) for k in range(count)]
    return "\n".join([*filter(None, [header]), *lines]) + "\n"


def wobbling(k):
    """From 328 to 367, but not like a time."""
    return 367 if k == 39 else 328 + k * 7 % 39


def bar(k):
    """Open, high, low and close. The close goes from 100 to 100.25 in 40 rows."""
    opened, closed = (100 + (n % 5) / 4 + (n % 4 == 1) - 0.75 * (n == 39) for n in (k - 1, k))
    return opened, max(opened, closed) + 0.5, min(opened, closed) - 0.25, closed


def bars(pattern, header=""):
    return rows(header, lambda k, t: pattern.format(t=t, u=UNIX + 60 * k, **dict(zip("ohlc", bar(k), strict=True))))


ONE = {"samples": 40, "first": [400], "last": [439], "start": START, "span": 2340, "skipped": 0}
AXES = {"samples": 40, "first": [328, 334, 410], "last": [367, 334, 410], "rate": 50, "preset": "gesture"}
CLOSE = {"samples": 40, "first": [100], "last": [100.25], "start": START, "preset": "price", "skipped": 0}
NAN = '"NAN"'
TOA5 = '"TOA5","Hill","CR1000","1234","CR1000.Std.32","CPU:a.CR1","55","Hourly"\n'
HOBO = '"Plot Title: Pond"\n"#","Date Time, GMT{}","Temp, °C (LGR S/N: 1, SEN S/N: 1)","Stopped (LGR S/N: 1)"'
IAGA = (
    " Format                 IAGA-2002                                    |\n"
    " Geodetic Latitude      40.137                                       |\n"
    " # Vector 1-minute values are computed from 1-second values, 2 at a  |\n"
    "DATE       TIME         DOY     BOUH      BOUD      BOUZ      BOUF   |"
)


def sensorlog(k, t, calibrated=1):
    return {
        "accelerometerTimestamp_sinceReboot(s)": 5000.5 + k // 3,
        "loggingTime(txt)": f"{t:%Y-%m-%d %H:%M:%S.%f}"[:-3] + " +0000",
        "locationTimestamp_since1970(s)": UNIX - 4 + k // 20,
        **{f"locationHeading{axis}(µT)": 7 for axis in "XYZ"},
        "magnetometerTimestamp_sinceReboot(s)": 5000 + k / 50,
        **{f"magnetometer{axis}(µT)": v + 900 * calibrated for axis, v in zip("XYZ", (328 + k, 334, 410), strict=True)},
        "motionTimestamp_sinceReboot(s)": 5000 + k / 50,
        **{f"motionMagneticField{a}(µT)": v * calibrated for a, v in zip("XYZ", (328 + k, 334, 410), strict=True)},
    }


LOGS = {
    "a time and whole numbers": (rows("timestamp,value", lambda k, t: f"{t},{400 + k}"), ONE),
    "the same with no header": (rows("", lambda k, t: f"{t},{400 + k}"), ONE),
    "the same with spaces": (rows("timestamp value", lambda k, t: f"{t} {400 + k}"), ONE | {"channels": ["value"]}),
    "milliseconds after a comma": (rows("time;value", lambda k, t: f"{t},000;{400 + k}"), ONE),
    "grafana with units": (rows('sep=,\n"Time","co2"', lambda k, t: f"{t},{400 + k} ppm"), ONE),
    "grafana with multiples": (
        rows('"Time","power"', lambda k, t: f"{t},{f'{0.4 + k / 1000:.3f} kW' if 3 < k < 39 else f'{400 + k} W'}"),
        ONE,
    ),
    "grafana, series as rows": (
        rows("Series;Time;Value", lambda k, t: f"a;{t};{400 + k}") + rows("", lambda k, t: f"b;{t};null"),
        ONE | {"samples": 80, "streams": ["a", "b"]},
    ),
    "grafana, one series": (rows("Series;Time;Value", lambda k, t: f"a;{t};{400 + k}"), ONE | {"streams": ["log"]}),
    "a long run of nulls first": (
        rows("Time,v", lambda k, t: f"{t},{'null' if k < 500 else k}", 600),
        {"samples": 600, "first": [500], "skipped": 0},
    ),
    "toa5": (
        rows(
            TOA5 + '"TIMESTAMP","RECORD","VW_Avg(1)","VW_TMx"\n"TS","RN","parts","TS"\n"","","Avg","TMx"',
            lambda k, t: f'"{t}",{k + 70},{400 + k if k != 5 else NAN},"{t - timedelta(seconds=k)}"',
        ),
        ONE,
    ),
    "names above units": (
        rows("Station 7,Hill,2024\nTimestamp,Record,Pressure\nUTC,-,hPa", lambda k, t: f"{t},{k},{400 + k}"),
        ONE | {"channels": ["Pressure (hPa)"]},
    ),
    "iaga-2002": (
        rows(
            IAGA,
            lambda k, t: f"{t}.000 207  " + (f"{400 + k}.00 -9.99 47477.30 88888.00" if k < 39 else "99999.00 " * 4),
        ),
        ONE | {"first": [400, -9.99, 47477.3], "last": [438, -9.99, 47477.3], "preset": "level"},
    ),
    "hobo": (
        rows(HOBO.format("-04:00"), lambda k, t: f"{k + 1},{t - timedelta(hours=4):%m/%d/%y %I:%M:%S %p},{400 + k},")
        + "41,07/25/24 06:39:30 AM,,Logged\n",
        ONE | {"skipped": 1},
    ),
    "hobo, saved again by a spreadsheet": (
        rows(
            'Plot Title: Pond,,\n#,"Date Time, GMT+02:00","Temp, °C (LGR S/N: 1, SEN S/N: 1)"',
            lambda k, t: f"{k + 1},{t + timedelta(hours=2):%m/%d/%Y %H:%M},{400 + k}",
        ),
        ONE,
    ),
    "hoboconnect": (
        rows("#,Date-Time (EDT),Temperature (°C)", lambda k, t: f"{k},{t - timedelta(hours=4):%m/%d/%Y %X},{400 + k}"),
        ONE,
    ),
    "a column for each part of the date": (
        rows("#YY  MM DD hh mm  PRES", lambda k, t: f"{t:%Y %m %d %H %M} {400 + k}"),
        ONE,
    ),
    "seconds, then milliseconds": (
        rows("unix,value", lambda k, t: f"{(UNIX + 60 * k) * (1000 if k >= 20 else 1)},{400 + k}"),
        ONE,
    ),
    "a rounded time beside good ones": (
        rows(
            "rosbagTimestamp,header,seq,stamp,secs,nsecs,frame_id,fluid_pressure",
            lambda k, t: (
                f"{'1.7219E+18' if k < 30 else '1.72E+18'},,{k},,{UNIX + k // 4},{k % 4 * 25}0000000,'',{400 + k}"
            ),
        ),
        ONE | {"span": 9.75, "time_columns": ["secs", "nsecs"], "newest_first": False},
    ),
    "a rounded time alone": (
        rows("time,value", lambda k, t: f"{'1.7219E+18' if k < 30 else '1.72E+18'},{400 + k}"),
        ONE | {"start": None, "span": None},
    ),
    "a duration beside the time": (
        rows("elapsed_ms,timestamp,value", lambda k, t: f"{k * 7 % 13 + k % 2 * 20},{t},{400 + k}"),
        ONE,
    ),
    "a duration that is the value": (rows("timestamp,response_time_ms", lambda k, t: f"{t},{400 + 39 * (k % 2)}"), ONE),
    "day numbers under the name of a time": (
        rows("Time,value", lambda k, t: f"{45498 + (600 + k) / 1440!r},{400 + k}"),
        ONE,
    ),
    "json lines, captured from the middle of one": (
        rows('ue": 399}', lambda k, t: json.dumps({"time": str(t), "value": 400 + k})),
        ONE | {"skipped": 1},
    ),
    "a title with more cells than the table": (
        rows("Export,Hill,CR10,A,B\nTime,Level\nUTC,m", lambda k, t: f"\x1b[32m{t},{400 + k}\x1b[0m"),
        ONE | {"channels": ["Level (m)"]},
    ),
    "rostopic, on a simulated clock": (
        rows(
            "%time,field.header.seq,field.header.stamp,field.range",
            lambda k, t: f"{175 + k}000000000,{k},{175 + k}000000000,{400 + k}",
        ),
        ONE | {"start": 175, "span": 39},
    ),
    "home assistant": (
        rows(
            "entity_id,state,last_changed",
            lambda k, t: (
                f"sensor.power,{'unavailable' if k in (1, 2) else 'unknown' if k == 9 else 400 + k},"
                f"{t:%Y-%m-%dT%H:%M:%S}.000Z"
            ),
        )
        + rows("", lambda k, t: f"binary_sensor.door,{'on' if k % 2 else 'off'},{t:%Y-%m-%dT%H:%M:%S}.000Z"),
        ONE | {"samples": 80, "streams": ["sensor.power", "binary_sensor.door"]},
    ),
    "arduino": (rows("", lambda k, t: f"{t:%X}.{20 * k:03} -> {328 + k},334,410", step=0), AXES),
    "arduino, with its chatter": (
        rows(
            "09:59:58.100 -> ⸮⸮Initializing I2C devices...\n09:59:58.900 -> Sensor 1 found\n09:59:59.000 -> x\ty\tz",
            lambda k, t: f"{t:%X}.{20 * k:03} -> {328 + k}\t334\t410",
            step=0,
        ),
        AXES,
    ),
    "arduino, after a greeting": (
        rows("09:59:59.000 -> value", lambda k, t: f"{t:%X}.{20 * k:03} -> {328 + k},334,410", step=0),
        AXES,
    ),
    "arduino, with spaces": (rows("", lambda k, t: f"{t:%X}.{20 * k:03} -> {328 + k} 334 410", step=0), AXES),
    "arduino, one value": (
        rows("", lambda k, t: f"{t:%X}.{20 * k:03} -> {400 + k}", step=0),
        {"first": [400], "rate": 50},
    ),
    "arduino, without stamps": (rows("Ready", lambda k, t: f"{wobbling(k)},334,410"), AXES | {"rate": None}),
    "tera term": (rows("", lambda k, t: f"[{t}.{20 * k:03}] {328 + k}, 334, 410", step=0), AXES | {"start": START}),
    "a sentence above the rows": (
        rows("# logged on Monday\n# sampling rate = 50 Hz", lambda k, t: f"{wobbling(k)} 334 410"),
        AXES | {"channels": ["x", "y", "z"]},
    ),
    "names in a comment": (
        rows("# Columns: time [s] mag_z [uT] mag_y [uT] mag_x [uT]", lambda k, t: f"{k / 50} 410 334 {328 + k}"),
        AXES,
    ),
    "many comments": (rows("# note\n" * 900 + "time,x,y,z", lambda k, t: f"{k / 50},{328 + k},334,410"), AXES),
    "xsens, with empty columns": (
        rows(
            "// Start Time: Unknown\n// Update Rate: 50.0Hz\nPacketCounter\tSampleTimeFine\tYear\tMag_X\tMag_Y\tMag_Z",
            lambda k, t: f"{k:05}\t\t\t{328 + k}\t334\t410",
        ),
        AXES,
    ),
    "xsens, with its ticks": (
        rows(
            "// General information:\nPacketCounter\tSampleTimeFine\tMag_X\tMag_Y\tMag_Z",
            lambda k, t: f"{k:05}\t{900_000 + 200 * k}\t{328 + k}\t334\t410",
        ),
        AXES,
    ),
    "sensorlog": (
        rows(",".join(sensorlog(0, BEGAN)), lambda k, t: ",".join(map(str, sensorlog(k, t).values())), step=0.021),
        AXES | {"start": START, "time_columns": ["motionTimestamp_sinceReboot(s)"]},
    ),
    "sensorlog, never calibrated": (
        json.dumps([sensorlog(k, BEGAN + timedelta(seconds=k / 48), 0) for k in range(40)], indent=1),
        AXES | {"start": START, "time_columns": ["magnetometerTimestamp_sinceReboot(s)"]},
    ),
    "sensorlog, thinned out and with no units": (
        json.dumps(
            [
                {key.partition("(")[0]: value for key, value in sensorlog(k, BEGAN + timedelta(seconds=2 * k)).items()}
                | {"motionTimestamp_sinceReboot": 5000 + 2 * k}
                for k in range(40)
            ]
        ),
        AXES | {"start": START, "rate": 0.5, "time_columns": ["motionTimestamp_sinceReboot"]},
    ),
    "calibrated beside plain": (
        rows("t,mag_x,mag_y,mag_z,mag_cal_x,mag_cal_y,mag_cal_z", lambda k, t: f"{k / 50},1,2,3,{328 + k},334,410"),
        AXES,
    ),
    "histdata": (bars("{t:%Y%m%d %H%M%S};{o};{h};{l};{c};0"), CLOSE),
    "histdata ticks": (bars("{t:%Y%m%d %H%M%S}000,{c},{h},0"), CLOSE),
    "stooq, with some volumes left out": (
        bars("{t},{o},{h},{l},{c},70", "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen").replace(
            "5,70\n", "5\n", 5
        ),
        CLOSE,
    ),
    "kraken": (bars("{u},{o},{h},{l},{c},2.5,72"), CLOSE),
    "kraken, one trade a bar": (bars("{u},{c},{c},{c},{c},2.5,1"), CLOSE),
    "bars with no volume": (bars("{t},{o},{h},{l},{c}"), CLOSE),
    "bars that begin with the low": (bars("{u},{l},{h},{o},{c},7.5"), CLOSE),
    "bars in finnish, close first": (bars("{t};{c};{o};{h};{l}", "Pvm;Päätös;Avaus;Ylin;Alin"), CLOSE),
    "bars in korean, newest first": (
        "날짜,종가,시가,고가,저가\n" + "\n".join(bars("{t},{c},{o},{h},{l}").splitlines()[::-1]),
        CLOSE,
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_read_with_no_options(inspect, name):
    text, wanted = LOGS[name]
    facts = inspect(text).facts
    assert {key: facts[key] for key in wanted} == wanted


def batches(tmp_path, text, name="log.csv", **options):
    (tmp_path / name).write_text(text, "utf-8")
    with Log(tmp_path / name, Reading(**options), Tally()) as log:
        return list(log)


ROS_IMU = rows(
    "rosbagTimestamp,orientation,x,y,z,w,angular_velocity,x,y,z,linear_acceleration,x,y,z",
    lambda k, t: f"{UNIX}{k:02}0000000,,0,0,0,1,,1,2,3,,4,5,6",
)
FOUR_HEIGHTS = rows("time,a,b,c,d", lambda k, t: f"{t},{20 + k % 3 / 9},{22 + k % 2 / 9},{19 + k % 4 / 9},21")
DOUBTS = {
    "a name with a comma": rows('Time,"Temp, °C","RH, %"', lambda k, t: f"{t},20,50"),
    "a temperature called T": rows("Time,T,RH", lambda k, t: f"{t},{wobbling(k) % 5},50"),
    "names with spaces": rows("Time,Air temp (°C),Wind (m/s)", lambda k, t: f"{t},20,5"),
    "names that repeat": rows("Time,RH,RH,level", lambda k, t: f"{t},20,5,6"),
    "names that are numbers": rows("Time,north,1,2", lambda k, t: f"{t},20,5,600"),
    "no header, two values": rows("", lambda k, t: f"{t},20,5"),
    "no header, six values": rows("# [x, y, z]: [8, 8, 8] ; rate: 30 Hz", lambda k, t: "21 -3 -44 49 0.1 0.03"),
    "two magnetometers": rows(
        't,"Mag x, left","Mag y, left","Mag z, left",mag2_x,mag2_y,mag2_z', lambda k, t: f"{k / 50},1,2,3,4,5,6"
    ),
    "other sensors": ROS_IMU,
    "unknown sensors": rows("t,pos_x,pos_y,pos_z,vel_x,vel_y,vel_z", lambda k, t: f"{k / 50},1,2,3,4,5,6"),
    "sensors by row": rows("t,sensor,value", lambda k, t: f"{k},{'air temp' if k % 2 else 'light'},5"),
    "several prices": rows("Date,AA Close,BB Close", lambda k, t: f"{t},20,5"),
    "thermometers that bound each other": FOUR_HEIGHTS,
    "a time that cannot be read": rows("time,value", lambda k, t: f"week {k},5"),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_the_option_that_a_refusal_suggests_works_as_printed(inspect, name):
    error = inspect(DOUBTS[name]).error
    assert inspect(DOUBTS[name], *shlex.split(error[error.index(" --") :])).facts["samples"] >= 20


@pytest.mark.parametrize("columns", ['"Temp, °C","RH, %"', "Temp, °C,RH, %", "2,3", "temp,rh"])
def test_a_name_with_a_comma_can_be_given(inspect, columns):
    facts = inspect(DOUBTS["a name with a comma"], "--columns", columns).facts
    assert (facts["channels"], facts["first"]) == (["Temp, °C", "RH, %"], [20, 50])


def test_a_column_can_be_chosen_by_the_name_that_it_has_in_the_file(inspect):
    assert inspect(LOGS["toa5"][0], "--columns", "VW_Avg(1)").facts["channels"] == ["VW_Avg(1) (parts)"]
    assert inspect(ROS_IMU, "--columns", "x").facts["channels"] == ["orientation.x"]


@pytest.mark.parametrize(
    ("text", "options", "quantity", "unit"),
    [
        (LOGS["sensorlog"][0], {}, "magnetometer", "µT"),
        (LOGS["iaga-2002"][0], {}, "other", "nT"),
        (ROS_IMU, {"sensor": "gyroscope"}, "gyroscope", ""),
        ("t,X (m/s^2),Y (m/s^2),Z (m/s^2)\n0,1,2,3\n", {}, "accelerometer", "m/s²"),
        (
            "t,X (m/s^2),Y (m/s^2),Z (m/s^2)\n0,1,2,3\n",
            {"name": "Gravity.csv", "sensor": "gravity"},
            "accelerometer",
            "m/s²",
        ),
        ("time,seconds_elapsed,z,y,x\n0,0,1,2,3\n", {"name": "Gyroscope.csv"}, "gyroscope", "rad/s"),
        ("t,gx,gy,gz\ns,deg/s,deg/s,deg/s\n0,1,2,3\n", {}, "gyroscope", "°/s"),
        ("1,2,3\n1,2,3\n", {"sensor": "accelerometer"}, "accelerometer", ""),
    ],
    ids=lambda each: each[:12] if isinstance(each, str) else "",
)
def test_the_sensor_and_its_unit_come_from_the_header_or_the_producer(tmp_path, text, options, quantity, unit):
    [batch] = batches(tmp_path, text, **options)
    assert (batch.quantity, batch.unit) == (quantity, unit)


def test_a_missing_value_keeps_its_place_as_it_does_live(tmp_path, launch):
    values = [None if 10 <= k < 14 else math.nan if k == 20 else 9.0 * (k >= 150) + k * 7 % 5 / 10 for k in range(250)]
    text = "".join(json.dumps({"time": k, "value": value}) + "\n" for k, value in enumerate(values))
    [batch] = batches(tmp_path, text)
    assert np.flatnonzero(np.isnan(batch.values)).tolist() == [10, 11, 12, 13, 20] and len(batch) == 250
    live, replayed = launch("run", "-"), launch("replay", tmp_path / "log.csv")
    assert live.finish(text) == replayed.wait() == 0
    assert [[event["index"] for event in each.events] for each in (live, replayed)] == [[150], [150]]


def test_one_entity_can_be_picked_from_a_history(inspect):
    facts = inspect(LOGS["home assistant"][0], "--sensor", "binary_sensor.door").facts
    assert (facts["streams"], facts["first"], facts["last"]) == (["binary_sensor.door"], [0], [1])


def test_a_rate_that_is_given_wins_over_a_comment(inspect):
    assert inspect(LOGS["a sentence above the rows"][0], "--rate", 80).facts["rate"] == 80


def test_a_report_beside_the_log_in_a_zip_is_passed_over(command, archive):
    packed = archive({"EURUSD_M1.csv": LOGS["histdata"][0], "EURUSD_M1.txt": "Gap of 61s found between 1 and 2."})
    assert command("inspect", packed).facts["last"] == CLOSE["last"]


HOUR, DAY = 3600, 86_400


@pytest.mark.parametrize(
    ("pattern", "began", "step", "count"),
    [
        ("%y/%m/%d %H:%M", "2024-07-25", 6 * HOUR, 12),
        ("%y-%m-%d", "2024-07-13", DAY, 9),
        ("%y/%m/%d %H:%M", "2009-03-04 20:00", HOUR, 9),
        ("%y.%m.%d", "2021-03-04", DAY, 9),
        ("%d/%m/%y %H:%M", "2024-07-15", 6 * HOUR, 12),
        ("%d/%m/%y", "2024-07-03", 7 * DAY, 60),
        ("%d.%m.%y %H:%M", "2024-07-15", 60, 9),
        ("%d/%m/%y %H:%M", "2024-07-03 22:00", HOUR, 5),
        ("%m/%d/%y %H:%M", "2024-07-03 22:00", HOUR, 5),
        ("%m/%d/%Y %H:%M", "2024-07-03 22:00", HOUR, 5),
        ("%m/%d/%y", "2024-07-03", DAY, 20),
        ("%y/%m/%d", "1998-12-30", DAY, 900),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_the_steps_between_rows_tell_the_order_of_a_date(tmp_path, pattern, began, step, count, way):
    truth = [
        datetime.fromisoformat(began + " Z" * (" " in began)).replace(tzinfo=UTC).timestamp() + k * step
        for k in range(count)
    ]
    text = "time,v\n" + "".join(f"{datetime.fromtimestamp(each, UTC):{pattern}},1\n" for each in truth[::way])
    assert batches(tmp_path, text)[0].times.tolist() == truth


@pytest.mark.parametrize(
    ("dates", "choices"),
    [(["24/07/25 10:00", "24/07/25 11:00"], "dmy or ymd"), (["01/01/24", "02/01/24", "03/01/24"], "dmy or mdy")],
)
def test_where_the_steps_do_not_tell_the_order_is_asked_for(inspect, dates, choices):
    text = "time,v\n" + "".join(f"{each},1\n" for each in dates)
    assert inspect(text).error.endswith(f"--date-order {choices}")
    assert len({inspect(text, "--date-order", order).facts["end"] for order in choices.split(" or ")}) == 2


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("step", [300, HOUR])
def test_each_devices_time_runs_on_when_the_clocks_go_back(tmp_path, step, way):
    truth = list(range(1_761_440_400 - 5 * HOUR, 1_761_440_400 + 5 * HOUR, step))
    shown = [datetime.fromtimestamp(each, ZoneInfo("Europe/Berlin")).replace(tzinfo=None) for each in truth[::way]]
    text = "time,device,v\n" + "".join(f"{each},a,1\n{each},b,2\n" for each in shown)
    assert [batch.times.tolist() for batch in batches(tmp_path, text, timezone="Europe/Berlin")] == [truth, truth]


def test_clocks_that_go_back_with_no_zone_given_are_pointed_out(inspect):
    text = "time,v\n" + "".join(f"2025-10-26 02:{minute}0,1\n" for minute in "012345012345")
    assert "--timezone" in inspect(text).messages
