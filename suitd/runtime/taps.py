"""Copies of single sensors' raw samples, kept for as long as somebody asks for them."""

import re
import secrets
import time
from collections.abc import Callable
from typing import Literal

import numpy as np
from typing_extensions import TypedDict

from suitd.base.errors import SuitdError
from suitd.base.samples import ALIVE, INERTIAL, ORIENTATION, Deliver, Sample
from suitd.base.sensor_id import format_sensor_id
from suitd.base.wire_types import VectorJson
from suitd.jit.records import Records

MAX_TAPS = 32
TAP_SAMPLES = 8192
EXPIRES_AFTER_S = 10.0
SAMPLES_PER_ANSWER = 500  # few enough to be read between two ticks

_CURSOR = re.compile(r"([0-9a-f]{8})-([0-9]{1,18})")


class TooManyTapsError(SuitdError):
    pass


_Kind = Literal["inertial", "orientation"]


class SamplesJson(TypedDict):
    id: str
    kind: _Kind | None
    cursor: str
    more: bool
    missed: bool
    boot: list[int]
    device_us: list[int]
    gyr: list[VectorJson]
    acc: list[VectorJson]
    mag: list[VectorJson | None]


class _Tap:
    def __init__(self) -> None:
        self.name = secrets.token_hex(4)  # tells its cursors from an earlier tap's, even across a restart
        self.ring = Sample.zeros(TAP_SAMPLES)
        self.written = 0
        self.expires_s = 0.0
        self.kind: _Kind | None = None

    def write(self, samples: Records[Sample]) -> None:
        kinds = samples["kind"]
        readings = samples[kinds == INERTIAL]
        if len(readings):
            kept = readings[-TAP_SAMPLES:]
            self.kind, self.written = "inertial", self.written + len(readings)
            self.ring[np.arange(self.written - len(kept), self.written) % TAP_SAMPLES] = kept
        elif ((kinds == ORIENTATION) | (kinds == ALIVE)).any():
            self.kind = "orientation"


class Taps:
    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._open: dict[int, _Tap] = {}

    def before(self, deliver: Deliver) -> Deliver:
        """`deliver`, with the open taps in front of it; itself, while none is open."""
        if self._open:
            self._close_expired()
        if not self._open:
            return deliver

        def tapped(samples: Records[Sample]) -> None:
            sensor_ids = samples["sensor_id"].copy()  # packed, since each tap goes through them
            for sensor_id, tap in self._open.items():
                if len(rows := (sensor_ids == sensor_id).nonzero()[0]):
                    tap.write(samples[rows])
            deliver(samples)

        return tapped

    def read(self, sensor_id: int, after: str | None) -> SamplesJson:
        """The samples that came after a cursor; without one, none, and the cursor of this moment."""
        cursor = _CURSOR.fullmatch(after or "")
        if after and not cursor:
            raise SuitdError(f"after: {after!r:.40} is no cursor; pass the last answer's `cursor`, or leave it out")
        tap = self._tap(sensor_id)
        oldest = max(tap.written - TAP_SAMPLES, 0)
        if cursor is None:
            first, missed = tap.written, False
        elif cursor[1] == tap.name and oldest <= int(cursor[2]) <= tap.written:
            first, missed = int(cursor[2]), False
        else:
            first, missed = oldest, True
        end = min(first + SAMPLES_PER_ANSWER, tap.written)
        samples = tap.ring[np.arange(first, end) % TAP_SAMPLES]
        fields = zip(samples["mag"].tolist(), samples["has_mag"].tolist(), strict=True)
        return {
            "id": format_sensor_id(sensor_id),
            "kind": tap.kind,
            "cursor": f"{tap.name}-{end}",
            "more": end < tap.written,
            "missed": missed,
            "boot": samples["boot"].tolist(),
            "device_us": samples["device_us"].tolist(),
            "gyr": samples["gyr"].tolist(),
            "acc": samples["acc"].tolist(),
            "mag": [field if present else None for field, present in fields],
        }

    def _tap(self, sensor_id: int) -> _Tap:
        self._close_expired()
        if sensor_id not in self._open:
            if len(self._open) >= MAX_TAPS:
                raise TooManyTapsError(
                    f"the samples of {MAX_TAPS} other sensors are being read; "
                    f"stop reading one, and try again after {EXPIRES_AFTER_S:.0f} s"
                )
            self._open[sensor_id] = _Tap()
        self._open[sensor_id].expires_s = self._clock_s() + EXPIRES_AFTER_S
        return self._open[sensor_id]

    def _close_expired(self) -> None:
        now_s = self._clock_s()
        self._open = {sensor_id: tap for sensor_id, tap in self._open.items() if tap.expires_s > now_s}
