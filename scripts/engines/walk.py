"""A walk whose two sides differ, so that a mirror or a swap shows."""

import numpy as np

from suitd.body.motion import Motion
from suitd.body.skeleton import Shape
from suitd.geometry.batch import compose, from_rotation_vectors, to_global, to_local, to_rotation_vectors
from suitd.sim.gait import PERIOD_S, generated_motion, planted_root

from .characters import HUMAN


def lopsided_walk(shape: Shape) -> Motion:
    """In a circle, leaning to the right, with a stiff left knee and the right arm held up and bent."""
    local = to_local(HUMAN.parents, generated_motion(HUMAN, shape).scene_from_segment)
    knee = HUMAN.index("left_lower_leg")
    local[:, knee] = from_rotation_vectors(0.8 * to_rotation_vectors(local[:, knee]))
    for segment, turn_deg in {"l3": [8, 5, 0], "right_upper_arm": [-65, 0, 20], "right_forearm": [0, 0, 45]}.items():
        index = HUMAN.index(segment)
        local[:, index] = compose(from_rotation_vectors(np.radians(turn_deg)), local[:, index])
    rotations = to_global(HUMAN.parents, local)
    return Motion(PERIOD_S, planted_root(HUMAN, shape, rotations), rotations)
