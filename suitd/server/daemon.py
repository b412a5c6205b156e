"""The server's life: open what the configuration names, run until told to stop, and close it all again."""

import asyncio
import gc
import signal
import socket
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import uvloop
from aiohttp import web

from suitd.base.address import Address, bind, bound_address
from suitd.base.logs import log
from suitd.base.settings import blame, blame_table
from suitd.files.calibrations import CalibrationStore
from suitd.files.sensor_calibrations import SensorStore
from suitd.inputs.transport import Input
from suitd.server.calibrator import Calibrator
from suitd.server.config import Config
from suitd.server.http import Api, Services
from suitd.server.monitor import Monitor
from suitd.server.pump import Pump, Route
from suitd.server.sensor_calibrations import SensorCalibrations
from suitd.server.status import Reporter
from suitd.server.warm_up import warm_engine


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[Address]:
    """A server that is ready for samples; gives the address of its API."""
    async with AsyncExitStack() as stack:
        with blame(config.path):
            with blame("http.listen"):
                http_link = stack.enter_context(bind(config.http.listen, socket.SOCK_STREAM))
            inputs = _open_inputs(config, stack)
            routes = await _open_outputs(config, stack)
            with blame("server.state_dir"):
                store, sensor_store = CalibrationStore(config.state_dir), SensorStore(config.state_dir)
        api, http_address = Api(), bound_address(http_link)
        runner = web.AppRunner(api.application, access_log=None, handler_cancellation=True, shutdown_timeout=0.2)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.SockSite(runner, http_link, backlog=512).start()

        engine = await warm_engine(config, inputs)
        stack.callback(engine.close)
        sensor_calibrations = SensorCalibrations(engine, sensor_store)
        calibrator, pump = Calibrator(engine, store), Pump(engine, inputs, routes, config.server.rate_hz)
        monitor = Monitor(pump)
        # A full collection through Numba's and pydantic's objects would stall several ticks.
        gc.freeze()
        stack.callback(gc.unfreeze)
        pump.start()
        stack.callback(pump.stop)
        stack.callback(asyncio.create_task(monitor.watch()).cancel)
        api.services = Services(Reporter(pump, monitor, calibrator), calibrator, sensor_calibrations, pump.taps)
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


async def _open_outputs(config: Config, stack: AsyncExitStack) -> list[Route]:
    routes = []
    for number, settings in enumerate(config.outputs, 1):
        with blame_table(f"output[{number}]"):
            routes.append(Route(await settings.open(), settings.rate_hz or config.server.rate_hz))
        stack.push_async_callback(routes[-1].output.close)
    return routes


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
