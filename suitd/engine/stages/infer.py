"""The `infer` stage: rotations for segments that have no sensor."""

import numpy as np

from suitd.base.arrays import Bools, Bytes, Floats, Ints, Records, record_dtype
from suitd.base.jit import helper, kernel
from suitd.base.poses import INFERRED
from suitd.engine.stage import Bodies, Stage
from suitd.geometry.quaternion import (
    IDENTITY,
    Quaternion,
    blend,
    heading_part,
    quaternion_of,
    store_quaternion,
)

_MEMORY = record_dtype(
    goal=np.int32,  # the nearest sensor down the line of first children, or -1
    flexibility_to_goal=np.float32,
)


class Infer(Stage):
    """A bend between two sensors is shared among the joints between them. Other bare segments follow their parent."""

    def new_memory(self, bodies: Bodies) -> Records:
        return np.zeros(bodies.state.shape, _MEMORY)

    def run(self, bodies: Bodies, memory: Records) -> None:
        skeleton = bodies.skeleton
        _infer(
            skeleton.parents, skeleton.flexibility, skeleton.upright, bodies.scene_from_segment, bodies.state, memory
        )


@kernel
def _infer(
    parents: Ints, flexibility: Floats, upright: Bools, scene_from_segment: Floats, state: Bytes, memory: Records
) -> None:
    for subject in range(state.shape[0]):
        shown, lines = scene_from_segment[subject], memory[subject]
        _find_goals(parents, flexibility, state[subject], lines)
        for segment in range(state.shape[1]):
            if state[subject, segment] != INFERRED:
                continue
            parent, goal = parents[segment], lines[segment].goal
            if parent < 0:
                q = _bare_root(parents, shown, state[subject], goal)
            elif goal >= 0:
                share = flexibility[segment] / (flexibility[segment] + lines[segment].flexibility_to_goal)
                q = blend(quaternion_of(shown[parent]), quaternion_of(shown[goal]), share)
            else:
                q = heading_part(quaternion_of(shown[parent])) if upright[segment] else quaternion_of(shown[parent])
            store_quaternion(shown[segment], q)


@helper
def _find_goals(parents: Ints, flexibility: Floats, state: Bytes, lines: Records) -> None:
    for segment in range(len(parents)):
        lines[segment].goal = -1
    # Backwards, so that a child is done before its parent, and the first child has the last word.
    for segment in range(len(parents) - 1, 0, -1):
        line, above, bare = lines[segment], lines[parents[segment]], state[segment] == INFERRED
        above.goal = line.goal if bare else segment
        above.flexibility_to_goal = flexibility[segment] + (line.flexibility_to_goal if bare else 0.0)


@helper
def _bare_root(parents: Ints, shown: Floats, state: Bytes, goal: int) -> Quaternion:
    """Upright, and facing where the trunk does, or else where the sensors nearest to the root do."""
    if goal >= 0:
        return heading_part(quaternion_of(shown[goal]))
    facing, count = IDENTITY, 0
    for segment in range(1, len(parents)):
        ancestor = parents[segment]
        while ancestor >= 0 and state[ancestor] == INFERRED:
            ancestor = parents[ancestor]
        if state[segment] != INFERRED and ancestor < 0:
            count += 1
            facing = blend(facing, heading_part(quaternion_of(shown[segment])), 1.0 / count)
    return facing
