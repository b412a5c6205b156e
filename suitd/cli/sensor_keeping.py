"""Where the `suitd sensor` commands keep a calibration: with a running server, or straight in its state directory."""

from http import HTTPStatus
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import blame, validate
from suitd.client.api import ApiClient, RefusedError
from suitd.files.sensor_calibrations import SensorFile, SensorStore


class UncalibratedError(SuitdError):
    """The sensor has no calibration that can be used."""


class UnusableError(UncalibratedError):
    """Its file has just been set aside."""


class OnServer:
    def __init__(self, client: ApiClient, sensor_id: int) -> None:
        self._client, self._sensor = client, format_sensor_id(sensor_id)
        self.effect = f"the server at {client.address} applies this from now on"

    def load(self) -> SensorFile:
        try:
            return validate(SensorFile, self._client.sensor_calibration(self._sensor))
        except RefusedError as error:
            raise UncalibratedError(str(error)) if error.status == HTTPStatus.NOT_FOUND else error from None

    def save(self, file: SensorFile) -> None:
        self._client.store_sensor_calibration(self._sensor, dict(file.content()))

    def remove(self) -> bool:
        return self._client.forget_sensor_calibration(self._sensor)


class OnDisk:
    def __init__(self, config: Path, sensor_id: int) -> None:
        from suitd.config.build import load_config  # slow, and a server's caller does without it

        state_dir = load_config(config).state_dir
        with blame(f"{config}: server.state_dir"):
            self._store, self._sensor_id = SensorStore(state_dir), sensor_id
        self._path = self._store.path(sensor_id)
        self.effect = f"a server applies this from its next start ({self._path})"

    def load(self) -> SensorFile:
        try:
            file = self._store.load(self._sensor_id)
        except OSError as error:
            raise self._failure(error) from None
        except SuitdError as error:
            raise UnusableError(str(error)) from None
        if file is None:
            name = format_sensor_id(self._sensor_id)
            raise UncalibratedError(f"{name} has no calibration; make one with `suitd sensor calibrate`")
        return file

    def save(self, file: SensorFile) -> None:
        try:
            self._store.save(file)
        except OSError as error:
            raise self._failure(error) from None

    def remove(self) -> bool:
        try:
            return self._store.remove(self._sensor_id)
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> SuitdError:
        return SuitdError(f"cannot change {self._path}: {error.strerror}; check its permissions and the free space")
