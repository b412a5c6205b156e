"""An output's share of the frames: its rate, and its subjects."""

import math
from collections.abc import Collection
from contextlib import AsyncExitStack
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.poses import Frame, Lineup, Poses
from suitd.base.settings import blame_table
from suitd.outputs.transport import Output, OutputSettings


class Route:
    def __init__(self, output: Output, rate_hz: float, subjects: Collection[str] | None = None) -> None:
        self.output, self.rate_hz, self.subjects = output, rate_hz, subjects
        self._credit = 1.0
        self._parts: WeakKeyDictionary[Lineup, tuple[Ints, Lineup | None]] = WeakKeyDictionary()

    def expect(self, everybody: Collection[str]) -> None:
        self.output.expect([name for name in self.subjects or everybody if name in everybody])

    def offer(self, frame: Frame, period_s: float) -> None:
        """`period_s` is the time until the next frame."""
        if self._credit >= 1.0 - 1e-9:
            self._credit -= 1.0
            self.output.send(frame if self.subjects is None else self._limited(frame, self.subjects))
        self._credit = min(self._credit + self.rate_hz * period_s, 2.0)

    def count_lost(self, frames: int, like: Frame, period_s: float) -> None:
        """So many frames were made, and never offered."""
        subjects = [name for name in like.subjects() if self.subjects is None or name in self.subjects]
        self.output.dropped += round(frames * min(self.rate_hz * period_s, 1.0)) * len(subjects)

    def keep_step_with(self, other: "Route") -> None:
        """Of the same rate and subjects. From now on both outputs get the same frames, with the same lineups."""
        self._credit, self._parts = other._credit, other._parts

    def _limited(self, frame: Frame, subjects: Collection[str]) -> Frame:
        groups = []
        for poses in frame.groups:
            if poses.lineup not in self._parts:
                rows = np.flatnonzero([name in subjects for name in poses.lineup.subjects])
                self._parts[poses.lineup] = rows, _part_of(poses.lineup, rows) if len(rows) else None
            rows, lineup = self._parts[poses.lineup]
            if lineup:
                groups.append(_rows_of(poses, rows, lineup))
        return Frame(frame.unix_ns, groups)


async def open_route(settings: OutputSettings, everybody: Collection[str]) -> Route:
    route = Route(await settings.open(), settings.rate_hz or math.inf, settings.wanted())
    route.expect(everybody)
    return route


async def open_routes(outputs: list[OutputSettings], everybody: Collection[str], stack: AsyncExitStack) -> list[Route]:
    routes = []
    for number, settings in enumerate(outputs, 1):
        with blame_table(f"output[{number}]"):
            routes.append(await open_route(settings, everybody))
        stack.push_async_callback(routes[-1].output.close)
    return routes


def _rows_of(poses: Poses, rows: Ints, lineup: Lineup) -> Poses:
    return Poses(
        lineup,
        poses.calibrated[rows],
        poses.root_m[rows],
        poses.scene_from_segment[rows],
        poses.state[rows],
        poses.contacts[rows],
        None if poses.confidence_rad is None else poses.confidence_rad[rows],
        None if poses.jumps is None else poses.jumps[rows],
        None if poses.belt_m is None else poses.belt_m[rows],
    )


def _part_of(whole: Lineup, rows: Ints) -> Lineup:
    angles_of_all = whole.joint_angles
    everybody = np.tile([1.0, 0.0, 0.0, 0.0], (len(whole.subjects), len(whole.segments), 1))

    def joint_angles(scene_from_segment: Floats) -> Floats:
        everybody[rows] = scene_from_segment  # each subject has axes of their own
        return angles_of_all(everybody)[rows]

    names = tuple(whole.subjects[row] for row in rows)
    return replace(
        whole,
        subjects=names,
        offsets_m=whole.offsets_m[rows],
        soles_m=whole.soles_m[rows],
        joint_angles=joint_angles,
        tips_m=None if whole.tips_m is None else whole.tips_m[rows],
    )
