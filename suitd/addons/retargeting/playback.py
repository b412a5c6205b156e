"""One person's poses, which arrive unevenly, at the instants when an engine draws."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .algebra import Quaternion, Vector, mix, nearest_sign, unit

DEFAULT_DELAY_S = 0.04
LOOK_AHEAD_S = 0.03  # so that a foot has its load by the time that it is planted
_KEPT = 64
_CLOCK_DRIFT = 0.01  # how fast the least lag may grow, in seconds a second
_BREAK_S = 0.5


class ShownPose(NamedTuple):
    time_s: float  # on the server's clock
    root: Vector
    q: Sequence[Quaternion]
    contacts: Sequence[int]
    jumps: int


class Playback:
    def __init__(self) -> None:
        self._poses: deque[ShownPose] = deque(maxlen=_KEPT)
        self._lag_s = math.inf  # our clock minus the server's, for the quickest delivery

    def push(self, message: Mapping[str, Any], now_s: float) -> None:
        time_s = message["t_ns"] / 1e9
        step_s = time_s - self._poses[-1].time_s if self._poses else 0.0
        if not 0 < step_s < _BREAK_S:
            self._poses.clear()
            self._lag_s = math.inf
        self._lag_s = min(self._lag_s + _CLOCK_DRIFT * step_s, now_s - time_s)
        self._poses.append(
            ShownPose(time_s, message["root"], message["q"], message["contacts"], message.get("jumps", 0))
        )

    def sample(self, now_s: float, delay_s: float = DEFAULT_DELAY_S) -> ShownPose | None:
        return self.at(now_s - self._lag_s - delay_s)

    def at(self, time_s: float) -> ShownPose | None:
        """On the server's clock."""
        if not self._poses:
            return None
        later = self._poses[-1]
        for earlier in reversed(self._poses):
            if earlier.time_s <= time_s:
                return (
                    earlier if earlier is later or earlier.jumps != later.jumps else self._blend(earlier, later, time_s)
                )
            later = earlier
        return later

    def _blend(self, earlier: ShownPose, later: ShownPose, time_s: float) -> ShownPose:
        share = (time_s - earlier.time_s) / (later.time_s - earlier.time_s)
        q = [unit(mix(start, nearest_sign(end, start), share)) for start, end in zip(earlier.q, later.q, strict=True)]
        soon = [pose.contacts for pose in self._poses if earlier.time_s <= pose.time_s <= time_s + LOOK_AHEAD_S]
        contacts = [max(of_sole) for of_sole in zip(*soon, strict=True)]
        return ShownPose(time_s, mix(earlier.root, later.root, share), q, contacts, earlier.jumps)
