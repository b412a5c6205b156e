"""The `place` stage: where the root is."""

import numpy as np

from suitd.base.arrays import Floats, Ints, Records
from suitd.base.jit import kernel
from suitd.engine.stage import Bodies, Stage
from suitd.geometry.quaternion import quaternion_of, rotate
from suitd.geometry.vector import vector_of


class Place(Stage):
    """Stands the lowest sole on the floor, above the origin. A skeleton without soles hangs from its fixed root."""

    def new_memory(self, bodies: Bodies) -> Records:
        return np.zeros(bodies.state.shape)

    def run(self, bodies: Bodies, memory: Records) -> None:
        skeleton = bodies.skeleton
        if len(skeleton.sole_segments):
            _stand(
                skeleton.parents,
                skeleton.sole_segments,
                bodies.offsets_m,
                bodies.soles_m,
                bodies.scene_from_segment,
                memory,
                bodies.root_m,
            )
        else:
            bodies.root_m[:] = skeleton.root_m


@kernel
def _stand(
    parents: Ints,
    sole_segments: Ints,
    offsets_m: Floats,
    soles_m: Floats,
    scene_from_segment: Floats,
    above_root_m: Floats,
    root_m: Floats,
) -> None:
    for subject in range(len(root_m)):
        shown, height_m = scene_from_segment[subject], above_root_m[subject]
        for segment in range(1, len(parents)):
            offset_m = rotate(quaternion_of(shown[parents[segment]]), vector_of(offsets_m[subject, segment]))
            height_m[segment] = height_m[parents[segment]] + offset_m[2]
        lowest_m = np.inf
        for sole, segment in enumerate(sole_segments):
            sole_m = rotate(quaternion_of(shown[segment]), vector_of(soles_m[subject, sole]))
            lowest_m = min(lowest_m, height_m[segment] + sole_m[2])
        root_m[subject, 2] = -lowest_m
