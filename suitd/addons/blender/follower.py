"""One armature that follows one person."""

from typing import Any

import bpy

from ..retargeting.naming import RetargetError
from ..retargeting.playback import LOOK_AHEAD_S, ShownPose
from ..retargeting.retargeter import Retargeter
from .armature import ArmatureRig
from .link import Link, Person
from .recording import Recording


class Follower:
    def __init__(self, armature: Any) -> None:
        self.problem = ""
        self.shown: ShownPose | None = None
        self.recording: Recording | None = None
        self._action = ""  # which it plays again when it is let go
        self._built_from: object = None
        self._rig: ArmatureRig | None = None
        self._person: Person | None = None
        self._live: Retargeter | None = None
        self._recorded: Retargeter | None = None  # the soles' loads follow another clock there
        self._shown_at_s = 0.0
        self._put_action_aside(armature)

    def forget_bones(self) -> None:
        self._built_from = None

    def follow(self, armature: Any, link: Link) -> None:
        """Takes up any change in the settings, the bones or the people."""
        map_text = armature.suitd.bone_map.as_string() if armature.suitd.bone_map else ""
        built_from = map_text, armature.data.bones.keys()
        person = link.person(armature.suitd.person)
        try:
            if built_from != self._built_from:
                self._built_from = built_from
                self._rig = self._person = self._live = self._recorded = None
                self._rig = ArmatureRig(armature, map_text)
            if self._rig and person is not self._person:
                self._person = person
                self._live = self._recorded = None
                if person:
                    self._live = Retargeter(self._rig.rig, person.skeleton)
                    self._recorded = Retargeter(self._rig.rig, person.skeleton)
        except RetargetError as error:
            self.problem = str(error)
        if self._rig and not person:
            self.problem = f'"{armature.suitd.person}" is not among: {", ".join(link.people)}' if link.connected else ""
        elif self._rig and person and self._live:
            uncalibrated = f'"{person.skeleton["subject"]}" is not calibrated; run `suitd calibrate`'
            self.problem = self._rig.warning if person.calibrated else uncalibrated

    def show(self, armature: Any, now_s: float, delay_s: float) -> None:
        self.shown = self._person.playback.sample(now_s, delay_s) if self._person else None
        if self.shown and self._rig and self._live:
            poses = self._live.pose(self.shown, now_s - self._shown_at_s, in_place=armature.suitd.in_place)
            self._rig.show(armature, poses)
            self._shown_at_s = now_s

    def record_until(self, armature: Any, newest_s: float) -> None:
        if self.recording:
            self.recording.keep_up_with(newest_s)
        while self.recording and self.recording.due_s + LOOK_AHEAD_S <= newest_s:
            shown = self._person.playback.at(self.recording.due_s) if self._person else None
            if shown and self._rig and self._recorded:
                poses = self._recorded.pose(shown, self.recording.period_s, in_place=armature.suitd.in_place)
                self.recording.add([self._rig.channels(pose) for pose in poses])
            else:
                self.recording.add([])

    def stop_recording(self, armature: Any) -> str:
        """The new action's name, or "" if nothing was recorded."""
        action = self.recording.make_action(armature) if self.recording else None
        self.recording = None
        self._put_action_aside(armature)
        return action.name if action else ""

    def let_go(self, armature: Any) -> None:
        self.stop_recording(armature)
        if action := bpy.data.actions.get(self._action):
            armature.animation_data_create().action = action

    def _put_action_aside(self, armature: Any) -> None:
        """It would override each pose."""
        if action := armature.animation_data and armature.animation_data.action:
            action.use_fake_user = True
            self._action = action.name
            armature.animation_data.action = None
