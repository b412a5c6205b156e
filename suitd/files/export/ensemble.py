"""The people of one FBX or glTF file, with keys at the same instants for all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats
from suitd.files.export.armature import Armature, build_armature
from suitd.files.export.clip import Clip
from suitd.files.export.rigs import ExportRig
from suitd.files.export.rotations import continuing
from suitd.files.export.words import as_words
from suitd.geometry.batch import identities

_HELD_AT_A_TIME = 500
_NOTED_S = 0.25


@dataclass(frozen=True)
class Keyframes:
    """Some of one person's keys in a row."""

    first: int  # the index of the first of them
    hips_m: Floats  # (key, 3)
    parent_from_bone: Floats  # (key, bone, 4); no sign flips, from one Keys to the next either


@dataclass(frozen=True, eq=False)
class Performer:
    clip: Clip
    armature: Armature
    prefix: str  # of its bones' names, since many programs find a bone by its name alone
    late_frames: int


class Ensemble:
    """The clips have one rate. Raises SuitdError."""

    def __init__(self, clips: Sequence[Clip], rig: ExportRig | None, t_pose: bool) -> None:
        self.name, self.rate_hz, self._t_pose = clips[0].take.name, clips[0].rate_hz, t_pose
        start_s = min(clip.start_s for clip in clips)
        words = as_words((clip.subject for clip in clips), unsafe=r"\W")
        self.performers = [
            Performer(
                clip,
                build_armature(clip, rig),
                prefix=f"{word}:" if len(clips) > 1 else "",
                late_frames=round((clip.start_s - start_s) * self.rate_hz),
            )
            for clip, word in zip(clips, words, strict=True)
        ]
        self.key_count = t_pose + max(each.late_frames + each.clip.frame_count for each in self.performers)

    def keys(self, performer: Performer) -> Iterator[Keyframes]:
        """Exactly `key_count`. Whoever comes late or leaves early holds their first or last pose meanwhile."""
        armature, done = performer.armature, 0
        last = armature.parent_from_rest
        for root_m, scene_from_segment in self._poses(performer):
            rotations = continuing(last, armature.parent_from_bone(scene_from_segment))
            yield Keyframes(done, armature.hips_translation_m(root_m), rotations)
            done, last = done + len(rotations), rotations[-1]

    def _poses(self, performer: Performer) -> Iterator[tuple[Floats, Floats]]:
        clip = performer.clip
        if self._t_pose:
            yield clip.rest_root_m[None], identities(1, len(clip.skeleton.segments))
        for number, frames in enumerate(clip.frames()):
            if number == 0:
                yield from _held(frames.root_m[0], frames.scene_from_segment[0], performer.late_frames)
            yield frames.root_m, frames.scene_from_segment
        left = self.key_count - self._t_pose - performer.late_frames - clip.frame_count
        if left > _NOTED_S * self.rate_hz:
            end_s = clip.start_s + clip.frame_count / self.rate_hz
            clip.note(f"has no poses after {end_s:.2f} s; the last one is held")
        yield from _held(frames.root_m[-1], frames.scene_from_segment[-1], left)


def _held(root_m: Floats, scene_from_segment: Floats, count: int) -> Iterator[tuple[Floats, Floats]]:
    for done in range(0, count, _HELD_AT_A_TIME):
        size = min(count - done, _HELD_AT_A_TIME)
        yield np.tile(root_m, (size, 1)), np.tile(scene_from_segment, (size, 1, 1))
