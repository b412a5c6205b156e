"""The server's life: open what the configuration names, run until told to stop, and close it all again."""

import asyncio
import gc
import signal
import socket
import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import uvloop

from suitd.base.address import Address, bind, bound_address
from suitd.base.logs import log
from suitd.base.settings import blame
from suitd.files.calibrations import CalibrationStore
from suitd.files.sensor_calibrations import SensorStore
from suitd.files.take.library import TakeLibrary
from suitd.server.calibrator import Calibrator
from suitd.server.config import Config
from suitd.server.http import Api, start_site
from suitd.server.monitor import Monitor
from suitd.server.pump import Pump
from suitd.server.reconfigurer import Reconfigurer
from suitd.server.recorder import Recorder
from suitd.server.sensor_calibrations import SensorCalibrations
from suitd.server.services import Services
from suitd.server.status import Reporter
from suitd.server.stream_route import close_streams
from suitd.server.transports import Transports
from suitd.server.warm_up import warm_engine

_SWITCH_INTERVAL_S = 0.0002


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[Address]:
    """A server that is ready for samples; gives the address of its API."""
    async with AsyncExitStack() as stack:
        with blame(config.path):
            with blame("http.listen"):
                http_link = stack.enter_context(bind(config.http.listen, socket.SOCK_STREAM))
            transports = Transports()
            stack.push_async_callback(transports.close)
            await transports.match(config)
            with blame("server.state_dir"):
                store, sensor_store = CalibrationStore(config.state_dir), SensorStore(config.state_dir)
                library = TakeLibrary(config.state_dir)
        inputs, routes = transports.inputs, transports.routes
        if not inputs:
            log.warning("there is no [[input]], so no sample can arrive")
        for fault in config.faults:
            log.error("stored state cannot be used", cause=fault)
        api, http_address = Api(), bound_address(http_link)
        await start_site(api.application, http_link, stack)

        engine = await warm_engine(config)
        stack.callback(engine.close)
        sensor_calibrations = SensorCalibrations(engine, sensor_store)

        def current() -> Config:
            return reconfigurer.config

        def faults() -> dict[str, str]:
            reloading = reconfigurer.problem and f"the configuration was not reloaded: {reconfigurer.problem}"
            stored = next(iter([*config.faults, *sensor_calibrations.problems.values()]), None)
            return {kind: text for kind, text in (("reload", reloading), ("state", stored)) if text}

        recorder = Recorder(engine, library, current)
        stack.push_async_callback(recorder.stop)
        stack.push_async_callback(close_streams, routes)
        calibrator = Calibrator(engine, store, recorder.note_step)
        pump = Pump(engine, inputs, routes, recorder, config.server.rate_hz)
        monitor = Monitor(pump)
        reconfigurer = Reconfigurer(config, pump, transports, calibrator, monitor)
        # A full collection through Numba's and pydantic's objects would stall several ticks.
        gc.freeze()
        stack.callback(gc.unfreeze)
        # Each kernel lets go of the interpreter, and by default a busy thread then keeps it for 5 ms.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        pump.start()
        stack.callback(pump.stop)
        stack.callback(asyncio.create_task(monitor.watch()).cancel)
        reporter = Reporter(pump, monitor, calibrator, current, faults)
        api.services = Services(reporter, calibrator, sensor_calibrations, reconfigurer, pump)
        log.info(
            "ready",
            console=f"http://{http_address}/",
            inputs=[source.place for source in inputs],
            outputs=[route.output.describe().get("target") for route in routes],
            subjects=len(config.subjects),
        )
        yield http_address


def run_until_signalled(work: Coroutine[Any, Any, None]) -> None:
    """Run on uvloop; SIGTERM and SIGINT cancel the work, and count as success."""

    async def supervise() -> None:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
        with suppress(asyncio.CancelledError):
            await task

    uvloop.run(supervise())


async def serve(config: Config) -> None:
    async with running(config):
        try:
            await asyncio.Event().wait()
        finally:
            log.info("stopping")
