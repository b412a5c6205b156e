"""The HTTP routes of single sensors. docs/sensor-calibration.md describes them."""

from aiohttp import web
from pydantic import BaseModel
from typing_extensions import TypedDict

from suitd.base.errors import NotStoredError, SuitdError
from suitd.base.sensor_id import format_sensor_id
from suitd.files.sensor_calibrations import SensorCalibrationJson, SensorFile
from suitd.runtime.taps import SamplesJson, TooManyTapsError
from suitd.server.api.operation import Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import Ready

_SENSOR = "/api/v1/sensors/{id:.+}"  # the slash before a channel may come encoded or not


class SamplesQuery(BaseModel):
    after: str | None = None


class RemovedJson(TypedDict):
    id: str
    removed: bool


class SensorRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready = ready
        self.routes = [
            Operation(
                "GET", f"{_SENSOR}/samples", self._samples, "A sensor's raw samples since a cursor", query=SamplesQuery
            ),
            Operation("GET", f"{_SENSOR}/calibration", self._get, "A sensor's own calibration"),
            Operation("PUT", f"{_SENSOR}/calibration", self._put, "Store and apply one", body=SensorCalibrationJson),
            Operation("DELETE", f"{_SENSOR}/calibration", self._delete, "Forget it"),
        ]

    async def _samples(self, request: web.Request) -> SamplesJson:
        pump, sensor_id = self._ready().pump, self._sensor_id(request)
        after = SamplesQuery.model_validate(dict(request.query)).after
        try:
            samples = await pump.core.commands.call(lambda: pump.taps.read(sensor_id, after))
            return self._ready().reporter.examiner.setups().scaled(sensor_id, samples)
        except TooManyTapsError as error:
            raise web.HTTPTooManyRequests(text=str(error)) from None

    async def _get(self, request: web.Request) -> SensorCalibrationJson:
        sensor_id, calibrations = self._sensor_id(request), self._ready().sensor_calibrations
        if file := calibrations.file(sensor_id):
            return file.content()
        none = f"{format_sensor_id(sensor_id)} has no calibration; make one with `suitd sensor calibrate`"
        raise web.HTTPNotFound(text=calibrations.problems.get(sensor_id, none))

    async def _put(self, request: web.Request) -> SensorCalibrationJson:
        sensor_id = self._sensor_id(request)
        example = '{"gyr_bias_rad_s": [0.01, 0, 0]}'
        if not isinstance(values := await json_body(request, example), dict):
            raise SuitdError(f"the body is no JSON object; send, for example, {example}")
        file = SensorFile.from_values(sensor_id, values)
        await self._replace(sensor_id, file)
        return file.content()

    async def _delete(self, request: web.Request) -> RemovedJson:
        sensor_id = self._sensor_id(request)
        return {"id": format_sensor_id(sensor_id), "removed": await self._replace(sensor_id, None)}

    async def _replace(self, sensor_id: int, file: SensorFile | None) -> bool:
        try:
            return await self._ready().sensor_calibrations.replace(sensor_id, file)
        except OSError as error:
            raise NotStoredError(error) from None

    def _sensor_id(self, request: web.Request) -> int:
        return self._ready().sensor(request.match_info["id"])
