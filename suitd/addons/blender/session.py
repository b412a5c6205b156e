"""All that lasts from Connect to Disconnect."""

from typing import Any

import bpy

from .follower import Follower
from .link import Link, clock_s
from .recording import Recording


def _armatures() -> dict[int, Any]:
    """By a number that outlasts renaming and undo."""
    return {each.session_uid: each for each in bpy.data.objects if each.type == "ARMATURE" and each.pose}


class Session:
    def __init__(self, server: str, token: str) -> None:
        self.link = Link(server, token)
        self.followers: dict[int, Follower] = {}
        self.is_recording = False

    def tick(self, delay_s: float) -> None:
        armatures = _armatures()
        self._enrol(armatures)
        posable = {key: each for key, each in self.followers.items() if armatures[key].mode != "EDIT"}
        for key in self.followers.keys() - posable.keys():
            self.followers[key].forget_bones()
        for newest_s in self.link.take_in():
            for key, follower in posable.items() if self.is_recording else ():
                follower.follow(armatures[key], self.link)
                follower.record_until(armatures[key], newest_s)
        for key, follower in posable.items():
            follower.follow(armatures[key], self.link)
            follower.show(armatures[key], clock_s(), delay_s)

    def start_recording(self, scene: Any) -> None:
        self.is_recording = True
        for follower in self.followers.values():
            follower.recording = Recording(self.link.newest_s, scene)

    def stop_recording(self) -> list[str]:
        """The names of the new actions."""
        self.is_recording = False
        armatures = _armatures()
        names = [each.stop_recording(armatures[key]) for key, each in self.followers.items() if key in armatures]
        return [name for name in names if name]

    def close(self) -> None:
        self.link.close()
        for key, armature in _armatures().items():
            if key in self.followers:
                self.followers.pop(key).let_go(armature)

    def _enrol(self, armatures: dict[int, Any]) -> None:
        self.followers = {key: each for key, each in self.followers.items() if key in armatures}
        for key, armature in armatures.items():
            if armature.suitd.follows and key not in self.followers:
                self.followers[key] = Follower(armature)
            elif not armature.suitd.follows and key in self.followers:
                self.followers.pop(key).let_go(armature)
