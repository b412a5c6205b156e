"""The bones that an animation file has for one subject: the skeleton's own segments, or those of a rig."""

from dataclasses import dataclass, replace

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.errors import SuitdError
from suitd.body.skeleton import Skeleton
from suitd.body.skeleton_file import built_in_skeleton
from suitd.files.export.clip import Clip
from suitd.files.export.rigs import ExportRig, RigBone
from suitd.files.export.rotations import Y_UP_AXES, y_up_rotations, y_up_vectors
from suitd.files.export.short_spine import turns_of_short_spine
from suitd.geometry.batch import apply, compose, identities, invert, normalise, shortest_arcs, to_local, tree_positions

ON_THE_FLOOR = -1
"""In place of a segment, for a bone that never moves."""

_X, _Y, _Z = range(3)  # the scene's


@dataclass(frozen=True, eq=False)
class Armature:
    """Parents come before their children. Points and rotations are in the file's axes: Y up, facing +Z."""

    clip: Clip
    rig: ExportRig | None
    names: tuple[str, ...]
    parents: Ints
    segments: Ints  # (bone,), the one that it turns with
    carriers: Ints  # (segment,), the bone that carries its flesh
    joints_m: Floats  # (bone, 3), in the T-pose
    file_from_rest: Floats  # (bone, 4), each bone's axes in the T-pose

    @property
    def hips(self) -> int:
        """The one bone that travels."""
        return int(self.carriers[0])

    @property
    def translations_m(self) -> Floats:
        """Each joint in its parent bone's frame."""
        relative_m = apply(invert(self.file_from_rest)[self.parents], self.joints_m - self.joints_m[self.parents])
        return np.where((self.parents < 0)[:, None], self.joints_m, relative_m)

    @property
    def parent_from_rest(self) -> Floats:
        return to_local(self.parents, self.file_from_rest)

    @property
    def bind_matrices(self) -> Floats:
        """From each bone to the file in the T-pose, (bone, 4, 4), column by column."""
        matrices = np.tile(np.eye(4), (len(self.names), 1, 1))
        matrices[:, :3, :3] = apply(self.file_from_rest[:, None], np.eye(3))
        matrices[:, 3, :3] = self.joints_m
        return matrices

    def parent_from_bone(self, scene_from_segment: Floats) -> Floats:
        """From (frame, segment, 4) to (frame, bone, 4)."""
        turns = scene_from_segment[:, self.segments]
        turns[:, self.segments == ON_THE_FLOOR] = identities()
        if self.rig and self.rig.short_spine:
            lower, upper = (self.carriers[self.clip.skeleton.index(name)] for name in ("l5", "t12"))
            turns[:, lower], turns[:, upper] = turns_of_short_spine(self.clip, scene_from_segment)
        return to_local(self.parents, compose(y_up_rotations(turns), self.file_from_rest))

    def hips_translation_m(self, root_m: Floats) -> Floats:
        """From the scene's position of the skeleton's root."""
        parent = self.parents[self.hips]
        return y_up_vectors(root_m) if parent < 0 else apply(invert(self.file_from_rest[parent]), y_up_vectors(root_m))

    def calm_order(self, bone: int) -> list[int]:
        """The file's axes, with the one about which this joint turns least in the middle, where 90° is gimbal lock.

        No one order suits a whole body: with ZXY the knees pass through the lock, and with ZYX the elbows and the root.
        """
        skeleton, shape, segment = self.clip.skeleton, self.clip.shape, max(self.segments[bone], 0)
        along = int(np.argmax(np.abs(shape.tips_m[segment])))
        hinge = int(np.argmax(np.abs(skeleton.hinge_axes[segment]))) if skeleton.hinge_axes[segment].any() else None
        if skeleton.parents[segment] < 0:
            order = [_Z, _X, _Y]  # heading, roll, pitch
        elif hinge is not None and hinge != along:
            order = [hinge, _X + _Y + _Z - hinge - along, along]
        else:
            reach_rad = np.abs(skeleton.limits_rad[segment]).max(axis=1)
            middle = min((_X, _Y, _Z), key=lambda axis: (axis == hinge, reach_rad[axis], axis != along))
            first, last = (axis for axis in (_X, _Y, _Z) if axis != middle)
            order = [first, middle, last]
        return [Y_UP_AXES.index(axis) for axis in order]


def build_armature(clip: Clip, rig: ExportRig | None) -> Armature:
    """Raises SuitdError."""
    skeleton, shape, every = clip.skeleton, clip.shape, np.arange(len(clip.skeleton.segments))
    joints_m = y_up_vectors(tree_positions(skeleton.parents, shape.offsets_m, identities(len(every)), clip.rest_root_m))
    tips_m = y_up_vectors(shape.tips_m)
    if rig is None:
        along_y = shortest_arcs([0, 1, 0], tips_m)  # as editors draw a bone
        return Armature(clip, None, skeleton.segments, skeleton.parents, every, every, joints_m, along_y)

    _require_human(clip, rig)
    segments = np.array([skeleton.index(bone.segment) if bone.segment else ON_THE_FLOOR for bone in rig.bones])
    parents = [_last_bone_at_or_above(segment, segments[:bone], skeleton) for bone, segment in enumerate(segments)]
    along = np.array([[bone.along] for bone in rig.bones])
    return Armature(
        clip,
        rig,
        names=tuple(bone.name for bone in rig.bones),
        parents=np.array(parents),
        segments=segments,
        carriers=np.array([_last_bone_at_or_above(segment, segments, skeleton) for segment in every.tolist()]),
        joints_m=np.where((segments == ON_THE_FLOOR)[:, None], 0.0, joints_m[segments] + along * tips_m[segments]),
        file_from_rest=np.array([_axes(bone, tip_m) for bone, tip_m in zip(rig.bones, tips_m[segments], strict=True)]),
    )


def build_plain_armature(clip: Clip, rig: ExportRig | None) -> Armature:
    """For BVH, whose bones have no axes of their own, and whose first bone is the one that travels."""
    moving = rig and replace(rig, bones=tuple(bone for bone in rig.bones if bone.segment))
    armature = build_armature(clip, moving)
    return replace(armature, file_from_rest=identities(len(armature.names)))


def _require_human(clip: Clip, rig: ExportRig) -> None:
    lacking = _joints_of(built_in_skeleton("human")).items() - _joints_of(clip.skeleton).items()
    if lacking:
        raise SuitdError(
            f'the {rig.name} rig needs the human skeleton, and "{clip.subject}" has "{clip.skeleton.name}", '
            f'in which "{min(segment for segment, _ in lacking)}" is missing or hangs elsewhere; leave out the rig'
        )


def _joints_of(skeleton: Skeleton) -> dict[str, str | None]:
    """Each segment's parent."""
    pairs = zip(skeleton.segments, skeleton.parents, strict=True)
    return {name: skeleton.segments[parent] if parent >= 0 else None for name, parent in pairs}


def _last_bone_at_or_above(segment: int, segments_of_bones: Ints, skeleton: Skeleton) -> int:
    """-1 if there is none. The floor is above the skeleton's root."""
    while segment != ON_THE_FLOOR and segment not in segments_of_bones:
        segment = skeleton.parents[segment]
    return int(max(np.flatnonzero(segments_of_bones == segment), default=-1))


def _axes(bone: RigBone, tip_m: Floats) -> Floats:
    """The rotation that takes the file's X and Y to the bone's."""
    x = y_up_vectors(np.array(bone.x, float))
    y = normalise(tip_m - x * (tip_m @ x)) if bone.y is None else y_up_vectors(np.array(bone.y, float))
    aimed = shortest_arcs([1, 0, 0], x)
    _, cosine, sine = apply(invert(aimed), y)
    half_roll_rad = np.arctan2(sine, cosine) / 2
    return compose(aimed, np.array([np.cos(half_roll_rad), np.sin(half_roll_rad), 0, 0]))
