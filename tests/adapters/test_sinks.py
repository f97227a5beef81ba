"""Events in files and on a terminal."""

import csv

import pytest

from stemstream.adapters.sinks.files import EventFile
from stemstream.adapters.sinks.stdout import StandardOutput
from stemstream.adapters.sinks.table import Table
from stemstream.stream.counts import Tally
from stemstream.stream.records import ChangeEvent, EndEvent

COMMON = {"id": "a", "stream": "tank", "index": 5, "time": 5.0, "detected_index": 9, "channel": "litres"}
FALL = ChangeEvent(**COMMON, kind="jump", direction="down", size=-5.2, p_value=1e-9, gradual=True)
END = EndEvent(**COMMON, segment=1, duration=5400.0, reason="quiet", size=-15.0)
FIRST_HEADER = (
    "type,id,stream,segment,index,time,timestamp,detected_index,duration,reason,kind,direction,size,channel,p_value"
)


async def appended(path):
    sink = EventFile(path, Tally())
    await sink.open()
    await sink.send([FALL, END])
    await sink.close()
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


async def test_a_new_csv_says_that_a_change_is_gradual_and_how_far_a_segment_moved(tmp_path):
    change, end = await appended(tmp_path / "events.csv")
    assert (change["gradual"], end["gradual"], end["size"], end["channel"]) == ("true", "", "-15.0", "litres")


@pytest.mark.parametrize("header", [f"{FIRST_HEADER}\n", f"\ufeff{FIRST_HEADER}\r\n"], ids=["as written", "resaved"])
async def test_a_csv_of_an_earlier_version_is_appended_to_in_its_own_columns(tmp_path, header):
    (tmp_path / "events.csv").write_bytes(header.encode())
    change, end = await appended(tmp_path / "events.csv")
    assert ",".join(change) == ",".join(end) == FIRST_HEADER and (change["p_value"], end["size"]) == ("1e-09", "-15.0")


async def test_another_csv_is_left_alone(tmp_path):
    (tmp_path / "log.csv").write_text("time,size\n1,2\n")
    with pytest.raises(ValueError, match="does not hold events"):
        await appended(tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("feature", "size", "words"),
    [
        ("loudness", 2, "4 times louder"),
        ("rhythm", -1, "2 times slower"),
        ("correlation", 0.6, "correlation changed by +0.6"),
    ],
)
def test_the_table_puts_a_change_of_pattern_into_words(feature, size, words):
    event = FALL.model_copy(update={"kind": "pattern", "feature": feature, "size": size, "gradual": False})
    assert f"{words} in litres" in Table().rows([event])


def test_the_table_shows_a_gradual_change_and_its_whole_move(monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    _, change, end = StandardOutput(Tally())._encode([FALL, END]).decode().splitlines()
    assert "gradual fall, -5.2 so far in litres" in change and "lasted 1 h 30 min, net -15 in litres" in end
