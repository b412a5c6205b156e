"""A BVH character's rest pose: how each joint's own axes lie when it stands in the scene, and the file's world.

In most files, all rotations at zero give a T-pose or an A-pose. Game rigs instead have each bone along one axis of its
joint, so that zero rotations give a heap. Their rest is put together joint by joint, from where the bones must point.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.files.bvh import Bvh
from suitd.geometry.batch import apply, compose, identities, invert, normalise, shortest_arcs, to_global, tree_positions

_FORWARD, _LEFT, _UP = np.eye(3)
_QUARTER_TURNS = Rotation.create_group("O").as_quat(scalar_first=True)
_CHAINS = (
    *(((f"{side}_upper_leg", f"{side}_lower_leg", f"{side}_foot"), -_UP) for side in ("left", "right")),
    *(
        (tuple(f"{side}_{part}" for part in ("shoulder", "upper_arm", "forearm", "hand")), sign * _LEFT)
        for side, sign in (("left", 1), ("right", -1))
    ),
    (("pelvis", "head"), _UP),  # last, since without collar bones the chest is in the arms' chains too
)
_WORLDS = (np.array([_UP, _FORWARD, _LEFT]), np.array([-_LEFT, _FORWARD, _UP]))  # scene from file, with y and with z up
_MOST_FRAMES = 200
_LEAST_COSINE = 0.7


@dataclass(frozen=True)
class RestPose:
    scene_from_file: Floats
    scene_from_joint: Floats  # (joint, 4), at rest
    places: Floats  # (joint, 3), at rest, in the scene's axes and the file's unit


def joint_places(bvh: Bvh) -> Floats:
    """(frame, joint, 3) in the file's world, with the travel of any joint."""
    offsets = np.tile(bvh.offsets, (len(bvh.root), 1, 1))
    for joint, values in bvh.moved.items():
        offsets[:, joint] = values
    return tree_positions(bvh.parents, offsets, to_global(bvh.parents, bvh.parent_from_joint), bvh.root)


def rest_of(bvh: Bvh, joint_of: dict[str, int], places: Floats) -> RestPose:
    """`joint_of` is by segment, and `places` are `joint_places`."""
    offsets = bvh.offsets.copy()
    for joint, values in bvh.moved.items():  # some writers leave OFFSET at zero for these
        offsets[joint] = offsets[joint] if offsets[joint].any() else values[0]
    unturned = tree_positions(bvh.parents, offsets, identities(len(bvh.names)), np.zeros(3))
    axes = _standing_axes({segment: unturned[joint] for segment, joint in joint_of.items()})
    if axes is None:
        scene_from_joint = _pieced_together(bvh, offsets, joint_of)
    else:
        scene_from_joint = np.tile(_quaternion_of(axes), (len(bvh.names), 1))
    rest_places = tree_positions(bvh.parents, offsets, scene_from_joint, np.zeros(3))
    return RestPose(_quaternion_of(_world_axes(places, joint_of, axes)), scene_from_joint, rest_places)


def _standing_axes(at: dict[str, Floats]) -> Floats | None:
    """Scene from file, if these places are those of somebody who stands."""
    left = _nearest_axis(at["left_upper_leg"] - at["right_upper_leg"])
    up = _nearest_axis(at["head"] - at["pelvis"])
    for side, outwards in (("left", left), ("right", -left)):
        leg = normalise(at[f"{side}_foot"] - at[f"{side}_upper_leg"])
        arm = normalise(at[f"{side}_hand"] - at[f"{side}_upper_arm"])
        if left @ up != 0 or leg @ -up < _LEAST_COSINE or arm @ up > _LEAST_COSINE or arm @ -outwards > _LEAST_COSINE:
            return None
    return np.array([np.cross(left, up), left, up])


def _world_axes(places: Floats, joint_of: dict[str, int], rest_axes: Floats | None) -> Floats:
    """The rest pose's own, unless the take stands on another floor, as when a root's rotation turns z up into y up."""
    feet = places[:, [joint_of["left_foot"], joint_of["right_foot"]]]
    trunks = places[:, joint_of["head"]] - feet.mean(axis=1)
    uprightness = normalise(trunks).mean(axis=0)
    likeliest = max(_WORLDS, key=lambda axes: uprightness @ axes[2])
    if rest_axes is None:
        if uprightness @ likeliest[2] < 0.3:
            raise SuitdError("neither its rest pose nor its take stands upright; export it with y or z up")
        return likeliest
    # Somebody who only lies along that axis does not have the feet on its floor, and the hips high above it.
    height = np.linalg.norm(trunks, axis=1).max()
    on_its_floor = abs(np.median((feet @ likeliest[2]).min(axis=1))) < 0.15 * height
    is_another = (
        likeliest[2] @ rest_axes[2] < 0.5 and np.quantile(normalise(trunks) @ likeliest[2], 0.2) > _LEAST_COSINE
    )
    return likeliest if is_another and on_its_floor else rest_axes


def _pieced_together(bvh: Bvh, offsets: Floats, joint_of: dict[str, int]) -> Floats:
    """Of the ways to lay a bone as in a T-pose, each joint takes the one from which the take turns it least."""
    frames = bvh.parent_from_joint[:: len(bvh.root) // _MOST_FRAMES + 1]
    file_from_joint = to_global(bvh.parents, frames)
    pelvis, bones = joint_of["pelvis"], _bones(bvh, joint_of)

    def in_pelvis(segment: str) -> Floats:
        places = tree_positions(bvh.parents, offsets, file_from_joint, np.zeros(3))
        return normalise(apply(invert(file_from_joint[:, pelvis]), places[:, joint_of[segment]] - places[:, pelvis]))

    left = _nearest_axis((in_pelvis("left_upper_leg") - in_pelvis("right_upper_leg")).mean(axis=0))
    up = (in_pelvis("t8" if joint_of["t8"] != pelvis else "head")).mean(axis=0)
    up = _nearest_axis(up - (up @ left) * left)
    scene_from_joint = np.tile(_quaternion_of(np.array([np.cross(left, up), left, up])), (len(bvh.names), 1))
    for joint in range(1, len(bvh.names)):
        if joint == pelvis:
            continue
        # A spine that hangs on the root, beside the pelvis, is still judged against the pelvis.
        parent = int(bvh.parents[joint]) if bvh.parents[joint] >= pelvis else pelvis
        choices = _QUARTER_TURNS
        child, direction = bones.get(joint, (None, _UP))
        if child is not None and offsets[child].any():
            choices = choices[apply(choices, _nearest_axis(offsets[child])) @ direction > 0.5]
        parent_from_joint = compose(invert(file_from_joint[:, parent]), file_from_joint[:, joint])
        turns = compose(scene_from_joint[parent], parent_from_joint, invert(choices)[:, None])
        scene_from_joint[joint] = choices[np.abs(turns[..., 0]).mean(axis=1).argmax()]
    for side in ("left", "right"):
        _level_foot(bvh, offsets, joint_of[f"{side}_foot"], file_from_joint, scene_from_joint, joint_of)
    return scene_from_joint


def _bones(bvh: Bvh, joint_of: dict[str, int]) -> dict[int, tuple[int, Floats]]:
    """For the joints along the spine and the limbs: the next joint, and where that lies in a T-pose."""
    bones = {}
    for segments, direction in _CHAINS:
        first, child = joint_of[segments[0]], joint_of[segments[-1]]
        while (joint := int(bvh.parents[child])) >= first:
            bones[joint], child = (child, direction), joint
    return bones


def _level_foot(
    bvh: Bvh, offsets: Floats, foot: int, file_from_joint: Floats, scene_from_joint: Floats, joint_of: dict[str, int]
) -> None:
    """A foot's bone may aim down at the toes, by an angle that only the take shows: it is flat where it is lowest."""
    toe = next((joint for joint in np.flatnonzero(bvh.parents == foot) if offsets[joint].any()), None)
    if toe is None or np.abs(normalise(offsets[toe])).max() < 0.99:
        return
    places = joint_places(bvh)[:: len(bvh.root) // _MOST_FRAMES + 1]
    up = _world_axes(places, joint_of, None)[2]
    heights = (places[:, foot] + places[:, toe]) @ up
    up_in_foot = apply(invert(file_from_joint[heights <= np.quantile(heights, 0.3), foot]), up).mean(axis=0)
    along = normalise(offsets[toe])
    across = np.cross(up_in_foot, along)
    choices = _QUARTER_TURNS[apply(_QUARTER_TURNS, along) @ _FORWARD > 0.5]
    laid = choices[(apply(choices, across) @ _LEFT).argmax()]
    scene_from_joint[foot] = compose(shortest_arcs(apply(laid, up_in_foot) * [1, 0, 1], _UP), laid)


def _nearest_axis(direction: Floats) -> Floats:
    axis = np.argmax(np.abs(direction))
    return np.asarray(np.eye(3)[axis] * (1 if direction[axis] >= 0 else -1))


def _quaternion_of(matrix: Floats) -> Floats:
    return np.asarray(Rotation.from_matrix(matrix).as_quat(scalar_first=True))
