"""A Blender armature as a rig."""

import re
from typing import Any, NamedTuple

import bpy
from mathutils import Matrix, Quaternion, Vector

from ..retargeting.naming import CONVENTIONS, RetargetError, map_from_vrm
from ..retargeting.retargeter import BonePose
from ..retargeting.rig import Bone, Rig
from . import rigify


class Channels(NamedTuple):
    """What a pose bone holds: the change from its rest."""

    bone: str
    location: Any | None  # if it moves against its parent
    rotation: Any


class ArmatureRig:
    """Keeps names, not Blender's objects, which an undo replaces. Raises RetargetError."""

    def __init__(self, armature: Any, map_text: str = "") -> None:
        controls = rigify.controls(armature)
        bone_map = (controls or _vrm_map(armature)) | parse_map(map_text)
        bones = sorted(armature.data.bones, key=lambda bone: len(bone.parent_recursive))
        self.rig = Rig(_at_rest(bones, {bone.name: bone.parent for bone in bones}), bone_map)
        if controls:  # between them lie helper bones, whose constraints make up the body's own tree
            by_segment = {segment: bones[index] for segment, index in self.rig.bone_of.items()}
            parents = {bone.name: by_segment.get(self.rig.carrier_of[s]) for s, bone in by_segment.items()}
            self.rig = Rig(_at_rest(list(by_segment.values()), parents), bone_map)
            rigify.switch_to_fk(armature)
        self._moving = {bone for s, bone in self.rig.bone_of.items() if not self.rig.is_carried(s)}
        for index in self._moving:
            if armature.data.bones[name := self.rig.bones[index].name].use_connect:
                _set_free(armature, name)
        for index in self.rig.local_rest:
            pose_bone = armature.pose.bones[self.rig.bones[index].name]
            pose_bone.matrix_basis = Matrix()
            if index in self.rig.segment_of:
                pose_bone.rotation_mode = "QUATERNION"
        self.warning = "" if controls else self._hindrance(armature)

    def channels(self, pose: BonePose) -> Channels:
        rest = self.rig.bones[pose.bone]
        rest_from_parent = Quaternion(rest.rotation).inverted()
        moves = pose.bone in self._moving
        location = rest_from_parent @ (Vector(pose.position) - Vector(rest.position)) if moves else None
        return Channels(rest.name, location, rest_from_parent @ Quaternion(pose.rotation))

    def show(self, armature: Any, poses: list[BonePose]) -> None:
        pose_bones = armature.pose.bones
        for channels in map(self.channels, poses):
            pose_bones[channels.bone].rotation_quaternion = channels.rotation
            if channels.location is not None:
                pose_bones[channels.bone].location = channels.location

    def _hindrance(self, armature: Any) -> str:
        for index in self.rig.local_rest:
            bone = armature.pose.bones[self.rig.bones[index].name]
            if any(each.enabled and each.influence for each in bone.constraints):
                return f'a constraint on "{bone.name}" may override the pose; turn it off'
            if not bone.bone.use_inherit_rotation:
                return f'"{bone.name}" does not turn with its parent; set Inherit Rotation'
        return ""


def parse_map(text: str) -> dict[str, str]:
    bone_map = {}
    for line in filter(None, map(str.strip, text.splitlines())):
        segment, equals, name = line.partition("=")
        if not equals:
            raise RetargetError(f'the bone map has "{line}"; write lines such as left_forearm = Elbow.L')
        bone_map[segment.strip()] = name.strip().strip('"')
    return bone_map


def _set_free(armature: Any, bone: str) -> None:
    """Blender ignores the location of a connected bone, and importers connect the hips to a root below them."""
    if bpy.context.mode != "OBJECT" or not armature.visible_get() or armature.data.library:
        raise RetargetError(f'"{bone}" is connected to its parent, so it cannot travel; clear Connected in Edit Mode')
    objects = bpy.context.view_layer.objects
    active = objects.active
    objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    armature.data.edit_bones[bone].use_connect = False
    bpy.ops.object.mode_set(mode="OBJECT")
    objects.active = active


def _at_rest(bones: list[Any], parents: dict[str, Any]) -> list[Bone]:
    index_of = {bone.name: index for index, bone in enumerate(bones)}
    at_rest = []
    for bone in bones:
        parent = parents[bone.name]
        local = parent.matrix_local.inverted() @ bone.matrix_local if parent else bone.matrix_local
        above = index_of[parent.name] if parent else -1
        at_rest.append(Bone(bone.name, above, tuple(local.translation), tuple(local.to_quaternion())))
    return at_rest


def _vrm_map(armature: Any) -> dict[str, str]:
    """What the VRM add-on knows of the armature, if anything."""
    if (vrm := getattr(armature.data, "vrm_addon_extension", None)) is None:
        return {}
    if vrm.spec_version.startswith("0"):
        names = {each.bone: each.node.bone_name for each in vrm.vrm0.humanoid.human_bones}
    else:
        human_bones = vrm.vrm1.humanoid.human_bones
        names = {
            bone: getattr(human_bones, re.sub("([A-Z])", r"_\1", bone).lower()).node.bone_name
            for bone in CONVENTIONS["VRM"].values()
        }
    return map_from_vrm(names) if names.get("hips") else {}
