"""Simulated people, for whoever has no sensors yet. They send to the server's own input, and are not stored."""

import asyncio
import itertools
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from subprocess import DEVNULL, PIPE
from typing import IO

from suitd.base.address import Address
from suitd.base.errors import ConflictError
from suitd.base.logs import log
from suitd.body.calibration import CalibrationError
from suitd.config.draft import Draft
from suitd.inputs.udp import UdpInputSettings
from suitd.runtime.core import Core
from suitd.server.calibration.calibrator import Calibrator, StepRequest
from suitd.server.children import Child
from suitd.server.reconfigurer import Reconfigurer
from suitd.server.transports import Transports
from suitd.sim.troupe_members import member

_LOOK_EVERY_S = 0.1
_ATTEMPTS = 3


class Simulation:
    def __init__(self, core: Core, reconfigurer: Reconfigurer, calibrator: Calibrator, transports: Transports) -> None:
        self._core, self._reconfigurer, self._calibrator, self._transports = core, reconfigurer, calibrator, transports
        self._running: asyncio.Task[None] | None = None
        self._turn = asyncio.Lock()
        self._failure: str | None = None

    @property
    def people(self) -> list[str]:
        return [name for name, change in self._reconfigurer.config.changes.items() if change.simulated]

    @property
    def problem(self) -> str | None:
        return self._failure if self.people else None

    async def start(self, count: int) -> None:
        """They are there when it returns, and calibrate themselves over the next ten seconds."""
        async with self._turn:
            if self.people:
                raise ConflictError("there are simulated people already; send them away first")
            target = self._own_input()
            self.close()
            await self._reconfigurer.redraft(partial(_add_people, count))
            self._failure, self._running = None, asyncio.create_task(self._run(target, count))

    async def stop(self) -> None:
        async with self._turn:
            await self._reconfigurer.redraft(_remove_people)
            self.close()

    def close(self) -> None:
        if self._running:
            self._running.cancel()

    def _own_input(self) -> Address:
        for settings, source in zip(self._reconfigurer.config.inputs, self._transports.inputs, strict=True):
            if isinstance(settings, UdpInputSettings) and not settings.key_file:
                return Address.parse(source.describe()["listen"]).from_here()
        raise ConflictError(
            'simulated people need a "udp" [[input]] with no key_file; add one and reload, or try `suitd demo`'
        )

    async def _run(self, target: Address, count: int) -> None:
        command = [sys.executable, "-P", "-m", "suitd.sim.troupe", str(target), str(count)]
        try:
            with closing(Child(command, stdin=PIPE, stdout=DEVNULL, bufsize=0, start_new_session=True)) as child:
                process = await child.process()
                assert process.stdin
                async with asyncio.TaskGroup() as group:
                    calibrating = [group.create_task(self._calibrate(name)) for name in self.people]
                    posing: set[str] = set()
                    while self.people and process.poll() is None:
                        posing = self._call_to_pose(posing, process.stdin)
                        await asyncio.sleep(_LOOK_EVERY_S)
                    for task in calibrating:
                        task.cancel()
                cause = f"it ended with status {process.returncode}"
        except Exception as error:
            cause = repr(error)
        if self.people:
            self._failure = f"the simulator has stopped, for {cause}; send the simulated people away, and start again"
            log.error("the simulator has stopped", cause=cause)

    def _call_to_pose(self, called: set[str], troupe: IO[bytes]) -> set[str]:
        """Whoever is asked for a pose starts over, as a real person would take it up. Returns who is posing."""
        posing = {name for name, progress in self._calibrator.progress.items() if progress.step == "pose"}
        for name in (posing - called) & self._core.view.subjects.keys():
            for sensor_id in itertools.islice(self._core.view.subjects[name].suit.sensor_ids.values(), 1):
                with suppress(BrokenPipeError):  # the caller notices that it has ended
                    troupe.write(b"%d\n" % sensor_id)
        return posing

    async def _calibrate(self, name: str) -> None:
        """On a busy machine the simulator may stall and fail a step. An operator who steps in ends the attempts."""
        while name in self._calibrator.progress and not self._is_heard(name):
            await asyncio.sleep(_LOOK_EVERY_S)
        for _ in range(_ATTEMPTS):
            if (progress := self._calibrator.progress.get(name)) is None or progress.step:
                return
            with suppress(CalibrationError):
                await self._calibrator.run(name, StepRequest(step="pose"))
                await self._calibrator.run(name, StepRequest(step="forward", timeout_s=20))
                return
            await asyncio.sleep(2 * _LOOK_EVERY_S)  # so that the next pose is seen to be a new one

    def _is_heard(self, name: str) -> bool:
        if name not in self._core.view.subjects:
            return False
        cohort, row = self._core.view.seat(name)
        return bool(cohort.bodies.sensors["live"][row].any())


def _free_names(draft: Draft) -> Iterator[str]:
    names = (f"Sim {number}" for number in itertools.count(1))
    return (name for name in names if not draft.look_alike(name) and name not in draft.changes)


def _add_people(count: int, draft: Draft) -> None:
    for person, name in zip(map(member, range(count)), _free_names(draft), strict=False):
        draft.add(name, {"height_m": person.height_m}, simulated=True)
        for segment, sensor_id in person.sensor_ids.items():
            draft.assign(name, segment, sensor_id, move=True)


def _remove_people(draft: Draft) -> None:
    for name in [name for name, change in draft.changes.items() if change.simulated]:
        draft.remove(name)
