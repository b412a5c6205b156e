"""The slow side of a search, which runs in a process of its own.

It is sent a `Brief`, and then calls of `Workbench`'s methods. It ends when the server hangs up.
"""

import contextlib
import os
import signal
from collections.abc import Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.samples import Sample
from suitd.base.sensor_calibration import SensorCalibration
from suitd.engine.readout import Quirks
from suitd.identify.inquiry import Findings, Inquiry
from suitd.identify.onlooker import Onlooker
from suitd.server.finding.carry_over import Calibrated, Newcomer, calibrated

_NICENESS = 10


@dataclass(frozen=True)
class Brief:
    sensor_ids: tuple[int, ...]
    quirks: Mapping[int, Quirks]
    sensor_calibrations: Mapping[int, SensorCalibration]
    people: int
    pose: str | None  # None if nobody was asked to hold one
    height_m: float | None
    expected: Mapping[int, str]  # segments, by position in `sensor_ids`


@dataclass(frozen=True)
class Heard:
    speeds_rad_s: Floats | None  # by sensor
    progress: float
    due: bool  # whether it is time for a look
    has_news: bool  # whether a look could show anything new
    complete: bool


class Workbench:
    def __init__(self, brief: Brief) -> None:
        self._brief = brief
        self._onlooker = Onlooker(brief.sensor_ids, brief.quirks, brief.sensor_calibrations)
        self._inquiry = Inquiry(len(brief.sensor_ids), brief.people, brief.pose, brief.height_m, brief.expected)

    def hear(self, samples: bytes, until_ns: int | None, watching: bool) -> Heard:
        """The filters go on after the watching has ended, since a calibration needs their headings."""
        inquiry = self._inquiry
        seen = self._onlooker.hear(Sample.array(np.frombuffer(bytearray(samples), Sample.dtype)), until_ns)
        if watching:
            inquiry.observe(seen)
        return Heard(self._onlooker.speeds_rad_s(), inquiry.progress, inquiry.due, inquiry.has_news, inquiry.complete)

    def look(self) -> Findings:
        self._inquiry.look()
        return self._inquiry.findings

    def answer(self, segments: Mapping[int, str | None]) -> Findings:
        self._inquiry.answer(segments)
        return self._inquiry.findings

    def settle(self, numbers: list[int]) -> Findings:
        for number in numbers:
            self._inquiry.settle(number)
        return self._inquiry.findings

    def calibrate(self, newcomer: Newcomer) -> Calibrated:
        wearing, then = self._inquiry.findings.wearers[newcomer.number].wearing, self._onlooker.at(newcomer.now.time_s)
        return calibrated(newcomer, wearing, self._brief.sensor_ids, self._inquiry.snapshots, then)


def serve(server: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to act on
    os.nice(_NICENESS)
    with contextlib.suppress(EOFError, OSError):
        workbench = Workbench(server.recv())
        server.send(None)
        while True:
            call = server.recv()
            try:
                outcome = call(workbench)
            except Exception as error:
                outcome = error
            server.send(outcome)
