"""The bones of well-known characters: their names, their axes, and the segments that move them."""

from dataclasses import dataclass, replace

from suitd.base.errors import SuitdError
from suitd.base.names import suggest

Direction = tuple[int, int, int]
"""In the scene, with the character in the T-pose."""

_FORWARD, _BACK, _LEFT, _RIGHT, _UP, _DOWN = (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)


@dataclass(frozen=True)
class Bone:
    name: str
    segment: str | None  # on which it lies; with none, it stays on the floor at the scene's origin
    x: Direction
    y: Direction | None  # with none, along the segment
    along: float = 0.0  # how much of the segment comes before the bone's joint


@dataclass(frozen=True)
class Rig:
    name: str
    bones: tuple[Bone, ...]  # parents first; each hangs on the last bone that lies on or above its segment
    short_spine: bool  # whether two bones stand for l5, l3 and t12


def _mirrored(direction: Direction, sign: int) -> Direction:
    return sign * direction[0], -sign * direction[1], sign * direction[2]


def _both_sides(patterns: tuple[str, str], right_y_sign: int, *left_bones: Bone) -> list[Bone]:
    """A mirror image is left-handed, so the right side's X is turned round, and in some rigs its Y and Z too."""
    left = [replace(bone, name=patterns[0].format(bone.name), segment=f"left_{bone.segment}") for bone in left_bones]
    right = [
        Bone(
            patterns[1].format(bone.name),
            f"right_{bone.segment}",
            _mirrored(bone.x, -1),
            bone.y and _mirrored(bone.y, right_y_sign),
        )
        for bone in left_bones
    ]
    return left + right


_MIXAMO = (
    Bone("mixamorig:Hips", "pelvis", _LEFT, _UP),
    Bone("mixamorig:Spine", "l5", _LEFT, _UP),
    Bone("mixamorig:Spine1", "t12", _LEFT, _UP),
    Bone("mixamorig:Spine2", "t8", _LEFT, _UP),
    Bone("mixamorig:Neck", "neck", _LEFT, _UP),
    Bone("mixamorig:Head", "head", _LEFT, _UP),
    *_both_sides(
        ("mixamorig:Left{}", "mixamorig:Right{}"),
        1,
        Bone("Shoulder", "shoulder", _BACK, _LEFT),
        Bone("Arm", "upper_arm", _BACK, _LEFT),
        Bone("ForeArm", "forearm", _BACK, _LEFT),
        Bone("Hand", "hand", _BACK, _LEFT),
        Bone("UpLeg", "upper_leg", _RIGHT, _DOWN),
        Bone("Leg", "lower_leg", _RIGHT, _DOWN),
        Bone("Foot", "foot", _RIGHT, None),
        Bone("ToeBase", "toe", _RIGHT, _FORWARD),
    ),
)
# Unreal 5's mannequin has a bone more than suitd has segments in the chest, and one more in the neck.
_UNREAL = (
    Bone("root", None, _LEFT, _BACK),
    Bone("pelvis", "pelvis", _UP, _BACK),
    Bone("spine_01", "l5", _UP, _BACK),
    Bone("spine_02", "l3", _UP, _BACK),
    Bone("spine_03", "t12", _UP, _BACK),
    Bone("spine_04", "t8", _UP, _BACK),
    Bone("spine_05", "t8", _UP, _BACK, along=0.3),
    Bone("neck_01", "neck", _UP, _BACK),
    Bone("neck_02", "neck", _UP, _BACK, along=0.5),
    Bone("head", "head", _UP, _BACK),
    *_both_sides(
        ("{}_l", "{}_r"),
        -1,
        Bone("clavicle", "shoulder", _LEFT, _BACK),
        Bone("upperarm", "upper_arm", _LEFT, _BACK),
        Bone("lowerarm", "forearm", _LEFT, _BACK),
        Bone("hand", "hand", _LEFT, _DOWN),
        Bone("thigh", "upper_leg", _UP, _BACK),
        Bone("calf", "lower_leg", _UP, _BACK),
        Bone("foot", "foot", _UP, _BACK),
        Bone("ball", "toe", _FORWARD, _UP),
    ),
)
# What VRM calls normalised: in the T-pose, every bone has the file's own axes.
_VRM = (
    Bone("hips", "pelvis", _LEFT, _UP),
    Bone("spine", "l5", _LEFT, _UP),
    Bone("chest", "t12", _LEFT, _UP),
    Bone("upperChest", "t8", _LEFT, _UP),
    Bone("neck", "neck", _LEFT, _UP),
    Bone("head", "head", _LEFT, _UP),
    *_both_sides(
        ("left{}", "right{}"),
        1,
        Bone("Shoulder", "shoulder", _LEFT, _UP),
        Bone("UpperArm", "upper_arm", _LEFT, _UP),
        Bone("LowerArm", "forearm", _LEFT, _UP),
        Bone("Hand", "hand", _LEFT, _UP),
        Bone("UpperLeg", "upper_leg", _LEFT, _UP),
        Bone("LowerLeg", "lower_leg", _LEFT, _UP),
        Bone("Foot", "foot", _LEFT, _UP),
        Bone("Toes", "toe", _LEFT, _UP),
    ),
)
RIGS = {
    rig.name: rig
    for rig in (
        Rig("mixamo", _MIXAMO, short_spine=True),
        Rig("unreal", _UNREAL, short_spine=False),
        Rig("vrm", _VRM, short_spine=True),
    )
}


def rig_named(name: str) -> Rig:
    if name.lower() not in RIGS:
        raise SuitdError(f'"{name}" is no rig; {suggest(name, RIGS)}')
    return RIGS[name.lower()]
