"""Stream a take's poses to outputs, as a server would have."""

import asyncio
import math
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.base.logs import log
from suitd.base.poses import Frame
from suitd.base.settings import validate
from suitd.config.build import build_outputs, review_outputs
from suitd.config.tables import ConfigFile, HttpTable, ServerTable
from suitd.engine.description import Table
from suitd.files.take.frames import frames
from suitd.files.take.reader import Take
from suitd.outputs.route import Route, open_routes
from suitd.outputs.transport import OutputSettings
from suitd.server.api.replay_site import serve_replay
from suitd.server.api.stream_route import STREAM_PATH

_CONNECTS_WITHIN_S = 3.0
_LONGEST_PAUSE_S = 1.0  # of the take; a longer gap is not waited out


@dataclass(frozen=True)
class Playing:
    speed: float = 1.0
    loop: bool = False
    from_s: float = 0.0
    to_s: float = math.inf
    stay: bool = False  # keep serving the console after the end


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
    take: Take, outputs: list[OutputSettings], subjects: Sequence[str], playing: Playing, http: HttpTable
) -> None:
    """Each output keeps its own rate by the wall clock, so at a higher speed it gets only some of the poses."""
    for remark in review_outputs(outputs, {name: take.setup(name).skeleton.segments for name in subjects}):
        log.info(remark)
    async with AsyncExitStack() as stack:
        routes = await open_routes(outputs, subjects, stack)
        places = [f"{about['kind']} {about['target']}" for about in (route.output.describe() for route in routes)]
        address = await serve_replay(take.path, http, routes, subjects, stack)
        places.append(f"ws://{address}{STREAM_PATH}")
        rehearsed = next(frames(take, subjects, playing.from_s, playing.to_s), None)
        if rehearsed is None:
            raise SuitdError(f"{take.path} holds no poses to play; record for longer, or choose another part")
        for settings in outputs:
            settings.rehearse(Frame(0, rehearsed[1]))
        given_up_s = time.monotonic() + _CONNECTS_WITHIN_S
        while any(route.output.problem for route in routes) and time.monotonic() < given_up_s:
            await asyncio.sleep(0.02)
        seconds = round((min(playing.to_s, take.contents.duration_s) - playing.from_s) / playing.speed, 1)
        log.info("replaying", take=take.name, to=places, seconds=seconds, console=f"http://{address}/")
        most_jumps = await _play(take, subjects, routes, playing, 0)
        while playing.loop:  # going back to the start is a jump too
            most_jumps = await _play(take, subjects, routes, playing, most_jumps + 1)
        await asyncio.sleep(0.05)  # for the last frame to leave
        if playing.stay:
            log.info("the outputs have had the take; the console stays until Ctrl-C", console=f"http://{address}/")
            await asyncio.Event().wait()


async def _play(take: Take, subjects: Sequence[str], routes: list[Route], playing: Playing, earlier_jumps: int) -> int:
    """Returns the highest count of jumps that was sent."""
    due_s, before_ns = 0.0, None
    most_jumps, speed = earlier_jumps, playing.speed
    period_s = 1 / take.configuration.get("server", {}).get("rate_hz", ServerTable().rate_hz) / speed
    for host_ns, groups in frames(take, subjects, playing.from_s, playing.to_s):
        due_s = time.monotonic() if before_ns is None else due_s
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
