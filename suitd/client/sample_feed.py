"""Collect one sensor's raw samples from a running server."""

from typing import Any

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.client.api import ApiClient
from suitd.files.imu.recording import ImuRecording

_NO_FIELD = (np.nan,) * 3
_MAX_STEP_S = 1.0
_MAX_CALLS = 20  # a poll ends even in a flood


class SampleFeed:
    """From the moment that it is made."""

    def __init__(self, client: ApiClient, sensor: str) -> None:
        self._client, self._sensor = client, sensor
        self._cursor: str = client.sensor_samples(sensor)["cursor"]
        self._last: tuple[int, int, float] | None = None  # the boot, the device's time, and ours
        self._tables: list[Floats] = []

    def poll(self) -> int:
        """Fetch what has come, and say how many samples that were."""
        count = 0
        for _ in range(_MAX_CALLS):
            answer = self._client.sensor_samples(self._sensor, self._cursor)
            if answer["kind"] == "orientation":
                raise SuitdError(
                    f"{self._sensor} fuses on board and sends no raw readings, so suitd cannot calibrate it; "
                    "use its own firmware's calibration"
                )
            self._cursor, count = answer["cursor"], count + len(answer["gyr"])
            if answer["gyr"]:
                fields = [field or _NO_FIELD for field in answer["mag"]]
                self._tables.append(np.column_stack([self._times_s(answer), answer["gyr"], answer["acc"], fields]))
            if not answer["more"]:
                break
        return count

    def recording(self) -> ImuRecording:
        """All so far, in the order of arrival."""
        table = np.concatenate([np.zeros((0, 10)), *self._tables])
        self._tables = [table]
        return ImuRecording(table[:, 0], table[:, 1:4], table[:, 4:7], table[:, 7:], self._sensor)

    def _times_s(self, answer: dict[str, Any]) -> list[float]:
        """The device's clock from zero, with a reboot or a jump as one short gap."""
        times_s = []
        for boot, device_us in zip(answer["boot"], answer["device_us"], strict=True):
            last_boot, last_us, last_s = self._last or (boot, device_us, 0.0)
            step_s = (device_us - last_us) * 1e-6
            # Rounded, so that a repeated datagram gets the very same times.
            time_s = round(last_s + (step_s if boot == last_boot and abs(step_s) < _MAX_STEP_S else _MAX_STEP_S), 6)
            self._last = boot, device_us, time_s
            times_s.append(time_s)
        return times_s
