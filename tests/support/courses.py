"""A simulated person who steps from foothold to foothold, so that every stride, step and height is known."""

from unittest.mock import patch

import numpy as np
from scipy.ndimage import gaussian_filter1d

from suitd.body.motion import Motion
from suitd.geometry.batch import from_rotation_vectors, identities, tree_positions
from suitd.sim import performance
from suitd.sim.gait import PERIOD_S
from suitd.sim.performance import MOVES_FROM_S, Performance
from tests.support.rig import HUMAN

SHAPE = HUMAN.shape(1.75)
STEP_S, SWING_S = 0.6, 0.45
FIRST_STEP_S = MOVES_FROM_S + 1.5 + 1.0
"""After the blend from the calibration, and a second of standing."""

_JOINTS_M = tree_positions(HUMAN.parents, SHAPE.offsets_m, identities(len(HUMAN.segments)), np.zeros(3))
_THIGH_M, _SHANK_M = (SHAPE.lengths_m[each] for each in ("upper_leg", "lower_leg"))
_ANKLE_HEIGHT_M = -SHAPE.soles_m[0, 2]


def _eased(share):
    share = np.clip(share, 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)


def _pitches(angles_rad):
    return from_rotation_vectors(np.outer(angles_rad, [0, 1, 0]))


def stepping(steps_m, slope=0.0):
    """Each step is (forward, up) from the other foot; the left goes first. The feet come together at the end.

    On all footholds but the first and the last two, the sole lies at `slope`.
    """
    footholds_m = np.cumsum([(0, 0), *steps_m, (0, 0)], axis=0)
    pitches_rad = -np.arctan(slope) * np.pad(np.ones(len(footholds_m) - 3), (1, 2))
    time_s = np.arange(0, len(footholds_m) * STEP_S + 4, PERIOD_S)
    ankles_m, feet_rad = np.zeros((2, len(time_s), 2)), np.zeros((2, len(time_s)))
    for step in range(1, len(footholds_m)):
        share, side, last = (time_s - 1 - (step - 1) * STEP_S) / SWING_S, (step - 1) % 2, max(step - 2, 0)
        ankles_m[side] += np.outer(_eased(share), footholds_m[step] - footholds_m[last])
        ankles_m[side, :, 1] += 0.08 * np.sin(np.pi * np.clip(share, 0, 1)) ** 2
        feet_rad[side] += _eased(share) * (pitches_rad[step] - pitches_rad[last])
    ankles_m[..., 1] += _ANKLE_HEIGHT_M

    hips_x_m = gaussian_filter1d(ankles_m[..., 0].mean(axis=0), 0.15 / PERIOD_S)
    highest_m = ankles_m[..., 1] + np.sqrt((0.96 * (_THIGH_M + _SHANK_M)) ** 2 - (ankles_m[..., 0] - hips_x_m) ** 2)
    hips_m = np.column_stack([hips_x_m, gaussian_filter1d(highest_m.min(axis=0), 0.08 / PERIOD_S)])
    rotations = identities(len(time_s), len(HUMAN.segments))
    for side, name in enumerate(("left", "right")):
        x_m, z_m = (ankles_m[side] - hips_m).T
        span_m, leg_rad, thigh = np.hypot(x_m, z_m), np.arctan2(-x_m, -z_m), HUMAN.index(f"{name}_upper_leg")
        for segment, own_m, other_m, sign in ((thigh, _THIGH_M, _SHANK_M, -1), (thigh + 1, _SHANK_M, _THIGH_M, 1)):
            bend_rad = np.arccos((own_m**2 + span_m**2 - other_m**2) / (2 * own_m * span_m))
            rotations[:, segment] = _pitches(leg_rad + sign * bend_rad)
        rotations[:, thigh + 2] = rotations[:, thigh + 3] = _pitches(feet_rad[side])
    root_m = np.insert(hips_m, 1, 0, axis=1) - _JOINTS_M[thigh] * [1, 0, 1]
    return _from_the_floor(root_m, rotations)


def _from_the_floor(root_m, rotations):
    """The simulator would put a motion's usual lowest point on the floor; here its start belongs there."""
    with patch.object(performance, "_resampled", lambda *_: (rotations, root_m)):
        return Performance(HUMAN, SHAPE, Motion(PERIOD_S, root_m, rotations))


def ends_s(steps_m):
    return FIRST_STEP_S + (len(steps_m) + 1) * STEP_S + 0.5


def sitting_on_a_table():
    """Sits down, lifts both feet off the floor, and swings them."""
    time_s = np.arange(0, 30, PERIOD_S)
    seated, lifted = _eased((time_s - 1) / 1.5), _eased(time_s - 3.5)
    rotations = identities(len(time_s), len(HUMAN.segments))
    for side, phase in (("left", 0), ("right", 2)):
        thigh = HUMAN.index(f"{side}_upper_leg")
        rotations[:, thigh] = _pitches(-1.3 * seated - 0.2 * lifted)
        rotations[:, thigh + 1 : thigh + 4] = _pitches(lifted * (0.4 * np.sin(4 * time_s + phase) - 0.5))[:, None]
    root_m = np.column_stack([-np.sin(1.3 * seated), 0 * seated, np.cos(1.3 * seated) - 1]) * _THIGH_M
    root_m[:, 2] += _ANKLE_HEIGHT_M - _JOINTS_M[thigh + 2, 2]
    return _from_the_floor(root_m, rotations)
