import asyncio
import io
import json
import os
import re
import shutil
import urllib.request
from contextlib import asynccontextmanager

import aiohttp
import numpy as np
import pytest
import zxingcpp
from PIL import Image
from selenium import webdriver

from stemstream.adapters import dashboard
from stemstream.adapters.connection import Connection
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub
from stemstream.stream.pipeline import Pipeline
from stemstream.stream.settings import Settings

from ..conftest import require
from ..support.live import Watch, until
from ..support.mosquitto import free_port
from ..support.running import as_dicts, batch, events_of, plain, wait_for
from .test_sinks import END, FALL

MARKUP = '<img src=x onerror="document.title=1"><b>phone</b>'
_QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)


@pytest.fixture
def browser(tmp_path):
    program, driver, options = shutil.which("chromium"), shutil.which("chromedriver"), webdriver.ChromeOptions()
    require(program and driver, "Chromium with its driver")
    options.binary_location = program
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*_QUIET.split(), f"user-data-dir={tmp_path / 'profile'}", *["no-sandbox"] * as_root]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def page_of(process):
    return process.says("dashboard at").removeprefix("dashboard at ")


def shown(browser, selector):
    return browser.execute_script("return document.querySelector(arguments[0])?.innerText ?? ''", selector)


def test_a_segment_appears_during_the_demo(browser, launch):
    browser.get(page_of(launch("demo", "--dashboard", 0, "--speed", 3)))
    wait_for(lambda: int(browser.find_element("id", "signal").get_attribute("data-segments") or 0))
    wait_for(lambda: "lasted" in shown(browser, "#events"))
    assert "100 Hz" in shown(browser, "#streams") and browser.get_log("browser") == []
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(each => each.name)")
    assert loaded and all(url.startswith(browser.current_url) for url in loaded)


def test_the_page_shows_the_address_then_a_name_as_text_and_reconnects(browser, launch, phone):
    arguments = "run", f"http://:{free_port()}/data", "--dashboard", (port := free_port()), "--token", "a b"
    process = launch(*arguments)
    process.says("listening on")
    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}
    )
    browser.get(f"http://127.0.0.1:{port}/?token=a%20b")
    hint = wait_for(lambda: shown(browser, "#hint"))
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(hint, plain(phone, device=MARKUP).encode())
    wait_for(lambda: MARKUP in shown(browser, "#events") and "stalled" in shown(browser, "#streams"))
    assert MARKUP in shown(browser, "#streams") and shown(browser, "#charted") == MARKUP
    assert browser.title == "stemstream" and not browser.find_elements("css selector", "img, b")
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360

    process.stop()
    wait_for(lambda: shown(browser, "#link") == "reconnecting")
    launch(*arguments)
    wait_for(lambda: shown(browser, "#link") == "live")


@asynccontextmanager
async def served(hint=str, **options):
    hub, port = Hub(Settings(), Tally()), free_port()
    board = dashboard.Dashboard(hub, hint)
    async with (
        board.serve(str(port), Connection(**options), lambda: Pipeline(None, hub, [board])),
        aiohttp.ClientSession(f"http://127.0.0.1:{port}") as session,
    ):
        yield board, hub, session


async def test_the_page_puts_gradual_changes_and_changes_of_pattern_into_words(browser):
    louder = FALL.model_copy(update={"kind": "pattern", "feature": "loudness", "size": 2, "gradual": False})
    async with served() as (board, _, session):
        await board.send([FALL, END, louder])
        await asyncio.to_thread(browser.get, str(session._base_url))
        await asyncio.to_thread(wait_for, lambda: "tank" in shown(browser, "#events"))
    words = "4 times louder in litres", "lasted 1 h 30 min, net -15 in litres", "gradual fall, -5.2 so far in litres"
    assert all(each in row for each, row in zip(words, shown(browser, "#events").splitlines(), strict=True))


def read_code(picture):
    return [code.text for code in zxingcpp.read_barcodes(picture)]


PHONES_ADDRESS = "http://192.168.1.20:8000/data?token=s3cr3t"


async def test_the_waiting_page_shows_a_code_only_to_a_client_that_has_its_token(browser):
    async with served(lambda: PHONES_ADDRESS) as (_, _, session):

        def look(query):
            browser.get(f"{session._base_url}/{query}")
            hint = wait_for(lambda: shown(browser, "#hint"))
            return hint, read_code(Image.open(io.BytesIO(browser.get_screenshot_as_png())))

        browser.set_window_size(900, 900)
        assert await asyncio.to_thread(look, "?token=s3cr3t") == (PHONES_ADDRESS, [PHONES_ADDRESS])
        assert await asyncio.to_thread(look, "") == (PHONES_ADDRESS.replace("s3cr3t", "***"), [])


@pytest.mark.parametrize("terminal", [True, False])
async def test_beyond_loopback_a_terminal_shows_the_address_as_a_code(terminal, caplog, capsys, monkeypatch):
    monkeypatch.setattr("stemstream.adapters.sources.http.is_loopback", lambda _: False)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    async with Watch(caplog, url := f"http://127.0.0.1:{free_port()}/data", token="s3cr3t"):
        lines = re.findall(r"[█▀▄][█▀▄ ]+", capsys.readouterr().err)
    if terminal:
        light = [[character in half for character in line] for line in lines for half in ("█▀", "█▄")]
        assert read_code(np.kron(light, np.full((4, 4), 255)).astype(np.uint8)) == [f"{url}?token=s3cr3t"]
    assert bool(lines) == terminal and "s3cr3t" not in caplog.text


async def test_a_service_gets_the_events_over_a_websocket(phone):
    async with served() as (board, _, session), session.ws_connect("/events") as socket:
        await until(lambda: board._subscribers)
        await board.send(events := events_of(phone))
        assert [await socket.receive_json() for _ in events] == as_dicts(events)


@pytest.mark.parametrize("path", ["/events", "/view"])
@pytest.mark.parametrize(("query", "origin", "status"), [("", None, 401), ("?token=t", "http://other.example", 403)])
async def test_a_websocket_needs_the_token_and_our_own_origin(path, query, origin, status):
    async with served(token="t") as (_, _, session):
        with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
            await session.ws_connect(path + query, origin=origin)
    assert refusal.value.status == status


async def test_a_client_that_does_not_read_holds_nothing_up_and_is_counted(phone):
    async with served() as (board, hub, session), session.ws_connect("/events"), session.ws_connect("/view"):
        await until(lambda: board._subscribers and board._viewers)
        events, [viewer] = events_of(phone) * 40, board._viewers
        viewer.choose("phone")
        hub.watcher = board.watcher
        for _ in range(30):
            hub.feed(phone)
            with pytest.raises(StopIteration):  # It finished without once waiting.
                board.send(events).send(None)
        assert hub.tally.dropped == {"slow clients": 1}
        assert len(json.loads(viewer.frame(""))["chart"]["rows"]) == 6000


async def test_a_page_that_opens_late_is_shown_a_slow_devices_reports_so_far():
    async with served() as (_, hub, session):
        hub.feed(batch([0, 300], [20, 21]))
        async with session.ws_connect("/view") as socket:
            assert (await socket.receive_json())["chart"]["rows"] == [[0, 0, None, None, 20], [1, 300, None, None, 21]]
            hub.feed(batch([600], [22]))
            while not (rows := (await socket.receive_json())["chart"]["rows"]):
                pass
            assert rows == [[2, 600, None, None, 22]]


async def test_a_stream_is_traced_only_while_someone_looks_at_it(phone):
    async with served() as (board, hub, session):
        hub.feed(phone)
        assert board.watcher("phone") is None
        async with session.ws_connect("/view") as socket:
            await socket.receive()
            assert board.watcher("phone") and not board.watcher("another")
        await until(lambda: board.watcher("phone") is None)
