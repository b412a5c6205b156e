"""What outputs are told about a group of subjects."""

from collections.abc import Sequence

import numpy as np

from suitd.base.poses import Lineup
from suitd.body.joint_angles import JointAngles, angle_names
from suitd.body.skeleton import Shape, Skeleton


def lineup_of(names: Sequence[str], skeleton: Skeleton, shapes: Sequence[Shape], angles: JointAngles) -> Lineup:
    return Lineup(
        tuple(names),
        skeleton.segments,
        skeleton.parents,
        np.stack([shape.offsets_m for shape in shapes]),
        skeleton.sole_segments,
        np.stack([shape.soles_m for shape in shapes]),
        angle_names(skeleton),
        angles,
        np.stack([shape.tips_m for shape in shapes]),
    )
