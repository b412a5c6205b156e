"""A rig that Rigify generated. Constraints own its deforming bones, so its FK controls are driven instead."""

from typing import Any

_SIDES = {"right": "R", "left": "L"}
_TRUNK = {"pelvis": "torso", "t12": "spine_fk.002", "t8": "spine_fk.003", "neck": "neck", "head": "head"}
_LIMBS = {
    "shoulder": "shoulder",
    "upper_arm": "upper_arm_fk",
    "forearm": "forearm_fk",
    "hand": "hand_fk",
    "upper_leg": "thigh_fk",
    "lower_leg": "shin_fk",
    "foot": "foot_fk",
    "toe": "toe_fk",
}
# With these, each control moves rigidly with the one above it.
_SWITCHES = {"IK_FK": 1.0, "FK_limb_follow": 0.0, "neck_follow": 1.0, "head_follow": 1.0}


def controls(armature: Any) -> dict[str, str]:
    """A bone map, or none if it is no such rig, or an import that has lost its constraints."""
    bones = armature.pose.bones
    if not ("torso" in bones and "thigh_fk.L" in bones and any(bone.constraints for bone in bones)):
        return {}
    wanted = dict(_TRUNK)
    for side, letter in _SIDES.items():
        wanted |= {f"{side}_{part}": f"{name}.{letter}" for part, name in _LIMBS.items()}
        if f"toe_fk.{letter}" not in bones:
            wanted[f"{side}_toe"] = f"toe.{letter}"
    return {segment: name if name in bones else "" for segment, name in wanted.items()} | {"l5": "", "l3": ""}


def switch_to_fk(armature: Any) -> None:
    for bone in armature.pose.bones:
        for switch, value in _SWITCHES.items():
            if switch in bone:
                bone[switch] = value
    armature.update_tag()
