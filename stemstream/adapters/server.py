"""What all the HTTP listeners share: binding, who may come in, /healthz and /metrics."""

import hmac
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace

import ifaddr
from aiohttp import web
from aiohttp.typedefs import Handler

from ..stream.counts import log
from ..stream.errors import SetupError
from ..stream.pipeline import Pipeline
from .address import Address, cannot_listen, is_loopback
from .connection import Connection, silent
from .formats import LARGEST_MESSAGE
from .metrics import exposition, faults


def token_for(address: Address, options: Connection) -> str | None:
    token = address.query.get("token") or (options.token and options.token.get_secret_value())
    if not token and not options.no_token and not is_loopback(address.host):
        raise SetupError(
            f"anyone on the network could reach {address.netloc}; set a secret with --token or STEMSTREAM_TOKEN,"
            " or go without one with --no-token"
        )
    return token or None


def reachable(address: Address) -> Address:
    """The address by which another machine would reach a listener on every interface."""
    if address.host not in ("0.0.0.0", "::"):
        return address
    hosts = [ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if isinstance(ip.ip, str)]
    # Home networks come first, and those that Docker makes come last.
    hosts.sort(
        key=lambda host: (is_loopback(host), not host.startswith("192.168."), host.startswith(("172.", "169.254.")))
    )
    return replace(address, host=hosts[0]) if hosts else address


def has_token(request: web.Request, token: str) -> bool:
    offered = request.query.get("token") or request.headers.get("Authorization", "").removeprefix("Bearer ")
    return hmac.compare_digest(offered.encode(errors="replace"), token.encode(errors="replace"))


def _admit(request: web.Request, address: Address, token: str | None) -> None:
    origin = request.headers.get("Origin")
    if origin is not None and origin.partition("://")[2].lower() != request.host.lower():
        raise web.HTTPForbidden(text="pages from other origins are refused\n")
    if token is None:
        # Otherwise a web page could point a name of its own at this machine, and so share our origin.
        name = request.host.rpartition("]")[0] or request.host.partition(":")[0]
        if is_loopback(address.host) and not is_loopback(name):
            raise web.HTTPForbidden(text="without a token, this listener answers only to localhost\n")
        return
    if not has_token(request, token):
        raise web.HTTPUnauthorized(text="the token is missing or wrong; add ?token=… to the address\n")


@asynccontextmanager
async def serving(
    address: Address,
    token: str | None,
    pipeline: Callable[[], Pipeline],
    routes: list[web.RouteDef],
    public: tuple[str, ...] = (),
) -> AsyncIterator[Address]:
    """Yields the address that was bound. `public` paths need no token, so they must hold no data."""

    @web.middleware
    async def gate(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.method == "POST" or request.path not in ("/healthz", *public):
            try:
                _admit(request, address, token)
            except web.HTTPException as refusal:
                message = f"refused a request from {request.remote}: {(refusal.text or '').strip()}"
                pipeline().hub.tally.drop("refused", message)
                raise
        return await handler(request)

    async def health(_: web.Request) -> web.Response:
        found = faults(pipeline())
        return web.Response(status=503 if found else 200, text="\n".join(found or ["ok"]) + "\n")

    async def metrics(_: web.Request) -> web.Response:
        body, content_type = exposition(pipeline())
        return web.Response(body=body, headers={"Content-Type": content_type})

    app = web.Application(middlewares=[gate], client_max_size=LARGEST_MESSAGE)
    app.add_routes([web.get("/healthz", health), web.get("/metrics", metrics), *routes])
    # Access logs and reports of malformed requests would show tokens.
    runner = web.AppRunner(app, access_log=None, logger=silent, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            raise cannot_listen(address, error) from None
        yield replace(address, port=runner.addresses[0][1])
    finally:
        await runner.cleanup()


@asynccontextmanager
async def serve_metrics(place: str, options: Connection, pipeline: Callable[[], Pipeline]) -> AsyncIterator[None]:
    address = Address.of_server("--metrics", place)
    async with serving(address, token_for(address, options), pipeline, []) as bound:
        log.info(f"metrics at {bound}/metrics")
        yield
