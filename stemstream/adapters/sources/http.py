"""A listener for HTTP POSTs."""

import asyncio
from urllib.parse import quote

from aiohttp import web

from ...stream.counts import log
from ...stream.inbox import Inbox, Parcel
from .. import qr
from ..address import Address, is_loopback
from ..formats import LARGEST_MESSAGE
from ..server import reachable, serving, token_for
from .base import Intake

_MOST_REQUESTS = 256
_BODY_TIMEOUT = 30.0


async def listen(intake: Intake, inbox: Inbox) -> None:
    address, tally = Address.parse(intake.address), intake.tally
    token, path = token_for(address, intake.options), "/" + address.path.partition("?")[0]
    under_way = 0

    async def receive(request: web.Request) -> web.Response:
        nonlocal under_way
        sender = request.query.get("device") or request.remote or "unknown"
        if path != "/" and request.path.rstrip("/") != path.rstrip("/"):
            tally.drop("refused", f"{sender} posted to {request.path[:60]}, not to {path}")
            raise web.HTTPNotFound(text=f"post to {path}\n")
        if under_way >= _MOST_REQUESTS:
            intake.overloaded()
            raise web.HTTPServiceUnavailable(headers={"Retry-After": "1"}, text="too busy\n")
        under_way += 1
        try:
            return await take(await _body(request), sender)
        except (web.HTTPException, web.RequestPayloadError, ConnectionError, TimeoutError) as error:
            large = isinstance(error, web.HTTPRequestEntityTooLarge)
            cause = (
                f"a message is over the limit of {LARGEST_MESSAGE >> 20} MiB"
                if large
                else "a message did not arrive whole"
            )
            tally.skip(sender, cause)
            return web.Response(status=413 if large else 400, text=f"{cause}\n")
        finally:
            under_way -= 1

    async def take(body: bytes, sender: str) -> web.Response:
        # The answer waits for the samples to be handled, which is what slows a sender down.
        await inbox.room()
        handled, skipped = asyncio.Event(), tally.skipped
        inbox.offer(parcel := Parcel(intake.decoder.decode(body, sender), handled.set))
        verdict = "skipped" if tally.skipped > skipped else "ok"
        await handled.wait()
        if parcel.refusal:
            return web.Response(status=503, headers={"Retry-After": "10"}, text=f"not taken: {parcel.refusal}\n")
        # 200 even if it was skipped: an app's "test" button wants one, and a second try would not help.
        return web.Response(text=f"{verdict}\n")

    async with serving(address, token, intake.pipeline, [web.post("/{path:.*}", receive)]) as bound:
        url = f"http://{reachable(bound).netloc}{path}"
        intake.listening(url + "?token=***" * bool(token), url + (f"?token={quote(token, safe='')}" if token else ""))
        if is_loopback(bound.host):
            log.info(f"only this computer can reach that; for a phone, listen on http://0.0.0.0:{bound.port}{path}")
        else:
            qr.show(intake.hint)
        await asyncio.Event().wait()


async def _body(request: web.Request) -> bytes:
    if (request.content_length or 0) > LARGEST_MESSAGE:
        raise web.HTTPRequestEntityTooLarge(LARGEST_MESSAGE, request.content_length or 0)
    async with asyncio.timeout(_BODY_TIMEOUT):
        return await request.read()
