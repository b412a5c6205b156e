"""Build the engine and load every kernel before the first sample, without blocking the loop.

The compiler never gives back the 250 MB that it takes, so a cold cache is filled by a child process, which is this
module run as a program with the configuration on its standard input.
"""

import asyncio
import json
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TypeVar

from suitd.base.logs import log
from suitd.base.poses import Frame
from suitd.config.build import Config, build_config
from suitd.engine.engine import Engine
from suitd.engine.subject import Subject
from suitd.jit.compile_notice import NotCachedError, cached_kernels_only, on_first_compile
from suitd.jit.compiler import cache_root
from suitd.protocols.pose_stream import PoseEncoder
from suitd.runtime.looks import rehearse_looks
from suitd.server.health.examination.examiner import rehearse_examination

Result = TypeVar("Result")

_COMPILING = "compiling kernels; this takes about two minutes, once"


async def warm_engine(config: Config) -> Engine:
    await load_kernels(config, config.subjects)
    server = config.server
    return await _in_a_daemon_thread(
        lambda: Engine(
            config.subjects, workers=server.workers, reorder_s=server.reorder_s, stale_after_s=server.stale_after_s
        )
    )


async def load_kernels(config: Config, subjects: Sequence[Subject], running: Config | None = None) -> None:
    """For these subjects, and for the inputs and outputs of kinds that are not running yet."""

    work = partial(rehearse, config, subjects, running)
    if cache_root() is None:
        if not running:
            remedy = "set SUITD_CACHE_DIR to a writable folder"
            log.warning("kernels cannot be cached, so every start compiles", remedy=remedy)
    else:
        try:
            with cached_kernels_only():
                return await _in_a_daemon_thread(work)
        except NotCachedError:
            log.warning(_COMPILING, cache=str(cache_root()))
            await _fill_cache(config)
    with on_first_compile(lambda: log.warning(_COMPILING)):
        await _in_a_daemon_thread(work)


def kernels_are_cached(config: Config) -> bool:
    try:
        with cached_kernels_only():
            rehearse(config, config.subjects)
    except NotCachedError:
        return False
    return True


async def _in_a_daemon_thread(build: Callable[[], Result]) -> Result:
    """So that a signal need not wait for the compiler."""
    result: Future[Result] = Future()

    def run() -> None:
        result.set_running_or_notify_cancel()
        try:
            result.set_result(build())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="suitd-warm-up", daemon=True).start()
    return await asyncio.wrap_future(result)


async def _fill_cache(config: Config) -> None:
    """If it fails, the server compiles by itself, and then meets and reports the same fault."""
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL
    )
    try:
        await child.communicate(json.dumps(config.effective).encode())
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()


def _leave_to_the_server(part: str, error: Exception) -> None:
    """A plug-in that raises must not keep everybody else from starting; it will be reported at each tick."""
    if isinstance(error, NotCachedError):
        raise error


def rehearse(config: Config, subjects: Sequence[Subject], running: Config | None = None) -> None:
    """One tick of one subject of each sort. With nobody there yet, of one such as an operator will add."""
    sorts = {(each.suit.skeleton, each.stages, frozenset(each.filters.values())): each for each in subjects}
    if not running and not any(each.filters for each in subjects):
        somebody = {"name": "\u2026", "height_m": 1.7, "sensors": {"pelvis": "00:00:00:00:00:00"}}
        pipeline = {key: config.effective[key] for key in ("pipeline", "filter", "stage")}
        subjects = [*sorts.values(), *build_config(pipeline | {"subject": [somebody]}, config.path).subjects]
    else:
        subjects = list(sorts.values())
    with closing(Engine(subjects, workers=1)) as engine:
        engine.on_fault = _leave_to_the_server
        frame = Frame(0, engine.solve(time.monotonic_ns()))
        rehearse_looks(engine)
        if not running:
            rehearse_examination()
        for cohort in engine.seating.cohorts:
            for fusion in cohort.fusions:
                fusion.rehearse()
        PoseEncoder(positions=True, angles=True).poses(frame)
        for output in config.outputs:
            if not running or output not in running.outputs:
                output.rehearse(frame)
        for settings in config.inputs:
            if (not running or settings not in running.inputs) and (source := settings.stand_in()):
                with closing(source):
                    source.poll(engine.push)


if __name__ == "__main__":
    wanted = build_config(json.load(sys.stdin), Path("effective"))
    rehearse(wanted, wanted.subjects)
