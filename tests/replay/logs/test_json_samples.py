"""JSON that holds arrays of samples gives a row for each."""

import json

import pytest

from stemstream.replay.logs import json_table


def impulse(count):
    sensors = [{"name": f"acc{axis}", "units": "m/s2"} for axis in "XYZ"]
    values = [[k, -0.39, 9.79] for k in range(count)]
    return {"protected": {"iat": 1772445600}, "payload": {"interval_ms": 16, "sensors": sensors, "values": values}}


def axes(first, count):
    return [{"x": first + k, "y": 2, "z": 3} for k in range(count)]


PACKETS = [{"ArrayAcc": axes(0, 8), "ArrayMagn": axes(8 * k, 8), "Timestamp": 17000 + 80 * k} for k in range(5)]


@pytest.mark.parametrize(("count", "indent"), [(40, None), (40, 2), (60_000, None)])
def test_an_object_gives_its_values_their_names_and_their_rate(inspect, count, indent):
    facts = inspect(json.dumps(impulse(count), indent=indent)).facts
    assert (facts["samples"], facts["rate"], facts["last"]) == (count, 62.5, [count - 1, -0.39, 9.79])
    assert facts["channels"][0] == "accX (m/s2)"


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"Meas": {"IMU9": PACKETS}}),
        json.dumps({"data": [{"imu": packet} for packet in PACKETS]}, indent=1),
        json.dumps(PACKETS),
        "\n".join(map(json.dumps, PACKETS)),
    ],
    ids=["object", "nested", "array", "lines"],
)
def test_the_samples_of_a_packet_are_spread_up_to_the_next(inspect, text):
    facts = inspect(text).facts
    assert (facts["samples"], facts["rate"], facts["span"], facts["last"]) == (40, 100, 0.39, [39, 2, 3])


def test_a_lost_packet_leaves_a_gap(inspect):
    assert inspect(json.dumps([*PACKETS[:3], PACKETS[4]])).facts["span"] == 0.39


def test_arrays_of_columns_are_read_side_by_side(inspect):
    hourly = {"time": [f"2026-03-02T0{k}:00" for k in range(6)], "temp": [1, 2, None, 4, 5, 6]}
    facts = inspect(json.dumps({"latitude": 52.5, "hourly": hourly})).facts
    assert (facts["samples"], facts["channels"], facts["span"], facts["last"]) == (6, ["temp"], 5 * 3600, [6])


def test_an_array_beside_a_value_is_not_unfolded(inspect):
    records = [{"time": k, "temp": 20 + k, "wifi": [{"rssi": -60}, {"rssi": -70}]} for k in range(5)]
    assert inspect("\n".join(map(json.dumps, records)), "--columns", "temp").facts["samples"] == 5


def test_an_element_can_be_asked_for_by_number(inspect):
    assert inspect(json.dumps(PACKETS), "--columns", "ArrayMagn.1.x").facts["last"] == [33]


def test_an_object_that_is_cut_off_or_too_large_is_refused_with_the_cause(inspect, monkeypatch):
    text = json.dumps(impulse(40))
    assert "not valid JSON" in inspect(text[:-20]).error
    monkeypatch.setattr(json_table, "LARGEST_DOCUMENT", 100)
    assert "limit of 100 characters" in inspect(json.dumps(impulse(40), indent=1)).error


def test_packets_with_dates_are_spread_too(inspect):
    packets = [{"time": f"2026-03-02T10:00:0{k}Z", "acc": axes(0, 10)} for k in range(5)]
    facts = inspect(json.dumps(packets)).facts
    assert (facts["start"], facts["span"]) == ("2026-03-02T10:00:00Z", 4.9)


def test_a_slow_sensor_keeps_its_own_times(inspect):
    fast = [{"Timestamp": 1000 + 80 * k, "ArrayAcc": axes(0, 16)} for k in range(9)]
    slow = [{"Timestamp": 1000 + 80 * k, "ArrayMagn": axes(0, 2)} for k in range(9)]
    assert inspect(json.dumps({"Acc": fast, "Magn": slow})).facts["rate"] == 25


def test_each_array_keeps_its_own_times(inspect):
    rooms = {room: [{"time": step * k, "temp": 20} for k in range(9)] for room, step in (("hall", 10), ("shed", 60))}
    assert inspect(json.dumps(rooms), "--columns", "shed.temp").facts["span"] == 480
