"""Simulated people for a configuration, and a configuration for simulated people."""

import time
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import blame
from suitd.body.skeleton_file import built_in_skeleton
from suitd.client.api import ApiClient
from suitd.files.bvh import read_bvh
from suitd.files.retarget import retarget
from suitd.server.config import Config
from suitd.sim.gait import generated_motion
from suitd.sim.performance import POSE_AT_S, Performance
from suitd.sim.room import Actor, simulated_ids

_STYLES = 3


def subject_tables(count: int, *, hub: bool = False) -> list[dict[str, Any]]:
    human = built_in_skeleton("human")
    return [
        {
            "name": f"s{person:02}",
            "height_m": 1.75,
            "sensors": {segment: format_sensor_id(i) for segment, i in simulated_ids(human, person, hub=hub).items()},
        }
        for person in range(count)
    ]


def actors_for(config: Config, bvh_path: Path | None = None) -> list[Actor]:
    """One for each subject. A BVH file moves those that have the built-in human's segments."""
    bvh = read_bvh(bvh_path) if bvh_path else None
    performances: dict[object, Performance] = {}
    actors = []
    for number, subject in enumerate(config.subjects):
        skeleton, shape = subject.suit.skeleton, subject.shape
        recorded = bvh if skeleton.segments == built_in_skeleton("human").segments else None
        style = 0 if recorded else number % _STYLES
        key = (skeleton, tuple(shape.lengths_m.values()), style)
        if key not in performances:
            with blame(bvh_path):
                motion = retarget(recorded, skeleton, shape) if recorded else generated_motion(skeleton, shape, style)
            performances[key] = Performance(skeleton, shape, motion)
        actors.append(Actor(performances[key], subject.suit.sensor_ids))
    return actors


def calibrate_actors(client: ApiClient, names: list[str], start_s: float, *, walk: bool = False) -> None:
    """Ask for each step when performances that began at `start_s`, on the monotonic clock, come to it."""

    def calibrate(name: str) -> None:
        client.calibrate(name, "pose", pose="T")
        client.calibrate(name, "walk" if walk else "forward", timeout_s=20)

    time.sleep(max(start_s + POSE_AT_S - time.monotonic(), 0))
    with ThreadPool(max(len(names), 1)) as pool:
        pool.map(calibrate, names)
