"""An armature's poses at whole frames, and the action that they become."""

from array import array
from collections import defaultdict
from typing import Any, NamedTuple

import bpy

from .armature import Channels

_LINEAR = 1
_CLOCK_STEP_S = 60.0  # a longer gap, or any step back, is closed up


class _ActionCurve(NamedTuple):
    path: str
    component: int


class Recording:
    """It runs on the server's clock, so neither the network nor a busy Blender leaves a mark in it."""

    def __init__(self, start_s: float, scene: Any) -> None:
        self._start_s = start_s
        self._newest_s = start_s
        self._first_frame = scene.frame_current
        self.period_s: float = scene.render.fps_base / scene.render.fps
        self._frames = 0
        self._keys: dict[_ActionCurve, array[float]] = defaultdict(lambda: array("f"))  # frame, value, frame, ...
        self._last_rotations: dict[str, Any] = {}

    @property
    def due_s(self) -> float:
        return self._start_s + self._frames * self.period_s

    def keep_up_with(self, newest_s: float) -> None:
        if not 0 <= newest_s - self._newest_s < _CLOCK_STEP_S:
            self._start_s += newest_s - self._newest_s
        self._newest_s = newest_s

    def add(self, frame: list[Channels]) -> None:
        """The frame that is due; it is empty while the person is away."""
        for bone, location, rotation in frame:
            if rotation.dot(self._last_rotations.get(bone, rotation)) < 0:
                rotation = -rotation
            self._last_rotations[bone] = rotation
            path = f'pose.bones["{bpy.utils.escape_identifier(bone)}"]'
            for channel, values in {"location": location, "rotation_quaternion": rotation}.items():
                for component, value in enumerate(values or ()):
                    self._keys[_ActionCurve(f"{path}.{channel}", component)].extend(
                        (self._first_frame + self._frames, value)
                    )
        self._frames += 1

    def make_action(self, armature: Any) -> Any | None:
        """A new one, which the file keeps. None if no pose came."""
        if not self._keys:
            return None
        action = bpy.data.actions.new(f"{armature.name} take")
        action.use_fake_user = True
        action["suitd_start_s"] = self._start_s  # the Unix time of the frame at which it began
        armature.animation_data_create().action = action
        for (path, component), keys in self._keys.items():
            if hasattr(action, "fcurve_ensure_for_datablock"):  # from Blender 4.4
                curve = action.fcurve_ensure_for_datablock(armature, path, index=component)
            else:
                curve = action.fcurves.new(path, index=component)
            count = len(keys) // 2
            curve.keyframe_points.add(count)
            curve.keyframe_points.foreach_set("co", keys)
            curve.keyframe_points.foreach_set("interpolation", [_LINEAR] * count)
            curve.update()
        return action
