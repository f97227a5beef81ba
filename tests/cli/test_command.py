import csv
import json
import signal
import subprocess
import sys

import pytest

from ..support.mosquitto import free_port
from ..support.running import as_dicts, cut, events_of, plain, write_csv


@pytest.fixture
def log(tmp_path, phone):
    return write_csv(tmp_path / "phone.csv", phone)


def test_the_demo_finds_every_gesture(command):
    result = command("demo")
    assert [event["type"] for event in result.events] == ["start", "end"] * 6
    assert "columns x, y, z; 100 Hz; preset gesture" in result.messages
    assert result.messages.endswith("0 skipped, 0 dropped, 12 events\n")


def test_a_replay_gives_the_same_events_paced_or_not(command, log, phone):
    assert command("replay", log).events == command("replay", log, "--speed", 40).events == as_dicts(events_of(phone))


def test_bad_rows_are_counted_and_reported_with_their_line_without_a_flood(command, log, phone):
    lines = log.read_text().splitlines()
    log.write_text("\n".join([*lines[:500], *["1,2,oops,4"] * 50, "1,2", *lines[500:]]))
    result = command("replay", log)
    assert result.events == as_dicts(events_of(phone))
    assert "line 501: 'oops' is not a number" in result.messages and "51 skipped" in result.messages
    assert result.messages.count("warning") == 5


@pytest.mark.parametrize("form", ["json", "csv", "csv with header"])
def test_standard_input_gives_a_replays_events_as_soon_as_they_are_settled(launch, log, phone, form):
    expected = as_dicts(events_of(phone))
    lines = [plain(part) for part in cut(phone, 1)] if form == "json" else log.read_text().splitlines()[1:]
    process = launch("run", "-", "--stream", "phone")
    due = expected[0]["detected_index"] + 1
    print(*["time,x,y,z"] * ("header" in form), "{broken", *lines[:due], sep="\n", file=process.popen.stdin, flush=True)
    process.await_events(1)
    print(*lines[due:], sep="\n", file=process.popen.stdin)
    process.popen.stdin.close()
    assert (process.wait(), process.events) == (0, expected)
    assert "skipped" in process.says(f"line {1 + ('header' in form)}")


def test_a_phone_through_mosquitto_gives_a_replays_events(launch, command, broker, log, phone):
    listener = broker.client("events/#")
    process = launch("run", f"{broker.url}/phones/+", "--to", f"{broker.url}/events")
    process.says("listening")
    for k, part in enumerate(cut(phone, 20)):
        listener.publish("phones/a", plain(part, device="phone"))
        if k == 30:
            listener.publish("phones/a", b"\xff not a message")
    listener.await_events(12)
    assert listener.events == command("replay", log).events
    assert [topic for topic, _ in listener.messages[:2]] == ["events/phone/start", "events/phone/end"]
    assert (process.stop(), process.output) == (0, [])
    assert "1 skipped" in process.messages[-1]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_open_segment_and_exits_cleanly(launch, phone, how):
    process = launch("run", "-", "--stall", "1h")
    print(plain(phone.part(0, events_of(phone)[0].index + 50)), file=process.popen.stdin, flush=True)
    process.await_events(1)
    assert process.stop(how) == 0
    assert process.events[-1]["reason"] == "stop" and "2 events" in process.messages[-1]


def test_a_closed_pipe_is_a_clean_exit(launch):
    process = launch("demo", "--gestures", 3000, read_output=False)
    process.popen.stdout.readline()
    process.popen.stdout.close()
    assert process.wait() == 0 and "Traceback" not in "".join(process.messages)


def test_events_are_appended_to_files_as_json_lines_or_csv(command, log, tmp_path):
    lines, table = tmp_path / "events.jsonl", tmp_path / "events.csv"
    for _ in range(2):
        assert command("replay", log, "--to", lines, "--to", table).events == []
    expected = 2 * command("replay", log).events
    assert list(map(json.loads, lines.read_text().splitlines())) == expected
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [{name: cell for name, cell in row.items() if cell} for row in rows] == [
        {k: str(v) for k, v in e.items()} for e in expected
    ]


def test_flags_win_over_the_file_and_the_file_over_the_preset(command, log, tmp_path):
    (config := tmp_path / "settings.toml").write_text('min-size = 1000\nemit = ["start"]\n')
    assert command("replay", log, "--config", config).events == []
    assert [event["type"] for event in command("replay", log, "--config", config, "--min-size", 5).events] == [
        "start"
    ] * 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--alpha 2", "--alpha should be less than 1"),
        ("--alpha nan", "--alpha"),
        ("--preset wave", "'gesture'"),
        ("--bandwidth fast", "such as 80ms"),
        ("--emit start,middle", "--emit"),
        ("--speed 0", "--speed"),
        ("--speed quick", "--speed"),
        ("--colums x", "--colums"),
        ("--columns w", "it has time, x, y, z"),
        ("--config absent.toml", "cannot read absent.toml"),
        ("--to absent/events.csv", "cannot write to"),
        ("--to ftp://host/x", "--to takes"),
        ("--to mqtt://127.0.0.1:1/a/#", "can only be subscribed"),
    ],
)
def test_a_bad_option_gives_one_clear_line(command, log, arguments, words):
    assert words in command("replay", log, *arguments.split()).error


@pytest.mark.parametrize(
    ("text", "words"),
    [("alpah = 0.1", "did you mean alpha"), ("alpha = 7", "settings.toml: alpha"), ("alpha 7", "not TOML")],
)
def test_a_bad_config_file_gives_one_clear_line(command, log, tmp_path, text, words):
    (config := tmp_path / "settings.toml").write_text(text)
    assert words in command("replay", log, "--config", config).error


def test_the_log_is_never_written_into(command, log):
    assert "is being read" in command("replay", log, "--to", log).error


@pytest.mark.parametrize("scheme", ["mqtt", "ws", "phyphox"])
def test_an_unreachable_source_gives_one_clear_line(command, scheme):
    address = f"{scheme}://127.0.0.1:{free_port()}/topic"
    assert f"cannot connect to {address}: connection refused" in command("run", address).error


def test_importing_loads_no_network_command_or_plotting_library():
    script = "import sys, stemstream; stemstream.DStem().update(1.0); print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "numba" in loaded and not loaded & {"aiohttp", "aiomqtt", "typer", "rich", "matplotlib", "scipy.signal"}
