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
from suitd.base.settings import blame, blame_table
from suitd.files.calibrations import CalibrationStore
from suitd.files.sensor_calibrations import SensorStore
from suitd.files.take.library import TakeLibrary
from suitd.inputs.transport import Input
from suitd.outputs.route import open_routes
from suitd.server.calibrator import Calibrator
from suitd.server.config import Config
from suitd.server.http import Api, Services, start_site
from suitd.server.monitor import Monitor
from suitd.server.pump import Pump
from suitd.server.recorder import Recorder
from suitd.server.sensor_calibrations import SensorCalibrations
from suitd.server.status import Reporter
from suitd.server.stream_route import close_streams
from suitd.server.warm_up import warm_engine

_SWITCH_INTERVAL_S = 0.0002


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[Address]:
    """A server that is ready for samples; gives the address of its API."""
    async with AsyncExitStack() as stack:
        with blame(config.path):
            with blame("http.listen"):
                http_link = stack.enter_context(bind(config.http.listen, socket.SOCK_STREAM))
            inputs = _open_inputs(config, stack)
            routes = await open_routes(config.outputs, [subject.name for subject in config.subjects], stack)
            with blame("server.state_dir"):
                store, sensor_store = CalibrationStore(config.state_dir), SensorStore(config.state_dir)
                library = TakeLibrary(config.state_dir)
        api, http_address = Api(), bound_address(http_link)
        await start_site(api.application, http_link, stack)

        engine = await warm_engine(config, inputs)
        stack.callback(engine.close)
        sensor_calibrations = SensorCalibrations(engine, sensor_store)
        recorder = Recorder(engine, library, lambda: config)
        stack.push_async_callback(recorder.stop)
        stack.push_async_callback(close_streams, routes)
        calibrator = Calibrator(engine, store, recorder.note_step)
        pump = Pump(engine, inputs, routes, recorder, config.server.rate_hz)
        monitor = Monitor(pump)
        # A full collection through Numba's and pydantic's objects would stall several ticks.
        gc.freeze()
        stack.callback(gc.unfreeze)
        # Each kernel lets go of the interpreter, and by default a busy thread then keeps it for 5 ms.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        pump.start()
        stack.callback(pump.stop)
        stack.callback(asyncio.create_task(monitor.watch()).cancel)
        api.services = Services(Reporter(pump, monitor, calibrator), calibrator, sensor_calibrations, pump)
        log.info(
            "ready",
            http=str(http_address),
            inputs=[source.place for source in inputs],
            outputs=[route.output.describe().get("target") for route in routes],
            subjects=len(config.subjects),
        )
        yield http_address


def _open_inputs(config: Config, stack: AsyncExitStack) -> list[Input]:
    if not config.inputs:
        log.warning("there is no [[input]], so no sample can arrive")
    inputs = []
    for number, settings in enumerate(config.inputs, 1):
        with blame_table(f"input[{number}]"):
            inputs.append(settings.open(config.sensor_ids))
        stack.callback(inputs[-1].close)
    return inputs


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
