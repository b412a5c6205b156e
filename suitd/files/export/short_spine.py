"""Two bones in place of the three segments between the pelvis and the thorax.

The bones bend as an elbow does, just enough to reach the thorax. So every joint above them is in its true place, by
rotations alone, which is all that BVH and most engines' retargeters take.
"""

import numpy as np

from suitd.base.arrays import Floats
from suitd.files.export.clip import Clip
from suitd.files.export.rotations import slerp
from suitd.geometry.batch import apply, compose, normalise, shortest_arcs

_NUDGE_M = (1e-7, 0.0, 0.0)  # gives an even S-curve a side to bend to
_NOTED_M = 0.001


def turns_of_short_spine(clip: Clip, scene_from_segment: Floats) -> tuple[Floats, Floats]:
    """The rotations (frame, 4) of the bone that begins at l5, and of the one that begins at t12."""
    skeleton, shape = clip.skeleton, clip.shape
    l5, l3, t12 = (scene_from_segment[:, skeleton.index(name)] for name in ("l5", "l3", "t12"))
    l5_m, l3_m, upper_m = (shape.offsets_m[skeleton.index(child)] for child in ("l3", "t12", "t8"))
    lower_m = l5_m + l3_m
    to_t12_m = apply(l5, l5_m) + apply(l3, l3_m)
    to_t8_m = to_t12_m + apply(t12, upper_m)

    chord, reach_m = normalise(to_t8_m), np.maximum(np.linalg.norm(to_t8_m, axis=-1, keepdims=True), 1e-9)
    bulge_m = apply(l5, l5_m + _NUDGE_M) + to_t12_m
    outwards = normalise(bulge_m - chord * (bulge_m * chord).sum(axis=-1, keepdims=True))
    along_m = (reach_m**2 + lower_m @ lower_m - upper_m @ upper_m) / (2 * reach_m)  # the law of cosines
    to_middle_m = chord * along_m + outwards * np.sqrt(np.maximum(lower_m @ lower_m - along_m**2, 0))

    halfway = slerp(l5, l3, np.array(0.5))
    lower = compose(shortest_arcs(apply(halfway, lower_m), to_middle_m), halfway)
    upper = compose(shortest_arcs(apply(t12, upper_m), to_t8_m - to_middle_m), t12)
    if np.linalg.norm(apply(lower, lower_m) + apply(upper, upper_m) - to_t8_m, axis=-1).max() > _NOTED_M:
        clip.note("has a spine that folds further than this rig's can, so the chest is out of place at times")
    return lower, upper
