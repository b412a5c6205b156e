"""The HTTP routes that apply a problem's fix to a sensor, and keep it. docs/plausibility.md describes them."""

import asyncio
from dataclasses import replace
from typing import Any, cast

from aiohttp import web
from typing_extensions import TypedDict

from suitd.base.errors import NotStoredError, SuitdError
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import validate
from suitd.config.build import Config
from suitd.config.changes import overlay
from suitd.config.fixes import Fix, fixes_path, read_fixes, stated, write_fixes
from suitd.engine.description import SensorTable
from suitd.files.sensor_calibrations import SensorFile
from suitd.files.state_folder import set_aside_if_unusable
from suitd.server.api.operation import Operation
from suitd.server.api.requests import json_body
from suitd.server.api.services import Ready
from suitd.server.health.examination.fixes import FixKeysJson

_FIX = "/api/v1/sensors/{id:.+}/fix"
_EXAMPLE = '{"mag_axes": "y,x,-z"}'


class KeptFixJson(TypedDict):
    id: str
    keys: FixKeysJson


class FixRoutes:
    def __init__(self, ready: Ready) -> None:
        self._ready, self._turn = ready, asyncio.Lock()
        self.routes = [
            Operation("GET", _FIX, self._get, "The axes and scales that a sensor was given here"),
            Operation("POST", _FIX, self._post, "Apply and keep the keys of a problem's fix", body=FixKeysJson),
            Operation("DELETE", _FIX, self._delete, "Go back to the configuration's axes and scales"),
        ]

    async def _get(self, request: web.Request) -> KeptFixJson:
        return self._kept(self._sensor_id(request))

    async def _post(self, request: web.Request) -> KeptFixJson:
        sensor_id, services = self._sensor_id(request), self._ready()
        if not (isinstance(keys := await json_body(request, _EXAMPLE), dict) and keys):
            raise SuitdError(f"the body has no keys; send those of a problem's fix, such as {_EXAMPLE}")
        calibration = None
        if "mag_bias_ut" in keys:
            present = services.reporter.examiner.setups().calibration_of(sensor_id)
            calibration = SensorFile.from_values(sensor_id, vars(replace(present, mag_bias_ut=keys.pop("mag_bias_ut"))))
        fix = validate(Fix, {"keys": keys})
        try:
            if fix.keys:
                await asyncio.shield(self._change(sensor_id, fix))
            if calibration:
                await services.sensor_calibrations.replace(sensor_id, calibration)
        except OSError as error:
            raise NotStoredError(error) from None
        return self._kept(sensor_id)

    async def _delete(self, request: web.Request) -> KeptFixJson:
        try:
            await asyncio.shield(self._change(sensor_id := self._sensor_id(request), None))
        except OSError as error:
            raise NotStoredError(error) from None
        return self._kept(sensor_id)

    def _sensor_id(self, request: web.Request) -> int:
        return self._ready().sensor(request.match_info["id"])

    def _kept(self, sensor_id: int) -> KeptFixJson:
        fix = self._ready().reconfigurer.config.fixes.get(sensor_id)
        return {"id": format_sensor_id(sensor_id), "keys": cast(FixKeysJson, fix.keys if fix else {})}

    async def _change(self, sensor_id: int, fix: Fix | None) -> None:
        async with self._turn:
            reconfigurer = self._ready().reconfigurer
            await asyncio.to_thread(_store, reconfigurer.config, sensor_id, fix)
            await reconfigurer.change(lambda config: config.changes)  # which builds it again, with the stored fixes


def _store(config: Config, sensor_id: int, new: Fix | None) -> None:
    path, fixes = fixes_path(config.state_dir), dict[int, Fix]()
    try:
        with set_aside_if_unusable(path, "apply the fixes again"):
            fixes = read_fixes(path)
    except SuitdError:
        if path.exists():
            raise
    old = fixes.pop(sensor_id, None)
    if new:
        sensor = _as_configured(config, sensor_id)
        keys = (old.keys_over(sensor) if old else {}) | new.keys
        fixes[sensor_id] = Fix(keys=keys, over={key: value for key in keys if (value := stated(sensor, key))})
    write_fixes(path, fixes)


def _as_configured(config: Config, sensor_id: int) -> SensorTable:
    """Without any fix."""
    subjects, _ = overlay(config.source.get("subject", []), config.changes)
    entries: list[Any] = [each for subject in subjects for each in subject.get("sensors", {}).values()]
    tables = (validate(SensorTable, each) for each in entries if isinstance(each, dict))
    return next((each for each in tables if each.id == sensor_id), SensorTable.model_construct(id=sensor_id))
