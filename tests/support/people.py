"""Simulated people who do other things than the simulator's T-pose, bow and walk, and their recordings."""

from functools import cache
from unittest.mock import patch

import numpy as np
from scipy.spatial.transform import Rotation

from suitd.body.motion import Motion
from suitd.sim import performance
from suitd.sim.gait import PERIOD_S, generated_motion, planted_root
from suitd.sim.imu import CONSUMER_NOISE, Imus
from tests.support.rig import HUMAN
from tests.support.rotations import rotation, wxyz

SHAPE = HUMAN.shape(1.75)
LEGS = ("pelvis", *(f"{side}_{part}" for side in ("left", "right") for part in ("upper_leg", "lower_leg", "foot")))
HEADER = "time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,mag_x,mag_y,mag_z"


def _pitched(depth, trunk_deg, thigh_deg, shank_deg):
    pitch_deg = np.where(HUMAN.swings, 0.0, trunk_deg)
    for side in ("left", "right"):
        pitch_deg[[HUMAN.index(f"{side}_upper_leg"), HUMAN.index(f"{side}_lower_leg")]] = thigh_deg, shank_deg
        pitch_deg[HUMAN.index(f"{side}_toe")] = 0
    turns = Rotation.from_euler("y", np.outer(depth, pitch_deg).reshape(-1, 1), degrees=True)
    return wxyz(turns).reshape(len(depth), -1, 4)


def _motion(name):
    if name == "walk":
        return generated_motion(HUMAN, SHAPE)
    time_s = np.arange(0, 18, PERIOD_S)
    if name == "hops":
        bounce = np.abs(np.sin(2 * np.pi * time_s))
        rotations = _pitched((1 - bounce) ** 2, 5, -18, 18)
        root_m = planted_root(HUMAN, SHAPE, rotations)
        root_m[:, 2] += 0.25 * bounce
        return Motion(PERIOD_S, root_m, rotations)
    angles_deg = {"squats": (25, -70, 28), "sitting": (20, -88, 8), "nothing": (0, 0, 0)}[name]
    depth = np.sin(np.pi * time_s / 2) ** 2
    if name == "sitting":  # with a pause on the chair
        depth = np.sin(np.pi / 2 * np.clip(1.6 * np.sin(np.pi * time_s / 4.5) ** 2, 0, 1)) ** 2
    rotations = _pitched(depth, *angles_deg)
    return Motion(PERIOD_S, planted_root(HUMAN, SHAPE, rotations), rotations)


@cache
def person(motion="walk", pose="T", bow_towards_deg=None):
    """Holds the pose until 5 s, perhaps bows with straight legs until 8 s, and moves from 8.5 s on."""
    time_s = np.arange(0, performance.MOVES_FROM_S, PERIOD_S)
    depth = np.sin(np.pi * np.clip((time_s - 5) / 3, 0, 1)) ** 2 * (bow_towards_deg is not None)
    axis = Rotation.from_euler("z", bow_towards_deg or 0, degrees=True).apply([0, np.radians(30), 0])
    held, above = rotation(HUMAN.poses[pose].scene_from_segment), np.arange(23) < HUMAN.index("right_upper_leg")
    introduction = np.stack([wxyz(Rotation.from_rotvec(np.outer(above, axis) * each) * held) for each in depth])
    with patch.object(performance, "_introduction", lambda _: introduction):
        return performance.Performance(HUMAN, SHAPE, _motion(motion))


def record(folder, who, segments=LEGS, from_s=0.0, to_s=22.0, change=lambda segment, signals: None):
    """Writes a file for each segment, at 50 Hz, and returns the map. The straps are the same in every recording."""
    folder.mkdir(exist_ok=True)
    indices, time_s = np.array([HUMAN.index(each) for each in segments]), np.arange(from_s - 0.02, to_s, 0.02)
    imus = Imus(who, indices, np.ones(len(indices)), CONSUMER_NOISE, np.random.default_rng(3))
    signals = imus.measure(np.tile(time_s[:, None], len(indices)))
    for n, segment in enumerate(segments):
        change(segment, signals[:, n])
        rows = np.column_stack([time_s[1:], signals[:, n]])
        np.savetxt(folder / f"{segment}.csv", rows, "%.5f", ",", header=HEADER, comments="")
    return {"height_m": 1.75, "sensors": {segment: segment for segment in segments}}
