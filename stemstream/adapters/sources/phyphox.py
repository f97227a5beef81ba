"""Polls the remote interface of phyphox. It only reads: the user starts, stops and clears on the phone."""

import asyncio
from typing import Any
from urllib.parse import quote

import aiohttp
import numpy as np
from pydantic_core import from_json
from yarl import URL

from ...parsing import vocabulary
from ...stream.batch import Batch
from ...stream.errors import SetupError
from ...stream.inbox import Inbox, Parcel
from ..address import Address
from ..connection import BackOff, trouble
from ..formats import LARGEST_MESSAGE
from .base import Intake

_INTERVAL = 0.05
_EMPTY_REPLIES = 5
"""After this many, ask whether the experiment was cleared, which iOS does not say."""


class _Poller:
    def __init__(self, session: aiohttp.ClientSession, address: Address, intake: Intake) -> None:
        self._session, self._address, self._context = session, address, intake.decoder.context
        self._buffers: dict[str, str] = {}  # "t" and each channel, with the name of its buffer
        self._experiment: str | None = None
        self._after: float | None = None  # the latest time that has been taken
        self._empty = 0

    async def _get(self, target: str) -> Any:
        async with self._session.get(
            URL(f"http://{self._address.netloc}/{target}", encoded=True), allow_redirects=False
        ) as reply:
            reply.raise_for_status()
            body = b""
            async for piece in reply.content.iter_any():
                body += piece
                if len(body) > LARGEST_MESSAGE:
                    self._after, self._buffers = None, {}
                    self._context.tally.skip(str(self._address), "a reply is over the limit on a message's size")
                    raise ValueError("too much had piled up")
        return from_json(body)

    async def _latest_time(self) -> float | None:
        reply = await self._get(f"get?{quote(self._buffers['t'])}")
        self._experiment = self._experiment or reply["status"]["session"]
        last = (reply["buffer"][self._buffers["t"]]["buffer"] or [None])[-1]
        return last if isinstance(last, int | float) else None

    async def configure(self) -> None:
        """Find the sensor's buffers, and start from now."""
        inputs = {
            vocabulary.sensor_of(each["source"]): each
            for each in (await self._get("config"))["inputs"]
            if "outputs" in each
        }
        if (sensor := vocabulary.pick_sensor(inputs, self._context.reading.sensor)) is None:
            have = ", ".join(inputs) or "no sensor"
            raise SetupError(
                f"the experiment at {self._address} has {have}; open Magnetometer, or choose with --sensor"
            )
        outputs = {part: name for output in inputs[sensor]["outputs"] for part, name in output.items()}
        parts = ("t", *(self._context.reading.columns or [axis for axis in "xyz" if axis in outputs]))
        if len(parts) < 2 or not outputs.keys() >= set(parts):
            raise SetupError(
                f"the {sensor} at {self._address} gives {', '.join(outputs)}; it needs t, and --columns among those"
            )
        self._buffers, self._quantity = ({part: outputs[part] for part in parts}, vocabulary.quantity_of(sensor))
        self._experiment = None
        self._after = await self._latest_time()

    async def poll(self) -> list[Batch]:
        if not self._buffers:
            await self.configure()
        clock, *others = map(quote, self._buffers.values())
        # A threshold must be above zero: the app takes its logarithm.
        threshold = quote(repr(self._after)) if self._after and self._after > 0 else None
        asked = [
            f"{clock}={threshold or 'full'}",
            *(f"{name}={f'{threshold}%7C{clock}' if threshold else 'full'}" for name in others),
        ]
        reply = await self._get("get?" + "&".join(asked))
        if reply["status"]["session"] != self._experiment:
            await self.configure()
            self._after = None
            return []
        buffers = [reply["buffer"][name] for name in self._buffers.values()]
        size = min(len(buffer["buffer"]) for buffer in buffers)
        table = np.array([buffer["buffer"][:size] for buffer in buffers], np.float64).T
        if self._after is not None:
            if threshold and buffers[0]["updateMode"] == "full" and not (table[:, 0] == self._after).any():
                self._after = None  # Android's way of saying that the experiment was cleared.
            else:
                table = table[table[:, 0] > self._after]
        return self._take(table[np.isfinite(table[:, 0])]) or await self._check_for_clear()

    def _take(self, table: Any) -> list[Batch]:
        if not len(table):
            return []
        self._after, self._empty = float(table[-1, 0]), 0
        channels = list(self._buffers)[1:]
        name, unit = self._address.netloc, self._context.si_unit(self._quantity)
        return [
            self._context.batch(name, channels, table[:, 1:], table[:, 0], self._quantity, unit=unit, calendar=False)
        ]

    async def _check_for_clear(self) -> list[Batch]:
        self._empty += 1
        if self._after is not None and self._empty % _EMPTY_REPLIES == 0:
            latest = await self._latest_time()
            if latest is None or latest < self._after:
                self._after = None
        return []

    def forget_experiment_if(self, error: Exception) -> None:
        """Another experiment has other buffers, and asking for the old ones is an error."""
        if isinstance(error, aiohttp.ClientResponseError | LookupError):
            self._buffers = {}


_FAULTS = (aiohttp.ClientError, OSError, ValueError, LookupError, TypeError, AttributeError)


def _cause(error: Exception) -> str:
    return (
        trouble(error) if isinstance(error, aiohttp.ClientConnectionError | OSError) else "its answer is not phyphox's"
    )


async def poll(intake: Intake, inbox: Inbox) -> None:
    address, back_off = Address.parse(intake.address), BackOff()
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=5)) as session:
        poller = _Poller(session, address, intake)
        try:
            await poller.configure()
        except SetupError:
            raise
        except _FAULTS as error:
            cure = "allow remote access in the experiment, and use the address that it shows"
            raise SetupError(f"cannot connect to {address}: {_cause(error)}; {cure}") from None
        intake.listening(address)
        while True:
            try:
                batches = await poller.poll()
            except _FAULTS as error:
                poller.forget_experiment_if(error)
                intake.tally.lost(address, str(error) if isinstance(error, SetupError) else _cause(error))
                await back_off.wait()
                continue
            intake.tally.connected(address)
            back_off.reset()
            await inbox.put(Parcel(batches))
            await asyncio.sleep(_INTERVAL)
