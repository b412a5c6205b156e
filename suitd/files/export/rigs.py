"""The bones of well-known characters: their names, their axes, and the segments that move them."""

from dataclasses import dataclass, replace

from suitd.base.errors import SuitdError
from suitd.base.names import suggest

Direction = tuple[int, int, int]
"""In the scene, with the character in the T-pose."""

_FORWARD, _BACK, _LEFT, _RIGHT, _UP, _DOWN = (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)


@dataclass(frozen=True)
class RigBone:
    name: str
    segment: str | None  # on which it lies; with none, it stays on the floor at the scene's origin
    x: Direction
    y: Direction | None  # with none, along the segment
    along: float = 0.0  # how much of the segment comes before the bone's joint


@dataclass(frozen=True)
class ExportRig:
    name: str
    bones: tuple[RigBone, ...]  # parents first; each hangs on the last bone that lies on or above its segment
    short_spine: bool  # whether two bones stand for l5, l3 and t12


def _mirrored(direction: Direction, sign: int) -> Direction:
    return sign * direction[0], -sign * direction[1], sign * direction[2]


def _both_sides(patterns: tuple[str, str], right_y_sign: int, *left_bones: RigBone) -> list[RigBone]:
    """A mirror image is left-handed, so the right side's X is turned round, and in some rigs its Y and Z too."""
    left = [replace(bone, name=patterns[0].format(bone.name), segment=f"left_{bone.segment}") for bone in left_bones]
    right = [
        RigBone(
            patterns[1].format(bone.name),
            f"right_{bone.segment}",
            _mirrored(bone.x, -1),
            bone.y and _mirrored(bone.y, right_y_sign),
        )
        for bone in left_bones
    ]
    return left + right


_MIXAMO = (
    RigBone("mixamorig:Hips", "pelvis", _LEFT, _UP),
    RigBone("mixamorig:Spine", "l5", _LEFT, _UP),
    RigBone("mixamorig:Spine1", "t12", _LEFT, _UP),
    RigBone("mixamorig:Spine2", "t8", _LEFT, _UP),
    RigBone("mixamorig:Neck", "neck", _LEFT, _UP),
    RigBone("mixamorig:Head", "head", _LEFT, _UP),
    *_both_sides(
        ("mixamorig:Left{}", "mixamorig:Right{}"),
        1,
        RigBone("Shoulder", "shoulder", _BACK, _LEFT),
        RigBone("Arm", "upper_arm", _BACK, _LEFT),
        RigBone("ForeArm", "forearm", _BACK, _LEFT),
        RigBone("Hand", "hand", _BACK, _LEFT),
        RigBone("UpLeg", "upper_leg", _RIGHT, _DOWN),
        RigBone("Leg", "lower_leg", _RIGHT, _DOWN),
        RigBone("Foot", "foot", _RIGHT, None),
        RigBone("ToeBase", "toe", _RIGHT, _FORWARD),
    ),
)
# Unreal 5's mannequin has a bone more than suitd has segments in the chest, and one more in the neck.
_UNREAL = (
    RigBone("root", None, _LEFT, _BACK),
    RigBone("pelvis", "pelvis", _UP, _BACK),
    RigBone("spine_01", "l5", _UP, _BACK),
    RigBone("spine_02", "l3", _UP, _BACK),
    RigBone("spine_03", "t12", _UP, _BACK),
    RigBone("spine_04", "t8", _UP, _BACK),
    RigBone("spine_05", "t8", _UP, _BACK, along=0.3),
    RigBone("neck_01", "neck", _UP, _BACK),
    RigBone("neck_02", "neck", _UP, _BACK, along=0.5),
    RigBone("head", "head", _UP, _BACK),
    *_both_sides(
        ("{}_l", "{}_r"),
        -1,
        RigBone("clavicle", "shoulder", _LEFT, _BACK),
        RigBone("upperarm", "upper_arm", _LEFT, _BACK),
        RigBone("lowerarm", "forearm", _LEFT, _BACK),
        RigBone("hand", "hand", _LEFT, _DOWN),
        RigBone("thigh", "upper_leg", _UP, _BACK),
        RigBone("calf", "lower_leg", _UP, _BACK),
        RigBone("foot", "foot", _UP, _BACK),
        RigBone("ball", "toe", _FORWARD, _UP),
    ),
)
# What VRM calls normalised: in the T-pose, every bone has the file's own axes.
_VRM = (
    RigBone("hips", "pelvis", _LEFT, _UP),
    RigBone("spine", "l5", _LEFT, _UP),
    RigBone("chest", "t12", _LEFT, _UP),
    RigBone("upperChest", "t8", _LEFT, _UP),
    RigBone("neck", "neck", _LEFT, _UP),
    RigBone("head", "head", _LEFT, _UP),
    *_both_sides(
        ("left{}", "right{}"),
        1,
        RigBone("Shoulder", "shoulder", _LEFT, _UP),
        RigBone("UpperArm", "upper_arm", _LEFT, _UP),
        RigBone("LowerArm", "forearm", _LEFT, _UP),
        RigBone("Hand", "hand", _LEFT, _UP),
        RigBone("UpperLeg", "upper_leg", _LEFT, _UP),
        RigBone("LowerLeg", "lower_leg", _LEFT, _UP),
        RigBone("Foot", "foot", _LEFT, _UP),
        RigBone("Toes", "toe", _LEFT, _UP),
    ),
)
RIGS = {
    rig.name: rig
    for rig in (
        ExportRig("mixamo", _MIXAMO, short_spine=True),
        ExportRig("unreal", _UNREAL, short_spine=False),
        ExportRig("vrm", _VRM, short_spine=True),
    )
}


def rig_named(name: str) -> ExportRig:
    if name.lower() not in RIGS:
        raise SuitdError(f'"{name}" is no rig; {suggest(name, RIGS)}')
    return RIGS[name.lower()]
