"""The calibration step that watches a few steps being walked."""

import numpy as np

from suitd.body.calibration import CalibrationError
from suitd.body.calibration_steps import HeldPose, Snapshot, Step, Suit

WALK_INSTRUCTION = "Walk at your usual pace, swinging your arms, for about ten steps. You may turn."
WALK_S = 6.0

_SHORTEST_WALK_S = 2.5  # will do if no more comes
_LONGEST_PAUSE_S = 3.0  # such as to turn round in a small room
_SWINGING_RAD_S = 0.9  # the legs' root mean square rate; a stroll has half as much again
_OVER_S = 1.0


class WalkStep(Step):
    """Gives the snapshots of a walk, with the second before it."""

    def __init__(self, suit: Suit, held: HeldPose, timeout_s: float) -> None:
        super().__init__(suit, suit.worn(), timeout_s)
        self._held, self._legs = held, suit.worn() & suit.skeleton.swings
        if not self._legs.any():
            raise CalibrationError('no sensor is on a leg, so a walk shows nothing; use the "forward" step')
        if (without := suit.worn() & np.logical_not(held.sensors.inertial)).any():
            raise suit.fault(without, 'a walk needs accelerations, and none come from {}; use the "forward" step')
        self._seen: list[Snapshot] = []
        self._squared_rates: list[float] = []
        self._walked_s = self._paused_s = 0.0

    def observe(self, snapshot: Snapshot) -> list[Snapshot] | None:
        elapsed_s = self._elapsed_s(snapshot)
        self._check_restarts(self._held, snapshot)
        if not self._seen or snapshot.time_s > self._seen[-1].time_s:
            self._add(snapshot)
        self.progress = min(self._walked_s / WALK_S, 0.95)
        over = self._walked_s >= WALK_S or self._paused_s > _LONGEST_PAUSE_S or elapsed_s > self.timeout_s
        if over and (walk := self.so_far()):
            return walk
        if elapsed_s > self.timeout_s:
            raise CalibrationError("no walk was seen; take about ten steps at your usual pace")
        return None

    def so_far(self) -> list[Snapshot] | None:
        """The walk, if it is long enough to use."""
        return self._seen if self._walked_s >= _SHORTEST_WALK_S else None

    def _add(self, snapshot: Snapshot) -> None:
        dt_s = snapshot.time_s - self._seen[-1].time_s if self._seen else 0.0
        self._seen.append(snapshot)
        self._squared_rates.append(float(np.mean(snapshot.rate[self._legs] ** 2) * 3))
        recent = sum(each.time_s > snapshot.time_s - _OVER_S for each in self._seen)
        if np.mean(self._squared_rates[-recent:]) > _SWINGING_RAD_S**2:
            self._walked_s, self._paused_s = self._walked_s + dt_s, 0.0
            return
        self._paused_s += dt_s
        if self._walked_s == 0.0 or (self._paused_s > _LONGEST_PAUSE_S and not self.so_far()):
            self._walked_s = 0.0
            del self._seen[:-recent], self._squared_rates[:-recent]
