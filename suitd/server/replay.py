"""Stream a take's poses to outputs, as a server would have."""

import asyncio
import socket
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from aiohttp import web

from suitd.base.address import Address, bind, bound_address
from suitd.base.errors import SuitdError
from suitd.base.logs import log
from suitd.base.poses import Frame
from suitd.base.settings import blame, validate
from suitd.config.build import build_outputs, review_outputs
from suitd.config.tables import ConfigFile, HttpTable, ServerTable
from suitd.engine.description import Table
from suitd.files.take.frames import frames
from suitd.files.take.reader import Take
from suitd.outputs.route import Route, open_routes
from suitd.outputs.transport import OutputSettings
from suitd.server.api.gate import Gate
from suitd.server.api.site import start_site
from suitd.server.api.stream_route import STREAM_PATH, close_streams, stream

_CONNECTS_WITHIN_S = 3.0
_LONGEST_PAUSE_S = 1.0  # of the take; a longer gap is not waited out
_MAX_RATE_HZ = 1000.0


def outputs_for(table: Table, folder: Path, subjects: Sequence[str]) -> list[OutputSettings]:
    """A configuration's outputs, without the subjects that are not replayed, and those outputs that then have none."""
    outputs = []
    for each in build_outputs(validate(ConfigFile, table), folder):
        if (wanted := each.wanted()) is None or set(wanted) <= set(subjects):
            outputs.append(each)
        elif present := [name for name in wanted if name in subjects]:
            outputs.append(each.model_copy(update={"subjects": present}))
    return outputs


async def replay(
    take: Take,
    outputs: list[OutputSettings],
    subjects: Sequence[str],
    *,
    speed: float = 1.0,
    loop: bool = False,
    http: HttpTable | None = None,
) -> None:
    """Each output keeps its own rate by the wall clock, so at a higher speed it gets only some of the poses."""
    for remark in review_outputs(outputs, {name: take.setup(name).skeleton.segments for name in subjects}):
        log.info(remark)
    async with AsyncExitStack() as stack:
        routes = await open_routes(outputs, subjects, stack)
        places = [f"{about['kind']} {about['target']}" for about in (route.output.describe() for route in routes)]
        if http:
            places.append(f"ws://{await _serve_streams(http, routes, subjects, stack)}{STREAM_PATH}")
        rehearsed = next(frames(take, subjects), None)
        if rehearsed is None:
            raise SuitdError(f"{take.path} holds no poses; record for longer")
        for settings in outputs:
            settings.rehearse(Frame(0, rehearsed[1]))
        given_up_s = time.monotonic() + _CONNECTS_WITHIN_S
        while any(route.output.problem for route in routes) and time.monotonic() < given_up_s:
            await asyncio.sleep(0.02)
        log.info("replaying", take=take.name, to=places, seconds=round(take.contents.duration_s / speed, 1))
        most_jumps = await _play(take, subjects, routes, speed, 0)
        while loop:  # going back to the start is a jump too
            most_jumps = await _play(take, subjects, routes, speed, most_jumps + 1)
        await asyncio.sleep(0.05)  # for the last frame to leave


async def _play(take: Take, subjects: Sequence[str], routes: list[Route], speed: float, earlier_jumps: int) -> int:
    """Returns the highest count of jumps that was sent."""
    due_s, before_ns = time.monotonic(), None
    most_jumps = earlier_jumps
    period_s = 1 / take.configuration.get("server", {}).get("rate_hz", ServerTable().rate_hz) / speed
    for host_ns, groups in frames(take, subjects):
        step_s = 0.0 if before_ns is None else min((host_ns - before_ns) * 1e-9, _LONGEST_PAUSE_S) / speed
        due_s, before_ns = due_s + step_s, host_ns
        await asyncio.sleep(max(due_s - time.monotonic(), 0.0))
        for poses in groups:
            if poses.jumps is not None:
                poses.jumps += earlier_jumps
                most_jumps = max(most_jumps, int(poses.jumps.max()))
        frame = Frame(time.time_ns(), groups)
        for route in routes:
            route.offer(frame, period_s)
    return most_jumps


async def _serve_streams(
    http: HttpTable, routes: list[Route], subjects: Sequence[str], stack: AsyncExitStack
) -> Address:
    async def handle(request: web.Request) -> web.StreamResponse:
        return await stream(request, routes, subjects, _MAX_RATE_HZ)

    with blame("--listen"):
        link = stack.enter_context(bind(http.listen, socket.SOCK_STREAM))
    await start_site([web.get(STREAM_PATH, handle)], Gate(http), link, stack)
    stack.push_async_callback(close_streams, routes)
    return bound_address(link)
