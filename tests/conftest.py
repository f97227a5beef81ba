import json
import logging
import os
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from stemstream.cli.commands import execute
from stemstream.replay import simulation

from .support import mosquitto
from .support.running import Process

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture
def phone():
    return simulation.phone(gestures=6).batch()


@pytest.fixture(autouse=True)
def _plain_logging():
    """The command takes the logger over, which would hide later tests' messages from `caplog`."""
    logger = logging.getLogger("stemstream")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.INFO)


@dataclass
class Result:
    status: int
    output: str
    messages: str

    @property
    def events(self):
        assert self.status == 0, self.messages
        return [json.loads(line) for line in self.output.splitlines()]

    @property
    def facts(self):
        [facts] = self.events
        return facts

    @property
    def error(self):
        """The one line that a refusal must be."""
        [line] = [line for line in self.messages.splitlines() if line.startswith("error: ")]
        assert (self.status, self.output) == (2, "") and self.messages.endswith(line + "\n")
        return line


@pytest.fixture
def command(capfd):
    """Runs the command in this process."""

    def call(*arguments):
        capfd.readouterr()
        return Result(execute(list(map(str, arguments))), *capfd.readouterr())

    return call


@pytest.fixture
def run(command, monkeypatch, tmp_path):
    """Runs `stemstream run -` in this process, on some lines."""

    def call(lines, *options):
        (tmp_path / "input").write_text("\n".join(lines))
        with (tmp_path / "input").open() as file:
            monkeypatch.setattr("sys.stdin", file)
            return command("run", "-", *options)

    return call


@pytest.fixture
def launch():
    """Starts the command as a process of its own."""
    started = []

    def start(*arguments, **options):
        started.append(Process(*arguments, **options))
        return started[-1]

    yield start
    for process in started:
        process.popen.kill()
        process.popen.wait()


def require(program, name):
    if not program:
        pytest.skip(f"{name} is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _no_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skip_in_ci((yield))


def _no_skip_in_ci(report):
    """CI must run everything. Elsewhere, a test that lacks its program is skipped."""
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skipped test fails CI: {report.longrepr}"
        vars(report).pop("wasxfail", None)
    return report


@pytest.fixture
def make_broker(tmp_path):
    require(mosquitto.PROGRAM, "Mosquitto")
    brokers = []

    def make(extra=""):
        brokers.append(mosquitto.Broker(tmp_path, extra))
        return brokers[-1]

    yield make
    for each in brokers:
        each.close()


@pytest.fixture
def broker(make_broker):
    return make_broker()
