"""Simulated people for a configuration, and a configuration for simulated people."""

import contextlib
import math
import threading
import time
from http import HTTPStatus
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

from suitd.base.errors import SuitdError
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id
from suitd.base.settings import blame
from suitd.body.skeleton_file import built_in_skeleton
from suitd.client.api import ApiClient, RefusedError
from suitd.config.build import Config
from suitd.files.bvh import read_bvh
from suitd.files.retarget import retarget
from suitd.inputs.can import CanInputSettings
from suitd.net.can_bus import BusSettings
from suitd.sim.can_suit import Nodes
from suitd.sim.gait import generated_motion
from suitd.sim.obedient import ObedientRoom
from suitd.sim.performance import POSE_AT_S, Performance
from suitd.sim.room import Actor, simulated_ids

_STYLES = 3
_OBEY_EVERY_S = 0.15
_APART_M = 2.5
_LISTENS_WITHIN_S = 5.0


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


def spread_out(subjects: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """In rows about the origin."""
    across = len(subjects) if len(subjects) <= 4 else math.ceil(math.sqrt(len(subjects)))
    middle = ((len(subjects) - 1) // across / 2, (across - 1) / 2)
    return [
        each | {"start_m": [_APART_M * (place - mean) for place, mean in zip(divmod(n, across), middle, strict=True)]}
        for n, each in enumerate(subjects)
    ]


def can_suits(config: Config, actors: list[Actor], *, magnetometer: bool, seed: int) -> list[tuple[Nodes, BusSettings]]:
    """The nodes on each of the configuration's CAN buses."""
    suits: list[tuple[Nodes, BusSettings]] = []
    for bus in config.inputs:
        if isinstance(bus, CanInputSettings):
            wearers = [actor for actor in actors if bus.nodes_among(list(actor.sensor_ids.values()))]
            if len(wearers) > 1:
                raise SuitdError(f"several subjects share the bus {bus.channel}; the simulator needs a bus for each")
            for actor in wearers:
                segments = {node: s for s, i in actor.sensor_ids.items() for node in bus.nodes_among([i])}
                suits.append((Nodes(actor.performance, segments, fd=bus.fd, magnetometer=magnetometer, seed=seed), bus))
    return suits


def wireless(config: Config, actors: list[Actor]) -> list[Actor]:
    """The actors, with only those sensors that are on no CAN bus."""
    buses = [bus for bus in config.inputs if isinstance(bus, CanInputSettings)]
    left = [{s: i for s, i in a.sensor_ids.items() if not any(bus.nodes_among([i]) for bus in buses)} for a in actors]
    return [Actor(actor.performance, ids) for actor, ids in zip(actors, left, strict=True) if ids]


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


def obey(room: ObedientRoom, client: ApiClient, stop: threading.Event, after_s: float = 0.0) -> None:
    """Have people start over when a pose step begins for them, from `after_s` on the monotonic clock. Blocks."""
    posing: set[str] = set()
    while not stop.wait(_OBEY_EVERY_S):
        with contextlib.suppress(SuitdError):  # the server may come and go
            before, posing = posing, {name for name, each in client.calibrations().items() if each["step"] == "pose"}
            for name in posing - before if time.monotonic() > after_s else ():
                room.start_over([parse_sensor_id(each["id"]) for each in client.subject(name)["sensors"]])


def wait_while_starting(client: ApiClient) -> None:
    """A server that was launched a moment ago does not listen yet, and then may compile for a minute."""
    given_up_s = time.monotonic() + _LISTENS_WITHIN_S
    while True:
        try:
            client.calibrations()
            return
        except RefusedError as refusal:
            if refusal.status != HTTPStatus.SERVICE_UNAVAILABLE:
                raise
        except SuitdError:
            if time.monotonic() > given_up_s:
                raise
        time.sleep(0.2)


def calibrate_actors(client: ApiClient, names: list[str], start_s: float, *, walk: bool = False) -> None:
    """Ask for each step when performances that began at `start_s`, on the monotonic clock, come to it."""

    def calibrate(name: str) -> None:
        client.calibrate(name, "pose", pose="T")
        client.calibrate(name, "walk" if walk else "forward", timeout_s=20)

    time.sleep(max(start_s + POSE_AT_S - time.monotonic(), 0))
    with ThreadPool(max(len(names), 1)) as pool:
        pool.map(calibrate, names)
