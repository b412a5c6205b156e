"""Carry a BVH character's movement over to the built-in human, whatever the file's axes, unit and rest pose."""

import re

import numpy as np

from suitd.base.errors import SuitdError
from suitd.body.motion import Motion
from suitd.body.skeleton import Shape, Skeleton
from suitd.files.bvh import Bvh
from suitd.files.bvh_rest import joint_places, rest_of
from suitd.geometry.batch import apply, compose, identities, invert, normalise, shortest_arcs, to_global

# Rigs disagree on what "Shoulder" or "Leg" means, but not on hands, feet and head; the rest follows from the tree.
_ENDS = {"hand": "hand|wrist", "foot": "foot|ankle"}
_LIMBS = {"hand": ("hand", "forearm", "upper_arm", "shoulder"), "foot": ("foot", "lower_leg", "upper_leg")}
_HELPER_JOINT = re.compile("twist|roll", re.IGNORECASE)


def retarget(bvh: Bvh, human: Skeleton, shape: Shape) -> Motion:
    joint_of = _match_joints(bvh)
    places = joint_places(bvh)
    rest = rest_of(bvh, joint_of, places)
    at = {segment: rest.places[joint] for segment, joint in joint_of.items()}
    turns = compose(rest.scene_from_file, to_global(bvh.parents, bvh.parent_from_joint), invert(rest.scene_from_joint))

    rotations = identities(len(turns), len(human.segments))
    rest_from_t_pose = identities(len(human.segments))
    for index, segment in enumerate(human.segments):
        child = next((human.segments[i] for i in np.flatnonzero(human.parents == index)), None)
        if segment.endswith(("arm", "leg")) and child in at:  # an A-pose, or splayed legs
            rest_from_t_pose[index] = shortest_arcs(shape.tips_m[index], at[child] - at[segment])
        elif segment.endswith("hand"):
            rest_from_t_pose[index] = rest_from_t_pose[human.parents[index]]
        if segment in joint_of:
            rotations[:, index] = compose(turns[:, joint_of[segment]], rest_from_t_pose[index])
        else:
            rotations[:, index] = rotations[:, human.parents[index]]

    leg = np.linalg.norm(at["left_foot"] - at["left_lower_leg"]) + np.linalg.norm(
        at["left_lower_leg"] - at["left_upper_leg"]
    )
    metres = (shape.lengths_m["left_upper_leg"] + shape.lengths_m["left_lower_leg"]) / leg
    hips = places[:, [joint_of["left_upper_leg"], joint_of["right_upper_leg"]]].mean(axis=1)
    hips_m = metres * apply(rest.scene_from_file, hips)
    # Some converters put a reference pose before the take.
    first = int(len(turns) > 10 and _jumps(rotations[:3]))
    return Motion(bvh.period_s, hips_m[first:], normalise(rotations[first:]))


def _jumps(three_frames: np.ndarray) -> bool:
    steps = 1 - np.abs((three_frames[1:] * three_frames[:-1]).sum(axis=-1)).min(axis=1)
    return bool(steps[0] > 0.01 and steps[0] > 25 * steps[1])


def _match_joints(bvh: Bvh) -> dict[str, int]:
    plain = [re.sub("[^a-z]", "", name.rpartition(":")[2].lower()) for name in bvh.names]

    def find(what: str, pattern: str) -> int:
        for joint, name in enumerate(plain):
            if re.fullmatch(f"(?:bip|mixamorig|def)?(?:{pattern})", name):
                return joint
        raise SuitdError(f"no joint is named like a {what}; use a humanoid BVH, with joints such as LeftHand and Head")

    def above(joint: int) -> int:
        joint = max(int(bvh.parents[joint]), 0)
        return above(joint) if joint and _HELPER_JOINT.search(bvh.names[joint]) else joint

    joint_of = {"head": find("head", "head")}
    joint_of["neck"] = above(joint_of["head"])
    for side in ("left", "right"):
        for end, words in _ENDS.items():
            joint = find(f"{side} {end}", f"(?:{side}|{side[0]})(?:{words})|(?:{words})(?:{side}|{side[0]})")
            for segment in _LIMBS[end]:
                joint_of[f"{side}_{segment}"], joint = joint, above(joint)
    joint_of["t8"] = _common_ancestor(bvh, joint_of["left_hand"], joint_of["right_hand"])
    joint_of["pelvis"] = _common_ancestor(bvh, joint_of["left_foot"], joint_of["right_foot"])
    for upper, lower in (("t8", "t12"), ("t12", "l3"), ("l3", "l5")):
        # A joint above the pelvis, such as a root on the floor, is no part of the spine.
        joint_of[lower] = joint_of[upper] if joint_of[upper] == joint_of["pelvis"] else above(joint_of[upper])
    return joint_of


def _common_ancestor(bvh: Bvh, first: int, second: int) -> int:
    while first != second:  # parents come before their children
        first, second = min(first, second), int(bvh.parents[max(first, second)])
    return first
