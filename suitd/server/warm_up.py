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
from pathlib import Path

from suitd.base.compile_notice import NotCachedError, cached_kernels_only, on_first_compile
from suitd.base.jit import cache_root
from suitd.base.logs import log
from suitd.base.poses import Frame
from suitd.engine.engine import Engine
from suitd.inputs.transport import Input
from suitd.protocols.pose_stream import PoseEncoder
from suitd.server.config import Config, build_config

_COMPILING = "compiling kernels; this takes about a minute, once"


async def warm_engine(config: Config, inputs: Sequence[Input]) -> Engine:
    if cache_root() is None:
        remedy = "set SUITD_CACHE_DIR to a writable folder"
        log.warning("kernels cannot be cached, so every start compiles", remedy=remedy)
    else:
        try:
            with cached_kernels_only():
                return await _in_a_daemon_thread(lambda: _build(config, inputs))
        except NotCachedError:
            log.warning(_COMPILING, cache=str(cache_root()))
            await _fill_cache(config)
    with on_first_compile(lambda: log.warning(_COMPILING)):
        return await _in_a_daemon_thread(lambda: _build(config, inputs))


async def _in_a_daemon_thread(build: Callable[[], Engine]) -> Engine:
    """So that a signal need not wait for the compiler."""
    result: Future[Engine] = Future()

    def work() -> None:
        result.set_running_or_notify_cancel()
        try:
            result.set_result(build())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=work, name="suitd-warm-up", daemon=True).start()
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


def _build(config: Config, inputs: Sequence[Input]) -> Engine:
    server = config.server
    engine = Engine(
        config.subjects, workers=server.workers, reorder_s=server.reorder_s, stale_after_s=server.stale_after_s
    )
    try:
        frame = Frame(0, engine.solve(time.monotonic_ns()))
        PoseEncoder(positions=True, angles=True).poses(frame)
        for output in config.outputs:
            output.rehearse(frame)
        for source in inputs:
            source.poll(engine.push)
    except Exception:
        engine.close()
        raise
    return engine


if __name__ == "__main__":
    wanted = build_config(json.load(sys.stdin), Path("effective"))
    _build(wanted, [each.stand_in() for each in wanted.inputs]).close()
