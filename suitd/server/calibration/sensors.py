"""The sensors' own calibrations in a running server: what is in use is what is stored."""

import asyncio

from suitd.base.errors import SuitdError
from suitd.base.logs import log
from suitd.base.sensor_id import format_sensor_id
from suitd.files.sensor_calibrations import SensorFile, SensorStore
from suitd.runtime.core import Core


class SensorCalibrations:
    def __init__(self, core: Core, store: SensorStore) -> None:
        self._core, self._store, self._storing = core, store, asyncio.Lock()
        self._files: dict[int, SensorFile] = {}
        self.problems: dict[int, str] = {}
        """Why a sensor's stored file is not in use."""
        for sensor_id in store.sensor_ids():
            try:
                self._adopt(sensor_id, store.load(sensor_id))
            except (SuitdError, OSError) as error:
                self.problems[sensor_id] = str(error)
                log.error("a sensor's calibration cannot be used", sensor=format_sensor_id(sensor_id), cause=str(error))

    def file(self, sensor_id: int) -> SensorFile | None:
        return self._files.get(sensor_id)

    async def replace(self, sensor_id: int, file: SensorFile | None) -> bool:
        """Whether there was one before. Raises OSError, and then the old one is still in use."""
        return await asyncio.shield(self._replace(sensor_id, file))  # a caller who hangs up must not split the two

    async def _replace(self, sensor_id: int, file: SensorFile | None) -> bool:
        async with self._storing:
            had_one = sensor_id in self._files
            if file:
                await asyncio.to_thread(self._store.save, file)
            else:
                had_one |= await asyncio.to_thread(self._store.remove, sensor_id)
            self._adopt(sensor_id, file)
            await self._core.call(lambda _: None)  # by when it is in use
        log.info(
            "sensor calibration stored" if file else "sensor calibration removed", sensor=format_sensor_id(sensor_id)
        )
        return had_one

    def _adopt(self, sensor_id: int, file: SensorFile | None) -> None:
        self._files.pop(sensor_id, None)
        self.problems.pop(sensor_id, None)
        if file:
            self._files[sensor_id] = file
        calibration = file.calibration() if file else None
        self._core.post(lambda engine: engine.set_sensor_calibration(sensor_id, calibration))
