"""One recording, written in random dialects, reads back the same."""

import csv
import gzip
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stemstream.parsing.input_options import Reading
from stemstream.replay import simulation
from stemstream.replay.logs import files
from stemstream.replay.logs.log import Log
from stemstream.stream.counts import Tally

from ...support.running import events_of

PHONE = simulation.phone(gestures=2, rate=50)
FIELD, BEGAN = PHONE.field + 1200, 1_790_000_000


def _dated(pattern):
    return lambda t: [datetime.fromtimestamp(BEGAN + t, UTC).strftime(part) for part in pattern.split("|")]


TIMES = [
    (["Time (s)"], lambda t: [round(t, 2)]),
    (["elapsed_ms"], lambda t: [round(1000 * t)]),
    (["timestamp"], lambda t: [1000 * BEGAN + round(1000 * t)]),
    (["time"], lambda t: [10**9 * BEGAN + 10**6 * round(1000 * t)]),
    (["when"], _dated("%Y-%m-%dT%H:%M:%S.%fZ")),
    (["Date Time"], _dated("%m/%d/%Y %I:%M:%S.%f %p")),
    (["Date", "Time"], _dated("%d.%m.%Y|%H:%M:%S.%f")),
    (["Date", "Time"], _dated("%d %b %Y|%H:%M:%S.%f")),
]
NAMES = ["{}", "mag_{}", "Magnetic Field {} (µT)", "B{}"]

DIALECTS = st.fixed_dictionaries(
    {
        "time": st.sampled_from(TIMES),
        "name": st.sampled_from(NAMES),
        "order": st.permutations(range(3)),
        "case": st.sampled_from([str, str.lower, lambda text: text.encode().upper().decode()]),
        "delimiter": st.sampled_from(",;\t|"),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "title": st.sampled_from(["", "Walk to the café\n\n", "# rate: 50, unit: µT\n"]),
    }
    | dict.fromkeys(
        ["comma", "thousands", "quoted", "padded", "trailing", "notes", "blanks", "reversed", "gzip"], st.booleans()
    )
)


def written(d):
    def cell(value):
        if isinstance(value, float):
            value = f"{value:,.2f}" if d["thousands"] else repr(value)
            value = value.translate(str.maketrans(",.", ".,")) if d["comma"] else value
        return f" {value} " if d["padded"] else value

    def line(times, axes, note):
        return [*map(cell, [*times, *(axes[k] for k in d["order"]), *[note] * d["notes"]]), *[""] * d["trailing"]]

    (time_names, spell), text = d["time"], io.StringIO()
    writer = csv.writer(text, delimiter=d["delimiter"], lineterminator="\n", quoting=int(d["quoted"]))
    writer.writerow(line(map(d["case"], time_names), [d["case"](d["name"].format(axis)) for axis in "xyz"], "Remark"))
    rows = list(zip(PHONE.times.tolist(), FIELD.round(2).tolist(), strict=True))
    for k, (time, axes) in enumerate(rows[:: -1 if d["reversed"] else 1]):
        writer.writerows([line(spell(time), axes, "so far, so good"), *[[]] * (d["blanks"] and k % 70 == 3)])
    data = (d["title"] + text.getvalue()).replace("\n", d["newline"]).encode(d["encoding"])
    return gzip.compress(data) if d["gzip"] else data


def read(path):
    with Log(path, Reading(), tally := Tally()) as log:
        batches = list(log)
    assert tally.skipped == 0
    return batches


def assert_is_the_recording(batches):
    times = np.concatenate([batch.times for batch in batches])
    assert np.concatenate([batch.values for batch in batches]) == pytest.approx(FIELD, abs=1e-9)
    assert times - times[0] == pytest.approx(PHONE.times, abs=1e-5)
    edges = [[(event.type, event.index) for event in events_of(*each)] for each in (batches, [PHONE.batch()])]
    assert edges[0] == edges[1] != []


@settings(max_examples=150)
@given(dialect=DIALECTS)
def test_any_dialect_gives_the_samples_and_events_of_its_clean_twin(tmp_path, dialect):
    (tmp_path / "walk.csv").write_bytes(written(dialect))
    assert_is_the_recording(read(tmp_path / "walk.csv"))


@given(dialect=DIALECTS, block=st.integers(4096, 9000))
def test_where_the_file_is_cut_into_blocks_does_not_matter(tmp_path, monkeypatch, dialect, block):
    monkeypatch.setattr(files, "_BLOCK", block)
    (tmp_path / "walk.csv").write_bytes(written(dialect))
    assert_is_the_recording(read(tmp_path / "walk.csv"))
