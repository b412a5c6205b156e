"""An HTTP server on a bound socket: guarded, with errors as JSON, and with a limit on its connections."""

import asyncio
import socket
from collections.abc import Iterable
from contextlib import AsyncExitStack

from aiohttp import web
from aiohttp.typedefs import Handler

from suitd.base.errors import ConflictError, ServerError, SuitdError
from suitd.base.logs import log
from suitd.body.calibration import CalibrationError
from suitd.files.roster import MAX_ROSTER_BYTES
from suitd.server.api.gate import Gate
from suitd.server.api.openapi import with_description
from suitd.server.api.requests import refuse_stray_bytes

MAX_BODY_BYTES = 64 << 10
ROSTER_PATH = "/api/v1/roster"
MAX_CONNECTIONS = 600  # one for each subject that calibrates, and some to spare; below the usual limit of open files
_IDLE_S = 15.0
_FULL = b'{"error": "too many connections are open; close some, and try again"}'


class _Refusal(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        writable: asyncio.WriteTransport = transport  # type: ignore[assignment]
        head = f"HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: {len(_FULL)}\r\n\r\n"
        writable.write(head.encode() + _FULL)
        writable.close()


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        most_bytes = MAX_ROSTER_BYTES if request.path == ROSTER_PATH else MAX_BODY_BYTES
        if (request.content_length or 0) > most_bytes:  # without waiting for it
            raise web.HTTPRequestEntityTooLarge(most_bytes, request.content_length or 0)
        refuse_stray_bytes(request.path_qs, "the address")
        return await handler(request)
    except CalibrationError as error:
        return web.json_response({"error": str(error), "segments": error.segments}, status=409)
    except SuitdError as error:
        status = 409 if isinstance(error, ConflictError) else 500 if isinstance(error, ServerError) else 400
        return web.json_response({"error": str(error)}, status=status)
    except web.HTTPError as error:
        return web.json_response({"error": error.text}, status=error.status)
    except Exception as error:
        if isinstance(error, web.HTTPException | ConnectionError) or request.writer.output_size:
            raise  # it is no failure, or there is no way left to tell of it
        log.exception("a request failed", route=request.path)
        return web.json_response({"error": f"the server failed with {error!r:.200}; see its log"}, status=500)


def new_application(routes: Iterable[web.AbstractRouteDef], gate: Gate) -> web.Application:
    application = web.Application(middlewares=[_errors_as_json, gate.guard], client_max_size=MAX_BODY_BYTES)
    application.add_routes(with_description([*routes, gate.session_route()]))
    application.on_response_prepare.append(gate.add_headers)
    return application


async def start_site(
    routes: Iterable[web.AbstractRouteDef], gate: Gate, link: socket.socket, stack: AsyncExitStack
) -> None:
    loop, application = asyncio.get_running_loop(), new_application(routes, gate)
    mute: set[web.RequestHandler] = set()

    @web.middleware
    async def note_request(request: web.Request, handler: Handler) -> web.StreamResponse:
        mute.discard(request.protocol)
        return await handler(request)

    def end_if_mute(connection: web.RequestHandler) -> None:
        """aiohttp times a connection out only after its first request."""
        if connection in mute:
            mute.remove(connection)
            connection.force_close()

    def accept() -> asyncio.Protocol:
        assert runner.server
        if len(runner.server.connections) >= MAX_CONNECTIONS:
            return _Refusal()
        connection = runner.server()
        mute.add(connection)
        loop.call_later(_IDLE_S, end_if_mute, connection)
        return connection

    application.middlewares.insert(0, note_request)
    runner = web.AppRunner(
        application, access_log=None, handler_cancellation=True, shutdown_timeout=0.2, keepalive_timeout=_IDLE_S
    )
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    listener = await loop.create_server(accept, sock=link, ssl=gate.tls, backlog=512)
    stack.callback(listener.close)
