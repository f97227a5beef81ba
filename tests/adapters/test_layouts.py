"""The quick ways of decoding read exactly what the general way does."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic_core import from_json

from stemstream.adapters import formats
from stemstream.adapters.formats import Decoder
from stemstream.adapters.formats.json_text import parsed
from stemstream.parsing.input_options import Reading
from stemstream.stream.counts import Tally

from ..support.running import as_dicts, by_stream, cut, events_of, plain
from .test_decoding import JSON

ODD = JSON | st.sampled_from([math.nan, "12.5", "", "android.sensor.light", "d" * 201, 1.79e9, 1.79e12, 2e11, 2**70])


@st.composite
def feeds(draw):
    """Alike samples of two devices, alone or in lists, of which a few have a key changed, added or left out."""
    start, step = draw(st.sampled_from([(0, 0.5), (1_790_000_000, 1), (1_790_000_000_000, 20)]))
    keys = draw(st.sampled_from(["device time x y z", "time_ms lux type", "lux", "device price", 'a"b time']))
    lines = []
    for k in range(12):
        usual = {"device": "ab"[k % 2], "time": start + k * step, "time_ms": start + k * step, "type": "reading"}
        record = {key: usual.get(key, k / 4) for key in keys.split()}
        if k > 3 and draw(st.integers(0, 3)) == 0:
            key = draw(st.sampled_from([*record, "extra"]))
            record = record | {key: draw(ODD)} if draw(st.booleans()) else {n: v for n, v in record.items() if n != key}
        lines.append(json.dumps(draw(st.sampled_from([record, record, [record], [record, record], []]))).encode())
    return lines


def outcome(decoder, batches):
    """Each stream's samples, however they were cut, and the counts."""
    streams, tally = {}, decoder.context.tally
    for batch in batches + decoder.rest():
        times = [None] * len(batch) if batch.times is None else batch.times.tolist()
        labels = batch.channels, batch.quantity, batch.unit
        streams.setdefault(batch.stream, []).extend(repr((labels, *row)) for row in zip(times, batch.values.tolist()))  # noqa: B905
        assert batch.values.flags.c_contiguous
    return streams, tally.skipped, tally.ignored


@pytest.mark.parametrize("reading", [{}, {"stream": "all"}, {"time_column": "none"}, {"time_unit": "ms"}])
@given(lines=feeds())
def test_remembering_a_senders_keys_changes_nothing(reading, lines):
    general, singly, together = (Decoder(Reading(**reading), Tally(quiet=True)) for _ in range(3))
    general._learn = lambda *_: None
    expected = outcome(general, [batch for line in lines for batch in general.decode(line, "in")])
    assert outcome(singly, [batch for line in lines for batch in singly.decode(line, "in")]) == expected
    assert outcome(together, together.decode_lines(lines, "in", "input", 1)) == expected


def test_a_senders_keys_are_worked_out_only_at_first(monkeypatch):
    decoder = Decoder(Reading(), Tally())
    lines = [json.dumps({"device": k % 2, "time": k, "lux": 7}).encode() for k in range(20)]
    decoder.decode_lines(lines[:10], "in", "input", 1)
    monkeypatch.setattr(formats, "parsed", None)
    batches = decoder.decode_lines(lines[10:], "in", "input", 11)
    assert [(batch.stream, batch.times.tolist()) for batch in batches] == [
        (str(k), list(range(10 + k, 20, 2))) for k in range(2)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "[NaN, Infinity, -Infinity]",
        "1e999",
        str(10**400),
        str(2**64),
        "-0",
        "0.1e-400",
        '{"a": 1, "a": 2}',
        '"\\ud83d\\ude00"',
    ],
)
def test_unusual_json_is_read_as_the_lenient_parser_reads_it(text):
    assert repr(parsed(text.encode())) == repr(from_json(text))


@pytest.mark.parametrize(
    "payload", [b"[" * 300 + b"]" * 300, b'"\xff"', b'"\\ud83d"', '{"a": 1}'.encode("utf-16"), b"1 2"]
)
def test_what_the_lenient_parser_refuses_is_refused(payload):
    with pytest.raises(ValueError, match="at line"):
        parsed(payload)


def test_on_standard_input_a_bad_line_is_named_and_the_rest_are_taken(launch, phone):
    lines = [plain(part, device=device) for part in cut(phone, 3) for device in "ab"]
    process = launch("run", "-", "--stall", 600)
    assert process.finish("\n".join([*lines[:500], "", "{broken", *lines[500:]])) == 0
    assert "standard input, line 502" in "".join(process.messages)
    assert [event["index"] for event in by_stream(process.events)] == [
        e["index"] for e in as_dicts(events_of(phone))
    ] * 2
