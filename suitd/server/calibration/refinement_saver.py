"""Store what movement has made of each calibration, so that a restart does not lose it."""

import asyncio

import numpy as np

from suitd.body.calibration import Calibration
from suitd.geometry.batch import angles_between
from suitd.runtime.core import Core
from suitd.server.calibration.keeper import CalibrationKeeper

_EVERY_S = 60.0
_WORTH_SAVING_RAD = np.radians(0.5)


class RefinementSaver:
    def __init__(self, core: Core, keeper: CalibrationKeeper) -> None:
        self._core, self._keeper = core, keeper

    async def run(self) -> None:
        """One subject at a time, spread over the minute, so that no tick waits for a whole room."""
        while True:
            names = list(self._core.view.subjects)
            await asyncio.sleep(_EVERY_S / (len(names) + 1))
            for name in names:
                await self.save(name)
                await asyncio.sleep(_EVERY_S / (len(names) + 1))

    async def save_all(self) -> None:
        for name in list(self._core.view.subjects):
            await self.save(name)

    async def save(self, name: str) -> None:
        stored, on_disk = self._keeper.stored(name), self._keeper.mountings_on_disk(name)
        if stored is None or on_disk is None or not self._core.is_settled(name):
            return
        refined = await self._core.call_for(name, lambda engine: engine.calibration(name))
        if _differs(refined, on_disk):
            await self._keeper.save_refinement(name, stored, refined)


def _differs(refined: Calibration, on_disk: Calibration) -> bool:
    pairs = [(each, on_disk[segment]) for segment, each in refined.items() if segment in on_disk]
    return any(
        angles_between(np.array(new.sensor_from_segment), np.array(old.sensor_from_segment)) > _WORTH_SAVING_RAD
        or (new.length_m is not None and old.length_m is None)
        for new, old in pairs
    )
