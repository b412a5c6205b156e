"""Simulated people whose sensors no server knows yet. Each has a height, a cadence and a path of their own."""

import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from suitd.base.address import Address
from suitd.base.arrays import Floats
from suitd.base.sensor_id import CHANNEL_BITS, format_sensor_id
from suitd.body.motion import Motion
from suitd.body.skeleton_file import built_in_skeleton
from suitd.geometry.batch import angles_between
from suitd.sim.gait import generated_motion
from suitd.sim.performance import BOW_FROM_S, MOVES_FROM_S, Performance
from suitd.sim.room import GOOD_NETWORK, Actor, Network, Room
from suitd.sim.sender import Sender

HUMAN = built_in_skeleton("human")

_LOCAL_MAC = 0x02_66_69_00_00_00


class _Patient(Performance):
    """Holds the T-pose for as long as it takes, and then goes on from `resumes_at_s` of the usual performance."""

    waits_until_s = np.inf
    resumes_at_s = MOVES_FROM_S - 0.2  # which leaves the bow out

    def _own_s(self, time_s: Floats) -> Floats:
        return np.asarray(np.maximum(time_s - self.waits_until_s, 0.0) + self.resumes_at_s)

    def scene_from_segment(self, time_s: Floats, segments: np.ndarray) -> Floats:
        return super().scene_from_segment(self._own_s(time_s), segments)

    def sensor_acceleration(self, time_s: Floats, segments: np.ndarray) -> Floats:
        return super().sensor_acceleration(self._own_s(time_s), segments)


class Strangers:
    """From `start` on they hold the T-pose, until they are told to walk. Their ids give nothing away."""

    def __init__(
        self,
        count: int,
        segments: Sequence[str] = HUMAN.full_suit,
        *,
        seed: int = 0,
        magnetometer: bool = True,
        network: Network = GOOD_NETWORK,
        motions: Sequence[Motion] = (),
    ) -> None:
        rng = np.random.default_rng(seed)
        macs = iter((_LOCAL_MAC + rng.permutation(count * len(segments))).tolist())
        self.heights_m: list[float] = rng.uniform(1.55, 1.95, count).round(2).tolist()
        self.actors: list[Actor] = []
        self._performances: list[_Patient] = []
        for number, height_m in enumerate(self.heights_m):
            shape = HUMAN.shape(height_m)
            motion = motions[number] if motions else generated_motion(HUMAN, shape, seed * count + number)
            sensor_ids = {segment: next(macs) << CHANNEL_BITS for segment in segments}
            self._performances.append(_Patient(HUMAN, shape, motion))
            self.actors.append(Actor(self._performances[-1], sensor_ids))
        self._room = Room(self.actors, network=network, magnetometer=magnetometer, seed=seed)
        self._sender: Sender | None = None
        self._began_unix_s = 0.0

    def start(self, target: Address) -> None:
        self._sender, start_s = Sender(self._room.advance, target), time.monotonic() + 0.3
        self._began_unix_s = time.time() + 0.3
        threading.Thread(target=self._sender.run, kwargs={"start_s": start_s}, daemon=True).start()

    def stop(self) -> None:
        if self._sender:
            self._sender.stop.set()

    def walk(self, after_s: float = 3.0, *, bow_first: bool = False) -> None:
        for each in self._performances:
            each.waits_until_s = time.time() - self._began_unix_s + after_s
            if bow_first:
                each.resumes_at_s = BOW_FROM_S - 0.2

    def sensors(self, number: int) -> dict[str, str]:
        return {segment: format_sensor_id(each) for segment, each in self.actors[number].sensor_ids.items()}

    def wearer_of(self, sensor: str) -> int:
        return next(number for number in range(len(self.actors)) if sensor in self.sensors(number).values())

    def error_deg(self, number: int, pose: Mapping[str, Any]) -> float:
        """Of a pose as the API gives it: the mean over the segments that have sensors."""
        actor = self.actors[number]
        segments = np.array([HUMAN.index(each) for each in actor.sensor_ids])
        time_s = np.full(len(segments), pose["t_ns"] * 1e-9 - self._began_unix_s)
        truth = actor.performance.scene_from_segment(time_s, segments)
        return float(np.degrees(angles_between(np.array(pose["q"])[segments], truth).mean()))
