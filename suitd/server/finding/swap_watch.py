"""Notice sensors that have been swapped: when somebody's joints do not fit, search among that person's sensors.

A search costs some seconds of a core, so it needs that reason, and whoever proves sound is left alone for longer each
time.
"""

import asyncio
import time
from dataclasses import dataclass

import numpy as np

from suitd.base.logs import log
from suitd.identify.places import PLACES, is_searchable
from suitd.runtime.core import Core
from suitd.server.finding.finder import Finder
from suitd.server.finding.search import Search

_EVERY_S = 1.0
_DOUBTED_FOR_S = 5.0
_AT_ONCE = 4  # people who have each other's sensors must be looked at together
_MOVING_RAD_S = 1.0
_FIRST_REST_S, _LONGEST_REST_S = 60.0, 1800.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 10.0, 300.0  # between any two searches, for a whole room may have poor sensors


@dataclass
class _Suspect:
    due_s: float
    rest_s: float = _FIRST_REST_S
    doubted_s: float = 0.0  # when last


class SwapWatch:
    def __init__(self, core: Core, finder: Finder) -> None:
        self._core, self._finder = core, finder
        self._suspects: dict[str, _Suspect] = {}

    async def run(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while True:
            await asyncio.sleep(_EVERY_S)
            names = self._due()
            if names and not self._core.pressed and (search := self._finder.check(names)):
                were_swapped = await self._follow(search)
                await self._finder.stop(search)
                for suspect in (self._suspects[name] for name in names):
                    suspect.due_s = time.monotonic() + suspect.rest_s
                    suspect.rest_s = min(2 * suspect.rest_s, _LONGEST_REST_S)
                pause_s = _FIRST_PAUSE_S if were_swapped else min(2 * pause_s, _LONGEST_PAUSE_S)
                await asyncio.sleep(pause_s)

    async def _follow(self, search: Search) -> bool:
        """Until it has found nothing, or its offer is gone. Returns whether there was one."""
        while search.state in ("watching", "thinking"):
            await asyncio.sleep(_EVERY_S)
        if self._finder.search is not search or not (problem := self._finder.problem()):
            return False
        log.warning("sensors are swapped", cause=problem)
        while self._finder.search is search and self._finder.problem():
            await asyncio.sleep(_EVERY_S)
        return True

    def _due(self) -> list[str]:
        """Once one is due and moves, the others whose joints do not fit are taken along."""
        now_s, doubted = time.monotonic(), list(filter(self._can_be_searched, self._core.view.doubted_subjects()))
        for name in doubted:
            self._suspects.setdefault(name, _Suspect(now_s + _DOUBTED_FOR_S)).doubted_s = now_s
        self._suspects = {
            name: each for name, each in self._suspects.items() if now_s < max(each.due_s, each.doubted_s + _EVERY_S)
        }
        waiting = sorted(doubted, key=lambda name: self._suspects[name].due_s)[:_AT_ONCE]
        return waiting if any(self._suspects[name].due_s <= now_s and self._moves(name) for name in waiting) else []

    def _can_be_searched(self, name: str) -> bool:
        suit = self._core.view.subjects[name].suit
        return is_searchable(suit.skeleton) and len(suit.sensor_ids) > 1 and suit.sensor_ids.keys() <= set(PLACES)

    def _moves(self, name: str) -> bool:
        cohort, row = self._core.view.seat(name)
        sensors = cohort.bodies.sensors[row]
        return bool(np.abs(sensors["rate"][sensors["live"]]).max(initial=0.0) > _MOVING_RAD_S)
