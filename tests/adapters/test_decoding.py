import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stemstream.adapters.formats import FORMATS, Decoder
from stemstream.parsing.input_options import Reading
from stemstream.replay import simulation
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub, Live
from stemstream.stream.settings import Settings

from ..support import producers


def decode(*messages, **reading):
    decoder = Decoder(Reading(**reading), Tally())
    payloads = [(each if isinstance(each, str) else json.dumps(each)).encode() for each in messages]
    return [batch for payload in payloads for batch in decoder.decode(payload, "topic")], decoder


@pytest.mark.parametrize(
    ("messages", "reading", "stream", "values", "time"),
    [
        (["20.8"], {}, "topic", [20.8], None),
        (["12.5,1,2,3"], {}, "topic", [1, 2, 3], 12.5),
        ([",time,temp", "0,12.5,21"], {}, "topic", [21], 12.5),
        (["z;y;x;time", "3;2;1;12.5"], {}, "topic", [1, 2, 3], 12.5),
        (['time,"Temp, °C",RH', "1,21,40"], {"columns": '"Temp, °C"'}, "topic", [21], 1),
        ([{"Temp, °C": 21, "RH": 40}], {"columns": "Temp, °C,RH"}, "topic", [21, 40], None),
        ([{"device": "a", "time": 1, "lux": 7, "note": "x"}], {}, "a", [7], 1),
        ([{"temperature": 21.5, "humidity": 48, "occupancy": False}], {"columns": "humidity"}, "topic", [48], None),
        (
            [{"Time": "2026-09-21T14:13:20", "ANALOG": {"A0": 417}}],
            {"columns": "ANALOG.A0"},
            "topic",
            [417],
            1790000000,
        ),
        ([{"t": [1, 2], "x": [1], "y": [2], "z": [3]}], {}, "topic", [1, 2, 3], 1),
        (["1790000000000,AA:BB:CC:DD:EE:FF,1,2,3#"], {}, "AA:BB:CC:DD:EE:FF", [1, 2, 3], 1790000000),
        (
            [{"type": "android.sensor.magnetic_field_uncalibrated", "values": [1, 2, 3, 7, 8, 9], "timestamp": 5e9}],
            {"sensor": "magnetic_field_uncalibrated"},
            "topic",
            [1, 2, 3],
            5,
        ),
    ],
)
def test_a_message_gives_its_stream_values_and_time(messages, reading, stream, values, time):
    [batch], _ = decode(*messages, **reading)
    assert (batch.stream, batch.values.tolist()) == (stream, [values])
    assert (None if batch.times is None else batch.times[0]) == time


@pytest.mark.parametrize("messages", [["unavailable"], ["time,lux", "1,Unknown"], [{"value": "null"}]])
def test_a_word_for_a_missing_value_keeps_its_place(messages):
    [batch], _ = decode(*messages)
    assert batch.values.shape == (1, 1) and np.isnan(batch.values).all()


def test_the_columns_that_a_refusal_suggests_are_in_the_line(caplog):
    decode("1,2", time_column="none")
    assert "as in --columns 1,2;" in caplog.text


def test_if_only_other_sensors_come_they_are_named(caplog):
    messages = [
        {"type": f"android.sensor.{name}", "values": [1, 2, 3], "timestamp": 1} for name in ("gyroscope", "light")
    ]
    batches, decoder = decode(*messages * 30)
    assert (batches, decoder.context.tally.ignored, decoder.context.tally.skipped) == ([], 60, 0)
    assert caplog.text.count("no magnetometer so far, only android.sensor.gyroscope, android.sensor.light") == 1


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("1," * (3 << 20), "over the limit of 4 MiB"),
        ("[" * 100_000, "nested deeper"),
        ('{"a":' * 20 + "1" + "}" * 20, "nested deeper"),
        ({f"c{k}": 1 for k in range(65)}, "the limit is 64"),
        ({"device": "d" * 201, "value": 1}, "limit of 200 characters"),
        ({"time": 1e300, "value": 1}, "too large"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 30 else "",
)
def test_a_message_beyond_a_limit_is_refused_with_the_limit(message, words, caplog):
    batches, decoder = decode(message)
    assert (batches, decoder.context.tally.skipped) == ([], 1) and words in caplog.text


_PHONE, _PRICES = (
    producers.starting_at(simulation.phone(0).batch().part(0, 3), producers.UNIX),
    producers.trades("A", 0),
)
SOUND = [
    *(
        getattr(producers, app)(_PHONE)[-1]
        for app in ("sensor_logger", "phyphox", "sensorserver", "plain_lists", "hyperimu")
    ),
    producers.sensorspot(_PHONE)[1],
    *(getattr(producers, exchange)(_PRICES)[0] for exchange in ("binance", "coinbase", "kraken")),
    "time,x,y,z\n1,2,3,4",
]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.sampled_from([10**400, -1]) | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["x", "time", "values", "é"]), inner),
    max_leaves=6,
)


@st.composite
def spliced(draw):
    sound = draw(st.sampled_from(SOUND)).encode()
    at = draw(st.integers(0, len(sound)))
    return sound[:at] + draw(st.binary(max_size=6)) + sound[at + draw(st.integers(0, 6)) :]


@st.composite
def with_a_field_replaced(draw):
    def replaced(value):
        if not (value and isinstance(value, dict | list)) or draw(st.integers(0, 5)) == 0:
            return draw(JSON)
        key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
        value[key] = replaced(value[key])
        return value

    sound = draw(st.sampled_from(SOUND))
    with suppress(ValueError):
        sound = json.dumps(replaced(json.loads(sound)))
    return sound.encode()


@pytest.mark.parametrize("name", [None, *FORMATS])
@settings(max_examples=120)
@given(payloads=st.lists(st.binary() | spliced() | with_a_field_replaced(), min_size=1, max_size=5))
def test_any_bytes_give_samples_or_a_counted_refusal(name, caplog, payloads):
    tally = Tally()
    decoder, hub = Decoder(Reading(), tally, name), Hub(Settings(), tally, Live())
    for payload in payloads:
        counted = tally.skipped + tally.ignored
        batches = decoder.decode(payload, "topic") + decoder.rest()
        assert any(map(len, batches)) or tally.skipped + tally.ignored > counted
        for batch in batches:
            assert batch.values.shape == (len(batch), len(batch.channels))
            assert batch.times is None or (batch.times.shape == (len(batch),) and np.isfinite(batch.times).all())
            hub.feed(batch)
    hub.save("topic")
    hub.close()
    assert "internal error" not in caplog.text
