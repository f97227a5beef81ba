"""A program written against a release keeps working. Each release's interface is pinned in a file here."""

import json
import urllib.request
from pathlib import Path

import aiohttp
import pytest

import stemstream
from stemstream.stream.settings import Settings

from ..support.running import plain
from . import interface

RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}


def pinned(part):
    cases = {f"{tag} {name}": (name, was) for tag, parts in RELEASES.items() for name, was in parts[part].items()}
    return pytest.mark.parametrize(("name", "was"), cases.values(), ids=cases)


@pinned("calls")
def test_a_call_keeps_its_arguments_and_needs_no_new_one(name, was):
    now = interface.calls()[name]
    by_place = [argument for argument in was if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_place)] == by_place and all(argument in now for argument in was)
    assert all(argument in was or argument[2] is not None for argument in now)


@pinned("fields")
def test_an_event_keeps_its_fields_in_their_order(name, was):
    assert [field for field in interface.fields()[name] if field in was] == was


@pinned("options")
def test_a_command_keeps_its_options(name, was):
    assert was.items() <= interface.options()[name].items()


@pytest.mark.parametrize(
    ("option", "values"),
    {
        "preset": "gesture pulse activity price level running",
        "method": "dstem mstem sara srsara pattern",
        "shape": "movement pulse burst departure",
        "emit": "start end change",
    }.items(),
)
def test_an_option_keeps_its_values(option, values):
    assert all(value in str(Settings(**{option: value}).given()[option]) for value in values.split())


@pytest.mark.parametrize("name", ["DStem", "MStem", "SaRa", "SRSaRa", "Pattern", "Segmenter"])
def test_a_detector_states_its_lag(name):
    assert getattr(stemstream, name)().lag > 0


async def test_the_routes_answer(launch, phone):
    process = launch("run", "http://127.0.0.1:0", "--dashboard", 0)
    source, page = process.address().rstrip("/"), process.says("dashboard").split()[-1].rstrip("/")
    for address, words in (
        (page, "<html"),
        (f"{source}/healthz", ""),
        (f"{source}/metrics", "stemstream_samples_total"),
    ):
        with urllib.request.urlopen(address) as answer:
            assert answer.status == 200 and words in answer.read().decode()
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{page}/events") as events:
        assert (await session.post(f"{source}/any/path", data=plain(phone))).status == 200
        assert (await events.receive_json(timeout=120))["type"] == "start"
