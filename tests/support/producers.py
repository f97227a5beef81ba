"""What each app and exchange sends, written from their published formats."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from .running import batch, cut, plain
from .signals import steps

UNIX, UPTIME = 1_790_000_000, 1_728_000
"""Twenty days of uptime in ns look like a Unix time in µs."""


def _rows(phone):
    return zip(phone.times.tolist(), phone.values.tolist(), strict=True)


def _ticks(time, per_second):
    return int(time) * per_second + round(time % 1 * 1000) * per_second // 1000


def sensor_logger(phone, device="phone"):
    def readings(part):
        for time, (x, y, z) in _rows(part):
            yield {"name": "magnetometeruncalibrated", "time": _ticks(time, 10**9), "values": {"z": 1, "y": 2, "x": 3}}
            yield {"name": "magnetometer", "time": _ticks(time, 10**9), "values": {"z": z, "y": y, "x": x}}
        yield {"name": "annotation", "time": 0, "values": {"text": "wave"}}

    return [
        json.dumps({"messageId": k, "sessionId": "s", "deviceId": device, "payload": list(readings(part))[::-1]})
        for k, part in enumerate(cut(phone, 10))
    ]


def phyphox(phone):
    return [
        json.dumps(dict(zip("txyz", [p.times.tolist(), *p.values.T.tolist()], strict=True))) for p in cut(phone, 10)
    ]


def sensorserver(phone):
    return [json.dumps({"values": row, "accuracy": 3, "timestamp": _ticks(time, 10**9)}) for time, row in _rows(phone)]


def sensorspot(phone):
    """SensaGram sends the same."""
    messages = [json.dumps({"type": "android.gps", "latitude": 1.0, "time": 1000 * UNIX})]
    for time, row in _rows(phone):
        for sensor, values in (("magnetic_field", row), ("accelerometer", [0, 0, 9.8])):
            messages.append(
                json.dumps({"type": f"android.sensor.{sensor}", "values": values, "timestamp": _ticks(time, 10**9)})
            )
    return messages


def hyperimu(phone):
    return [f"{_ticks(time, 1000)},0.02,0.11,9.79,{x},{y},{z}\r\n" for time, (x, y, z) in _rows(phone)]


def nested(phone):
    return [json.dumps({"at": {"s": time}, "QMC": dict(zip("XYZ", row, strict=True))}) for time, row in _rows(phone)]


def plain_lists(phone):
    return [plain(part) for part in cut(phone, 10)]


def plain_values(size, step_at):
    """Bare numbers without times, as ESPHome sends them."""
    return [f"{value:.2f}" for value in np.random.default_rng(0).normal(20, 0.1, size) + steps(size, [step_at], [5])]


def starting_at(phone, began):
    return replace(phone, times=phone.times + began, calendar=began == UNIX)


def trades(symbol, seed, size=600):
    """Three trades share each timestamp, and the price jumps twice."""
    returns = np.random.default_rng(seed).normal(0, 1e-4, size).cumsum() + steps(size, [200, 400], [0.01, -0.01])
    prices = batch(UNIX + np.arange(size) // 3 / 4, (2500 * np.exp(returns)).round(2), "price", symbol)
    return replace(prices, channels=("price",), calendar=True)


def _iso(time):
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def binance(prices):
    return [
        json.dumps({"e": "trade", "E": 0, "s": prices.stream, "t": k, "p": f"{price:.8f}", "T": _ticks(time, 1000)})
        for k, (time, [price]) in enumerate(_rows(prices), 880_000)
    ]


def coinbase(prices):
    common = {"type": "match", "product_id": prices.stream}
    return [
        json.dumps(common | {"trade_id": k, "sequence": 7 * k, "price": str(price), "time": _iso(time)})
        for k, (time, [price]) in enumerate(_rows(prices), 770_000)
    ]


def kraken(prices):
    data = [
        {"symbol": prices.stream, "price": price, "trade_id": k, "timestamp": _iso(time)}
        for k, (time, [price]) in enumerate(_rows(prices), 660_000)
    ]
    return [json.dumps({"channel": "trade", "type": "update", "data": data[k : k + 3]}) for k in range(0, len(data), 3)]


def mangled(messages, seed=0):
    """With some swapped, the first two among them, some repeated, and broken copies of some put in."""
    rng, messages, result = np.random.default_rng(seed), list(messages), []
    for k in range(0, len(messages) - 4, 4):
        if k == 0 or rng.random() < 0.3:
            other = k + rng.integers(1, 4)
            messages[k], messages[other] = messages[other], messages[k]
    for k, message in enumerate(messages):
        result.append(message)
        if rng.random() < 0.1:
            result.append(messages[max(k - rng.integers(4), 0)])
        if rng.random() < 0.05:
            result.append(message[: len(message) // 2])
    return result
