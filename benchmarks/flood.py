"""How long a quiet device's events take while another device sends more than can be analysed."""

import http.client
import json
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from itertools import count
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from tests.support.mosquitto import Broker
from tests.support.running import Process

from .report import table

SECONDS, SIZE, PERIOD = 4, 100, 0.2
RATE = 15_000
"""Messages a second in the flood."""
NOISE = np.random.default_rng(0).normal(size=SIZE).round(2)


def message(device, level):
    """Without times, so that a flood can be made of the same few. Each change of `level` is an event."""
    return json.dumps([{"device": device, "value": value} for value in (NOISE + 50 * level).round(2).tolist()]).encode()


def sender(address, qos, device):
    """A function that sends one message. MQTT is spoken by hand, since a library would be too slow to flood with."""
    url = urlsplit(address)
    if url.scheme == "http":
        connection = http.client.HTTPConnection(url.hostname, url.port)
        return lambda payload: connection.request("POST", "/", payload) or connection.getresponse().read()
    link = socket.socket(type=socket.SOCK_DGRAM if url.scheme == "udp" else socket.SOCK_STREAM)
    link.connect((url.hostname, url.port))
    if url.scheme == "udp":
        return link.send
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
    threading.Thread(target=deque, args=(iter(lambda: link.recv(1 << 16), b""), 0), daemon=True).start()
    topic, numbers = f"in/{device}".encode(), count()

    def publish(payload):
        body = len(topic).to_bytes(2) + topic + (next(numbers) % 65535 + 1).to_bytes(2) * qos + payload
        link.sendall(bytes([0x30 | qos << 1, len(body) & 0x7F | 0x80, len(body) >> 7]) + body)

    return publish


def flood(address, qos, eventful):
    send, payloads = sender(address, qos, "loud"), [message("loud", level * eventful) for level in (0, 1)]
    began = time.monotonic()
    with suppress(OSError):
        for k in count():
            send(payloads[k % 2])
            if k % 20 == 0:
                time.sleep(max(began + k / RATE - time.monotonic(), 0))


def delays(broker, source, qos, eventful):
    """`eventful` is None for no flood, and otherwise whether each message of the flood has a change in it."""
    process = Process("run", source, "--to", f"{broker.url}/out", "--min-size", 25)
    address, reader, heard = process.address(), broker.client("out/quiet/#"), {}
    reader.paho.on_message = lambda _, __, event: heard.setdefault(json.loads(event.payload)["index"], time.monotonic())
    send, sent, flooder = sender(address, qos, "quiet"), [], None
    send(message("quiet", 0))
    process.says("quiet: columns")
    if eventful is not None:
        flooder = subprocess.Popen([sys.executable, "-m", "benchmarks.flood", address, str(qos), str(int(eventful))])
    time.sleep(2)
    for k in range(1, round(SECONDS / PERIOD)):
        sent.append(time.monotonic())
        send(message("quiet", k % 2))
        time.sleep(PERIOD)
    if flooder:
        flooder.kill()
        flooder.wait()
    time.sleep(1)
    reader.paho.disconnect()
    process.stop()
    # If some were lost, the later indices no longer tell which message an event came of.
    waits = [when - sent[round(index / SIZE) - 1] for index, when in heard.items()]
    timings = 1000 * np.percentile(waits, [50, 100]) if len(waits) == len(sent) else ["", ""]
    dropped = re.search(r"([\d,]+) dropped", process.messages[-1])[1]
    return [dropped, f"{len(waits)} of {len(sent)}", *timings]


def main():
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker(Path(folder), "set_tcp_nodelay true")
        sources = {
            "MQTT, QoS 0": (f"{broker.url}/in/#", 0),
            "MQTT, QoS 1": (f"{broker.url}/in/#", 1),
            "UDP": ("udp://127.0.0.1:0", 0),
            "HTTP": ("http://127.0.0.1:0", 0),
        }
        floods = {"none": None, "of samples": False, "of samples and events": True}
        try:
            rows = ([name, kind, *delays(broker, *sources[name], floods[kind])] for name in sources for kind in floods)
            table(
                "A quiet device",
                ["Source", "Flood", "Messages dropped", "Its events", "Median, ms", "Longest, ms"],
                rows,
            )
        finally:
            broker.close()


if __name__ == "__main__":
    flood(sys.argv[1], *map(int, sys.argv[2:])) if sys.argv[1:] else main()
