"""The server's life: open what the configuration names, run until told to stop, and close it all again."""

import asyncio
import signal
import socket
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any

import uvloop

from suitd.base.address import Address, bind, bound_address, is_loopback
from suitd.base.errors import SuitdError
from suitd.base.logs import configure_logs, log, log_writer
from suitd.base.settings import blame, blame_table
from suitd.config.build import Config, load_config, state_dir_of
from suitd.files.calibrations import CalibrationStore
from suitd.files.sensor_calibrations import SensorStore
from suitd.files.state_folder import held
from suitd.files.take.library import TakeLibrary
from suitd.runtime.interpreter import tuned_for_real_time
from suitd.runtime.pump import Pump
from suitd.server.api.gate import Gate
from suitd.server.api.routes import Api
from suitd.server.api.services import Services
from suitd.server.api.site import start_site
from suitd.server.api.stream_route import close_streams
from suitd.server.calibration.calibrator import Calibrator
from suitd.server.calibration.refinement_saver import RefinementSaver
from suitd.server.calibration.reviewer import Reviewer
from suitd.server.calibration.sensors import SensorCalibrations
from suitd.server.finding.finder import Finder
from suitd.server.finding.swap_watch import SwapWatch
from suitd.server.health.examination.examiner import Examiner
from suitd.server.health.monitor import Monitor
from suitd.server.health.notify import Notifier
from suitd.server.health.status import Reporter
from suitd.server.marker_feed import MarkerFeed
from suitd.server.output_claims import OutputClaims
from suitd.server.reconfigurer import Reconfigurer
from suitd.server.recorder import Recorder
from suitd.server.simulation import Simulation
from suitd.server.takes.archive import Archive
from suitd.server.takes.surveyor import Surveyor
from suitd.server.transports import Transports
from suitd.server.wardrobe import Wardrobe
from suitd.server.warm_up import warm_engine


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[tuple[Address, Services]]:
    """A server that is ready for samples, with the address of its API."""
    async with AsyncExitStack() as stack:
        with blame(config.path):
            with blame_table("http"):
                gate = Gate(config.http)
            with blame("http.listen"):
                http_link = stack.enter_context(bind(config.http.listen, socket.SOCK_STREAM))
            transports = Transports()
            stack.push_async_callback(transports.close)
            await transports.match(config)
            with blame("server.state_dir"):
                store, sensor_store = CalibrationStore(config.state_dir), SensorStore(config.state_dir)
                library = TakeLibrary(config.state_dir)
        if not transports.inputs:
            log.warning("there is no [[input]], so no sample can arrive")
        if not (is_loopback(config.http.listen.host) or gate.tls):
            log.warning("the token crosses the network in the clear", remedy="set http.tls_cert_file")
        for fault in config.faults:
            log.error("stored state cannot be used", cause=fault)
        api, http_address = Api(), bound_address(http_link)
        await start_site(api.routes, gate, http_link, stack)

        engine = await warm_engine(config)
        stack.callback(engine.close)
        pump = Pump(engine, config.server.rate_hz)
        core = pump.core
        await transports.connect(pump)
        sensor_calibrations = SensorCalibrations(core, sensor_store)

        def current() -> Config:
            return reconfigurer.config

        def faults() -> dict[str, str]:
            found = {
                **_faults_of(pump),
                "reload": reconfigurer.problem and f"the configuration was not reloaded: {reconfigurer.problem}",
                "state": next(iter([*config.faults, *sensor_calibrations.problems.values()]), None),
                "disk": recorder.disk_problem(),
                "suits": wardrobe.problem,
                "simulation": simulation.problem,
                "swapped": finder.problem(),
                "log": log_writer().problem(),
            }
            return {kind: text for kind, text in found.items() if text}

        recorder = Recorder(core, library, current)
        stack.push_async_callback(recorder.stop)
        stack.push_async_callback(close_streams, pump.relay.routes)
        calibrator = Calibrator(core, store, recorder.note_step)
        stack.callback(calibrator.close)
        if not config.faults:  # or else the absent may be those of a set-up that could not be read
            calibrator.keeper.retire_the_absent()
        monitor, saver = Monitor(pump), RefinementSaver(core, calibrator.keeper)
        reconfigurer = Reconfigurer(config, pump, transports, calibrator, monitor, gate)
        wardrobe, simulation = Wardrobe(reconfigurer), Simulation(core, reconfigurer, calibrator, transports)
        stack.callback(simulation.close)
        archive = stack.enter_context(
            closing(Archive(library, Surveyor(config.state_dir / "surveys"), recorder.growing))
        )
        claims = stack.enter_context(closing(OutputClaims()))
        await claims.follow(config)
        reconfigurer.followers.append(claims.follow)
        finder = Finder(pump, reconfigurer, calibrator.keeper)
        stack.callback(finder.close)
        stack.push_async_callback(saver.save_all)
        examiner = Examiner(pump, current)
        stack.enter_context(tuned_for_real_time())
        pump.start()
        stack.callback(pump.stop)
        chores = {
            "the relay of frames": pump.relay.run,
            "the monitor": monitor.watch,
            "the watch on the disk": recorder.disk.watch,
            "the check of sensors": examiner.run,
            "the feed of markers": MarkerFeed(transports, recorder).run,
            "the review of calibrations": Reviewer(core, calibrator.keeper).run,
            "the saving of refined calibrations": saver.run,
            "the watch for swapped sensors": SwapWatch(core, finder).run,
        }
        for part, work in chores.items():
            stack.callback(asyncio.create_task(pump.faults.keep_running(part, work)).cancel)
        await core.call(lambda _: None)  # by when there is a first frame
        reporter = Reporter(pump, monitor, calibrator, transports, recorder, current, faults, examiner)
        api.services = Services(
            reporter,
            calibrator,
            sensor_calibrations,
            reconfigurer,
            pump,
            monitor,
            recorder,
            transports,
            wardrobe,
            simulation,
            archive,
            finder,
        )
        log.info(
            "ready",
            console=f"http{'s' * bool(gate.tls)}://{http_address}/",
            inputs=[source.place for source in transports.inputs],
            outputs=[route.output.describe().get("target") for route in transports.routes()],
            subjects=len(config.subjects),
        )
        yield http_address, api.services


def _faults_of(pump: Pump) -> dict[str, str | None]:
    found = {"exception": pump.faults.current()}
    if (stride := pump.governor.stride) > 1:
        found["overload"] = (
            f"the server is overloaded, and makes only {pump.rate_hz / stride:g} poses a second; "
            "close other programs, or move subjects to another PC"
        )
    if stalled_s := pump.stalled_s():
        found["stalled"] = f"no pose has been made for {stalled_s:.0f} s; take out any plug-in, and restart the server"
    return found


def run_until_signalled(work: Coroutine[Any, Any, None]) -> None:
    """Run on uvloop; SIGTERM and SIGINT cancel the work, and count as success."""

    async def supervise() -> None:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
        with suppress(asyncio.CancelledError):
            await task

    uvloop.run(supervise())


def serve_until_signalled(path: Path) -> None:
    with ExitStack() as stack:
        state_dir = state_dir_of(path)
        with blame(path), blame("server.state_dir"):
            stack.enter_context(held(state_dir))  # before anything in it is read or set aside
        config = load_config(path, serving=True)
        configure_logs(config.server.log_level, as_json=config.server.log_format == "json")
        run_until_signalled(_serve(config))


async def _serve(config: Config) -> None:
    """SIGHUP reloads the configuration."""
    notifier, hung_up = Notifier(), asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hung_up.set)
    notifier.say(status="Loading kernels")
    async with running(config) as (_, services):
        reconfigurer = services.reconfigurer
        feeding = asyncio.create_task(notifier.feed_watchdog(lambda: services.pump.completed))
        try:
            while True:
                refusal = reconfigurer.problem and f"Serving the old configuration: {reconfigurer.problem}"
                notifier.say(ready=1, status=refusal or "Serving")
                await hung_up.wait()
                hung_up.clear()
                notifier.say(reloading=1, monotonic_usec=time.monotonic_ns() // 1000)
                with suppress(SuitdError):  # it is in the log and the status
                    await reconfigurer.reload()
        finally:
            feeding.cancel()
            notifier.say(stopping=1)
            log.info("stopping")
