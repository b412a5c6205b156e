"""Build the engine and load or compile every kernel before the first sample, without blocking the loop."""

import asyncio
import ctypes
import gc
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future

from suitd.base.compile_notice import on_first_compile
from suitd.base.jit import cache_root
from suitd.base.logs import log
from suitd.base.poses import Frame
from suitd.engine.engine import Engine
from suitd.inputs.transport import Input
from suitd.protocols.pose_stream import PoseEncoder
from suitd.server.config import Config


async def warm_engine(config: Config, inputs: Sequence[Input]) -> Engine:
    result: Future[Engine] = Future()

    def work() -> None:
        result.set_running_or_notify_cancel()
        try:
            result.set_result(_build(config, inputs))
        except Exception as error:
            result.set_exception(error)

    # A daemon thread, so that a signal need not wait for the compiler.
    threading.Thread(target=work, name="suitd-compile", daemon=True).start()
    return await asyncio.wrap_future(result)


def _build(config: Config, inputs: Sequence[Input]) -> Engine:
    if cache_root() is None:
        log.warning(
            "kernels cannot be cached, so every start compiles", remedy="set SUITD_CACHE_DIR to a writable folder"
        )
    server = config.server
    with on_first_compile(
        lambda: log.info("compiling kernels; this takes up to a minute, once", cache=str(cache_root()))
    ):
        engine = Engine(
            config.subjects, workers=server.workers, reorder_s=server.reorder_s, stale_after_s=server.stale_after_s
        )
        PoseEncoder(positions=True, angles=True).poses(Frame(0, engine.solve(time.monotonic_ns())))
        for source in inputs:
            source.poll(engine.push)
    _return_freed_memory()
    return engine


def _return_freed_memory() -> None:
    """The compiler frees tens of megabytes, which glibc would keep."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
