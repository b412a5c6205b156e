"""The event loop's hold on the engine, which belongs to the real-time loop: commands in, a view and looks out."""

import asyncio
import copy
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import TypeVar

from suitd.body.calibration import CalibrationError
from suitd.engine.engine import Engine
from suitd.engine.handover import Handover
from suitd.runtime.commands import Commands
from suitd.runtime.faults import Faults
from suitd.runtime.looks import LOOK_EVERY_S, Looks
from suitd.runtime.tape import TakeTape
from suitd.runtime.view import EngineView

Result = TypeVar("Result")


class Core:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.faults = Faults()
        self.commands, self.looks, self.tape = Commands(self.faults), Looks(engine), TakeTape(engine)
        self.view: EngineView = copy.copy(engine)
        """Replaced when the subjects change, so do not keep it across an `await`."""
        self.pressed = False
        """Whether ticks are short of time. The real-time loop sets it."""
        self.shedding = False
        """Whether it makes fewer poses than it should, likewise."""
        self._unsettled: Collection[str] = ()

    @property
    def solved_s(self) -> float:
        return (self._engine.solved_ns or 0) * 1e-9

    def post(self, work: Callable[[Engine], object]) -> None:
        self.commands.post(partial(work, self._engine))

    def call(self, work: Callable[[Engine], Result]) -> "asyncio.Future[Result]":
        return self.commands.call(partial(work, self._engine))

    def call_for(self, subject: str, work: Callable[[Engine], Result]) -> "asyncio.Future[Result]":
        """Raises at once unless the engine will have the subject just as the view has it now."""
        if not self.is_settled(subject):
            raise CalibrationError("this subject's set-up was changed meanwhile; try again")
        return self.call(work)

    async def after_the_rush(self, until_s: float) -> None:
        """For what can wait while a crowd's calibrations are being judged and put to use, but not beyond that time."""
        while (self.looks.any_step_behind() or self.commands.any_waiting()) and time.monotonic() < until_s:
            await asyncio.sleep(LOOK_EVERY_S)

    def is_settled(self, subject: str) -> bool:
        return subject in self.view.subjects and subject not in self._unsettled

    async def reseat(self, handover: Handover, then: Callable[[Engine], object]) -> None:
        """Go on with other subjects. `then` is done before the next tick. One at a time, and not to be cancelled."""

        def adopt(engine: Engine) -> EngineView:
            engine.adopt(handover.after, handover)
            try:
                then(engine)
            except Exception as error:  # there is no way back, so the view must follow
                self.faults.note("a change of the set-up", error)
            return copy.copy(engine)

        self._unsettled = self.view.subjects.keys() - handover.subjects
        try:
            self.view = await self.call(adopt)
        finally:
            self._unsettled = ()
