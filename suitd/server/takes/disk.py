"""How long the disk will last for takes."""

import asyncio
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from typing_extensions import TypedDict

from suitd.engine.subject import Subject

_LOOK_EVERY_S = 2.0
_USUAL_SAMPLE_RATE_HZ = 100
_SAMPLE_BYTES, _TICK_BYTES, _SEGMENT_BYTES = 64, 110, 21  # in a take


class DiskJson(TypedDict):
    free_bytes: int | None
    minutes_left: int | None


class Disk:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._free_bytes: int | None = None
        self._look()

    def _look(self) -> None:
        free_bytes = None
        with suppress(OSError):
            free_bytes = shutil.disk_usage(self._folder).free
        self._free_bytes = free_bytes

    async def watch(self) -> None:
        """In a thread, since a network's disk may take its time."""
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            await asyncio.to_thread(self._look)

    def report(self, bytes_per_s: float) -> DiskJson:
        free_bytes = self._free_bytes
        minutes = int(free_bytes / bytes_per_s / 60) if free_bytes is not None and bytes_per_s else None
        return {"free_bytes": free_bytes, "minutes_left": minutes}


def expected_bytes_per_s(subjects: Iterable[Subject], rate_hz: float) -> float:
    return sum(
        _USUAL_SAMPLE_RATE_HZ * _SAMPLE_BYTES * len(each.suit.sensor_ids)
        + rate_hz * (_TICK_BYTES + _SEGMENT_BYTES * len(each.suit.skeleton.segments))
        for each in subjects
    )
