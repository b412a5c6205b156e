"""One search: it passes samples on to its own process, and keeps what that has found."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.logs import log
from suitd.identify.inquiry import NOTHING_YET
from suitd.runtime.sample_copies import SampleCopies
from suitd.server.finding.assistant import Assistant
from suitd.server.finding.carry_over import Calibrated, Newcomer
from suitd.server.finding.workbench import Brief, Heard

State = Literal["watching", "thinking", "waiting", "ended"]

_PASS_ON_EVERY_S = 0.2
_KEPT_S = 900.0  # for which a proposal waits to be accepted


@dataclass
class Outcome:
    """Of a wearer who was accepted."""

    subject: str
    calibrated: bool = False
    warnings: list[str] = field(default_factory=list)


class Search:
    def __init__(self, copies: SampleCopies, brief: Brief, subjects: Sequence[str], watch_s: float) -> None:
        """It starts at once. Only one at a time can read the `copies`."""
        self.brief, self.subjects = brief, list(subjects)
        self.asked = brief.pose is not None
        """Whether a user started it. The server's own checks ask for no pose."""
        self.state: State = "watching"
        self.error: str | None = None
        self.progress = 0.0
        self.speeds_rad_s: Floats | None = None
        self.findings = NOTHING_YET
        self.outcomes: dict[int, Outcome] = {}
        self.watch_until_s = time.monotonic() + watch_s
        self._copies, self._assistant = copies, Assistant()
        self._unheard: list[bytes] = []
        self._heard_until_ns = 0
        copies.open()
        self._tasks = [asyncio.create_task(each) for each in (self._gather(), self._run())]

    @property
    def all_accepted(self) -> bool:
        return self.outcomes.keys() >= self.findings.wearers.keys()

    def end(self, error: str | None = None) -> None:
        if self.state != "ended":
            self.state, self.error, self.speeds_rad_s = "ended", error, None
            self._copies.close()
            self._assistant.close()
            self._unheard.clear()
            for task in self._tasks:
                task.cancel()

    async def answer(self, segments: Mapping[int, str | None]) -> None:
        self.findings = await self._assistant.call("answer", segments)

    async def settle(self, numbers: list[int]) -> None:
        self.findings = await self._assistant.call("settle", numbers)

    async def calibrate(self, newcomer: Newcomer) -> Calibrated:
        """Raises CalibrationError, or ServerError."""
        while self._heard_until_ns * 1e-9 < newcomer.now.time_s + _PASS_ON_EVERY_S and self.state != "ended":
            await asyncio.sleep(_PASS_ON_EVERY_S / 4)
        result: Calibrated = await self._assistant.call("calibrate", newcomer)
        return result

    async def _gather(self) -> None:
        """Also while the process is starting, or thinking."""
        while True:
            await asyncio.sleep(_PASS_ON_EVERY_S)
            self._unheard.append(self._copies.take())

    async def _run(self) -> None:
        try:
            await self._assistant.brief(self.brief)
            await self._watch()
            self.state, given_up_s = "waiting", time.monotonic() + _KEPT_S
            while not self.all_accepted:
                if time.monotonic() > given_up_s:
                    raise SuitdError(f"the proposal was not accepted within {_KEPT_S / 60:.0f} minutes; start again")
                await asyncio.sleep(_PASS_ON_EVERY_S)
                await self._pass_on(watching=False)
            if not self.outcomes:
                raise SuitdError("nobody was found; start again, hold the pose for two seconds, and walk ten steps")
            self.end()
        except SuitdError as error:
            self.end(str(error))
        except Exception as error:
            log.exception("the search for sensors has failed")
            self.end(f"the search has failed with {error!r}; start again")

    async def _watch(self) -> None:
        while not (heard := await self._pass_on(watching=True)).complete:
            is_over = self._heard_until_ns * 1e-9 > self.watch_until_s
            if heard.due or (is_over and heard.has_news):
                self.state = "thinking"
                self.findings = await self._assistant.call("look")
                self.state = "watching"
            else:
                await asyncio.sleep(_PASS_ON_EVERY_S)
            if is_over:
                return

    async def _pass_on(self, *, watching: bool) -> Heard:
        """In parts, since one long copy would hold up a tick."""
        until_ns = time.monotonic_ns()
        *earlier, last = [*self._unheard, self._copies.take()]
        self._unheard.clear()
        for part in earlier:
            await self._assistant.call("hear", part, None, watching)
        heard: Heard = await self._assistant.call("hear", last, until_ns, watching)
        self._heard_until_ns, self.progress, self.speeds_rad_s = until_ns, heard.progress, heard.speeds_rad_s
        return heard
