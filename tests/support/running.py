"""Ways to put samples through the product: a hub, the command in this process, and the command as its own."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np

from stemstream.stream.batch import Batch
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub
from stemstream.stream.settings import Settings

COMMAND = (sys.executable, "-m", "stemstream")
PATIENCE = float(os.environ.get("STEMSTREAM_TEST_PATIENCE", 120))
"""Seconds after which a wait has failed. Nothing is asserted about how much less it takes."""


def batch(times, values, quantity=None, stream="phone"):
    values = np.array(values, float, order="C").reshape(len(values), -1)
    three = values.shape[1] == 3
    quantity = quantity or ("magnetometer" if three else "other")
    return Batch(
        stream,
        ("x", "y", "z") if three else ("value",),
        values,
        None if times is None else np.array(times, float),
        quantity,
    )


def events_of(*batches, **settings):
    hub = Hub(Settings(**settings), Tally())
    return [event for each in batches for event in hub.feed(each)] + hub.close()


def cut(whole, size):
    return [whole.part(start, start + size) for start in range(0, len(whole), size)]


def as_dicts(events):
    return [json.loads(event.to_json()) for event in events]


def by_stream(events):
    return sorted(events, key=lambda event: event["stream"])


def spans(events):
    edges = [event for event in events if event.type != "change"]
    assert [event.type for event in edges] == ["start", "end"] * (len(edges) // 2)
    return [(start.time, end.time, end.reason) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def write_csv(path, whole):
    rows = np.column_stack([whole.times, whole.values]).tolist()
    path.write_text(
        "\n".join([",".join(["time", *whole.channels]), *(",".join(map(repr, row)) for row in rows)]) + "\n"
    )
    return path


def plain(part, **extra):
    rows = np.column_stack([part.times, part.values]).tolist()
    return json.dumps([dict(zip(("time", *part.channels), row, strict=True)) | extra for row in rows])


def wait_for(condition, what="a condition"):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.02)
    return result


class Process:
    """The command, with its output gathered as it comes."""

    def __init__(self, *arguments, read_output=True, program=COMMAND, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.popen = subprocess.Popen([*program, *map(str, arguments)], text=True, **pipes | options)
        self.output, self.messages = [], []
        streams = [(self.popen.stderr, self.messages), *[(self.popen.stdout, self.output)] * read_output]
        self._readers = [threading.Thread(target=lines.extend, args=[stream], daemon=True) for stream, lines in streams]
        for reader in self._readers:
            reader.start()

    @property
    def events(self):
        return [json.loads(line) for line in list(self.output) if line.endswith("\n")]

    def says(self, text):
        def said():
            finished = self.popen.poll() is not None and not self._readers[0].is_alive()
            line = next((line for line in list(self.messages) if text in line), None)
            assert line or not finished, self.messages
            return line

        return wait_for(said, lambda: f"{text!r} in {self.messages}").strip()

    def address(self):
        return self.says("listening on").removeprefix("listening on ")

    def await_events(self, count):
        wait_for(lambda: len(self.events) >= count, lambda: f"{count} events, with {len(self.events)}: {self.messages}")

    def send(self, text):
        self.popen.stdin.write(text)
        self.popen.stdin.flush()

    def finish(self, text=""):
        self.send(text)
        self.popen.stdin.close()
        return self.wait()

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        return self.wait()

    def wait(self):
        status = self.popen.wait(PATIENCE)
        for reader in self._readers:
            reader.join()
        return status
