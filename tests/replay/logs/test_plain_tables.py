"""Random plain tables, in every spelling that is supported, read back as they were written.

A table of three axes with decimals never has a comma that could belong to its neighbour. These do.
"""

import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from stemstream.parsing.input_options import Reading
from stemstream.replay.logs.log import Log
from stemstream.stream.counts import Tally

BEGAN = 1_789_950_000  # 21 September 2026, a date that can be read one way only


def dated(pattern):
    return lambda time: [datetime.fromtimestamp(time, UTC).strftime(part) for part in pattern.split("|")]


PATTERNS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%dT%H:%M:%S.000+00:00",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y-%m-%d_%H-%M-%S",
    "%Y/%m/%d %H:%M:%S",
    "%Y年%m月%d日 %H:%M",
    "%Y%m%d %H%M%S",
    "%Y%m%dT%H%M%SZ",
    "%Y%m%d%H%M%S",
    "%d.%m.%Y %H:%M",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%b %d, %Y %H:%M",
    "%a %b %d %H:%M:%S %Y",
    "%Y-%m-%d|%H:%M:%S",
    "%Y%m%d|%H:%M",
]
TIMES = [*map(dated, PATTERNS), *(lambda time, count=count: [time * count] for count in (1, 10**3, 10**6, 10**9))]
NUMBERS = {
    "digits": lambda rng, n: rng.integers(0, 10, n),
    "hundreds": lambda rng, n: rng.integers(100, 1000, n),
    "large": lambda rng, n: rng.integers(0, 10**7, n),
    "signed": lambda rng, n: rng.integers(-50, 50, n),
    "constant": lambda rng, n: np.full(n, 499),
    "decimals": lambda rng, n: rng.normal(20, 5, n).round(2),
    "tiny": lambda rng, n: rng.normal(0, 1e-7, n),
}


@settings(max_examples=250)
@given(
    spell=st.sampled_from(TIMES),
    kind=st.sampled_from(list(NUMBERS)),
    count=st.sampled_from([3, 10, 70]),
    width=st.sampled_from([1, 1, 3]),
    delimiter=st.sampled_from(",,;\t| "),
    flags=st.fixed_dictionaries(dict.fromkeys(["header", "time last", "quoted", "comma", "reversed"], st.booleans())),
)
def test_a_plain_table_reads_back(tmp_path, spell, kind, count, width, delimiter, flags):
    assume(flags["header"] or not flags["time last"])
    times = [BEGAN + 600 * k for k in range(count)]
    values = NUMBERS[kind](np.random.default_rng(count), count * width).reshape(count, width)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=int(flags["quoted"]))

    def write(time, cells):
        writer.writerow([*cells, *time] if flags["time last"] else [*time, *cells])

    if flags["header"]:
        write(["date", "time"][-len(spell(BEGAN)) :], ["value"] if width == 1 else "xyz")
    for time, row in list(zip(times, values.tolist(), strict=True))[:: -1 if flags["reversed"] else 1]:
        write(spell(time), [repr(value).replace(".", "," if flags["comma"] else ".") for value in row])
    (tmp_path / "log.csv").write_text(text.getvalue(), "utf-8")

    with Log(tmp_path / "log.csv", Reading(), tally := Tally()) as log:
        [batch] = log
    assert (batch.values.tolist(), tally.skipped, batch.calendar) == (values.tolist(), 0, True)
    assert batch.times == pytest.approx(times, abs=1e-5)


def test_a_last_row_of_totals_is_skipped_and_counted(inspect):
    for text in ("v\n2\n3\n4\n5\n14\n", "t,v\n1,2\n2,3\n3,4\n4,5\n10,14\n", "day,v\na,2\nb,3\nc,4\nd,5\nTotal,14\n"):
        facts = inspect(text).facts
        assert (facts["samples"], facts["skipped"], facts["last"]) == (4, 1, [5])


def test_a_sample_that_equals_the_sum_by_chance_is_kept(inspect):
    for text in ("v\n0\n0\n1\n0\n1\n", "t,v\n1,2\n2,3\n3,4\n4,5\n5,14\n"):
        assert inspect(text).facts["samples"] == 5


def test_a_file_name_in_latin_1_names_the_stream(inspect):
    assert inspect("v\n1\n2\n", name="caf\udce9.csv").facts["streams"] == ["café"]


@pytest.mark.filterwarnings("error")
def test_infinite_values_do_not_upset_the_search_for_totals(inspect):
    assert inspect("v\n1\ninf\n-inf\n3\n4\ninf\n").facts["samples"] == 6
