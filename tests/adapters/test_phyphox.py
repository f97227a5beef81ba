"""Polling, against a stand-in for the app's remote interface."""

import numpy as np
import pytest
from aiohttp import web

from stemstream import watch

from ..support.live import Watch, server, until
from ..support.running import events_of

BUFFERS = {"t": "mag_time", "x": "magX", "y": "magY", "z": "magZ"}


class App:
    """Each request finds more samples. iOS reads its buffers one by one, so they can differ in length."""

    def __init__(self, phone, platform, source="magnetic_field"):
        self.columns = dict(zip(BUFFERS.values(), np.column_stack([phone.times, phone.values]).T, strict=True))
        self.platform, self.source, self.size, self.cleared, self.paths = platform, source, 0, False, set()

    async def handle(self, request):
        self.paths.add(request.path)
        if request.path == "/config":
            outputs = [{part: name} for part, name in BUFFERS.items()]
            return web.json_response({"inputs": [{"source": "bluetooth"}, {"source": self.source, "outputs": outputs}]})
        buffers = {name: self.buffer(name, asked) for name, asked in request.query.items()}
        self.size, self.cleared = self.size + 150, False
        return web.json_response({"buffer": buffers, "status": {"session": "4c07be", "measuring": True}})

    def buffer(self, name, asked):
        values = self.columns[name][: self.size + (self.platform == "ios" and name == "magX" and self.size > 0)]
        if asked == "full" or (self.cleared and self.platform == "android"):
            return {"updateMode": "full", "buffer": values.tolist()}
        if not asked:
            return {"updateMode": "single", "buffer": values[-1:].tolist() or [None]}
        threshold, _, reference = asked.partition("|")
        assert float(threshold) > 0
        later = self.columns[reference or name][: len(values)] > float(threshold)
        return {"updateMode": "partial", "buffer": values[later].tolist()}


@pytest.mark.parametrize("platform", ["android", "ios"])
async def test_polling_gives_a_replays_events_also_after_a_clear(platform, phone, caplog):
    app = App(phone, platform)
    async with server(app.handle) as place, Watch(caplog, f"phyphox://{place}") as watching:
        await watching.gives(events_of(phone))
        await until(lambda: app.size > len(phone) + 300)
        app.size, app.cleared = 0, True
        await watching.gives(events_of(phone, phone))
    assert app.paths == {"/config", "/get"}


async def test_an_experiment_without_the_sensor_is_refused_with_what_it_has(phone):
    async with server(App(phone, "ios", "gyroscope").handle) as place:
        with pytest.raises(ValueError, match="has gyroscope"):
            await anext(watch(f"phyphox://{place}", sensor="magnetometer"))
