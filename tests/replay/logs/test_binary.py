"""Workbooks and Parquet files, written by other libraries, are read by the same rules as text."""

import shlex
import sys
import uuid
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from stemstream.replay.logs import files

TIMES = pd.date_range("2026-03-02", periods=50, freq="30min")
FRAME = pd.DataFrame({"Time": TIMES, "note": 'a "tab"\tand a\nline', "Temp, °C": np.arange(50) / 8 + 1.125})
FACTS = {
    "samples": 50,
    "channels": ["Temp, °C"],
    "first": [1.125],
    "last": [7.25],
    "start": "2026-03-02T00:00:00Z",
    "end": "2026-03-03T00:30:00Z",
    "skipped": 0,
}


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name.replace("_", " "), index=False, startrow=2, startcol=1)
    return path


def old_workbook(path):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    sheet = book.add_sheet("Log")
    for row, cells in enumerate([["A title"], list(FRAME), *FRAME.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[style] * isinstance(cell, pd.Timestamp))
    book.save(path)


WRITERS = {
    "log.xlsx": lambda path: workbook(path, Log=FRAME, Empty=FRAME[:0], Notes=FRAME[["note"]]),
    "log.ods": lambda path: workbook(path, Log=FRAME),
    "log.xls": old_workbook,
    "log.parquet": lambda path: FRAME[::-1].to_parquet(path),
    "indexed.parquet": lambda path: (
        FRAME.set_index(TIMES.tz_localize("UTC").tz_convert("Asia/Tokyo")).drop(columns="Time").to_parquet(path)
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_table_is_read_whatever_holds_it(command, tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert FACTS.items() <= command("inspect", tmp_path / name).facts.items()


def test_parquet_gives_nested_axes_durations_and_nulls(command, tmp_path):
    field = [{"x": 1.5, "y": 2, "z": 3}, None, {"x": 4.5, "y": 5, "z": 6}]
    table = pa.table({"t": pa.array([0, 20, 40], pa.duration("ms")), "mag": field, "raw": [[1], [2], [3]]})
    pq.write_table(table, tmp_path / "log")
    facts = command("inspect", tmp_path / "log").facts
    assert (facts["samples"], facts["rate"], facts["last"], facts["preset"]) == (3, 50, [4.5, 5, 6], "gesture")


def test_a_doubt_between_sheets_is_settled_with_sheet(command, tmp_path):
    path = workbook(tmp_path / "log.xlsx", North_wall=FRAME[:9], South=FRAME)
    error = command("inspect", path).error
    assert command("inspect", path, *shlex.split(error[error.index("--sheet") :])).facts["samples"] == 9
    assert [command("inspect", path, "--sheet", each).facts["samples"] for each in ("south", 2)] == [50, 50]
    assert "North wall, South" in command("inspect", path, "--sheet", "West").error


def test_a_sheet_that_is_named_for_the_sensor_is_taken(command, tmp_path):
    axes = pd.DataFrame({"Time (s)": np.arange(9) / 50, "x": 1, "y": 2, "z": 3})
    path = workbook(tmp_path / "log.xlsx", Gyroscope=axes[:5], Magnetometer=axes, Metadata_Time=axes)
    assert command("inspect", path).facts["samples"] == 9
    assert command("inspect", path, "--sensor", "gyro").facts["samples"] == 5


def test_the_limits_on_size_hold(command, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(tmp_path / "far.xlsx")
    wide = pd.DataFrame(np.ones((2, 1001))).rename(columns=str)
    wide.to_parquet(tmp_path / "wide.parquet")
    workbook(tmp_path / "wide.xlsx", Log=wide)
    with zipfile.ZipFile(workbook(tmp_path / "bomb.xlsx", Log=FRAME), "a", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/filler.xml", bytes(20 << 20))
    pq.write_table(pa.table({"note": ["a" * 900] * 8000, "v": [1] * 8000}), tmp_path / "bomb.parquet")
    monkeypatch.setattr(files, "_ANY_INFLATION", 1 << 20)
    for name in ("far.xlsx", "wide.parquet", "wide.xlsx", "bomb.xlsx", "bomb.parquet"):
        assert " limit " in command("inspect", tmp_path / name).error


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_gets_one_clear_line(command, tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert name in command("inspect", path).error


@pytest.mark.parametrize(("name", "module"), [("log.xlsx", "python_calamine"), ("log.parquet", "pyarrow")])
def test_without_the_extra_one_line_says_what_to_install(command, tmp_path, monkeypatch, name, module):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    assert "[tables]" in command("inspect", tmp_path / name).error


def test_a_uuid_in_parquet_can_name_a_stream(command, tmp_path):
    device = uuid.UUID(int=2**127 + 255)
    pq.write_table(pa.table({"device": pa.array([device.bytes] * 2, pa.uuid()), "v": [1.5, 2.5]}), tmp_path / "log")
    facts = command("inspect", tmp_path / "log").facts
    assert (facts["streams"], facts["last"]) == ([str(device)], [2.5])


def test_cells_of_hours_and_minutes_run_past_a_day(command, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Elapsed", "v"])
    for hour in range(80):
        book.active.append([hour / 24, hour % 7])
        book.active.cell(hour + 2, 1).number_format = "h:mm"
    book.save(tmp_path / "log.xlsx")
    facts = command("inspect", tmp_path / "log.xlsx").facts
    assert (facts["samples"], facts["skipped"], facts["span"]) == (80, 0, 79 * 3600)
