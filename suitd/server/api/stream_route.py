"""`GET /api/v1/stream`: each WebSocket client is an output of its own, for as long as it stays."""

import asyncio
from collections.abc import Collection
from typing import Literal

from aiohttp import web
from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from suitd.base.names import suggest
from suitd.base.settings import validate
from suitd.outputs.route import Route
from suitd.outputs.websocket import WebSocketOutput, WebSocketSettings

MAX_CLIENTS = 32
STREAM_PATH = "/api/v1/stream"


class StreamQuery(WebSocketSettings):
    kind: SkipJsonSchema[Literal["websocket"]] = "websocket"
    subjects: SkipJsonSchema[list[str] | None] = None
    subject: list[str] = Field(default_factory=list, exclude=True)
    token: str | None = Field(None, exclude=True, repr=False)


async def stream(
    request: web.Request, routes: list[Route], everybody: Collection[str], rate_hz: float
) -> web.StreamResponse:
    """`routes` is the list from which frames are being served."""
    names = request.query.getall("subject", [])
    settings = validate(StreamQuery, {**request.query, "subject": names})
    for name in names:
        if name not in everybody:
            raise web.HTTPNotFound(text=f'there is no subject "{name}"; {suggest(name, everybody)}')
    output = await settings.open()
    if not output.link.can_prepare(request):
        raise web.HTTPBadRequest(text=f"this is a WebSocket; connect to ws://{request.host}{STREAM_PATH}")
    if len(_clients(routes)) >= MAX_CLIENTS:
        raise web.HTTPTooManyRequests(text=f"{MAX_CLIENTS} clients are connected; close one, or fan out through MQTT")
    route = Route(output, min(settings.rate_hz or rate_hz, rate_hz), set(names) or None)
    _share_encoding(route, output, routes)
    routes.append(route)
    try:
        await output.serve(request)
    finally:
        routes.remove(route)
    return output.link


def _share_encoding(route: Route, client: WebSocketOutput, routes: list[Route]) -> None:
    def wish(route: Route, client: WebSocketOutput) -> object:
        return route.rate_hz, route.subjects, client.settings.model_dump(exclude={"rate_hz", "batch"})

    for other in routes:
        if isinstance(other.output, WebSocketOutput) and wish(other, other.output) == wish(route, client):
            client.shared = other.output.shared
            route.keep_step_with(other)
            return


def _clients(routes: list[Route]) -> list[WebSocketOutput]:
    return [route.output for route in routes if isinstance(route.output, WebSocketOutput)]


async def close_streams(routes: list[Route]) -> None:
    await asyncio.gather(*(client.close() for client in _clients(routes)))
