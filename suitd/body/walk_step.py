"""The calibration step that watches a few steps being walked."""

import numpy as np

from suitd.body.calibration import CalibrationError
from suitd.body.calibration_steps import HeldPose, Snapshot, Step, Suit

WALK_INSTRUCTION = "Walk at your usual pace, swinging your arms, for about ten steps. You may turn."
WALK_S = 6.0

_SWINGING_RAD_S = 0.9  # the legs' root mean square rate; a stroll has half as much again
_OVER_S = 1.0


class WalkStep(Step):
    """Gives the snapshots of an unbroken walk, with the second before it."""

    def __init__(self, suit: Suit, held: HeldPose, timeout_s: float) -> None:
        super().__init__(suit, suit.worn(), timeout_s)
        self._held, self._legs = held, suit.worn() & suit.skeleton.swings
        if not self._legs.any():
            raise CalibrationError('no sensor is on a leg, so a walk shows nothing; use the "forward" step')
        self._seen: list[Snapshot] = []
        self._squared_rates: list[float] = []
        self._walking_since_s = np.inf

    def observe(self, snapshot: Snapshot) -> list[Snapshot] | None:
        elapsed_s = self._elapsed_s(snapshot)
        self._check_restarts(self._held, snapshot)
        if not self._seen or snapshot.time_s > self._seen[-1].time_s:
            self._seen.append(snapshot)
            self._squared_rates.append(float(np.mean(snapshot.rate[self._legs] ** 2) * 3))
        recent = sum(each.time_s > snapshot.time_s - _OVER_S for each in self._seen)
        if np.mean(self._squared_rates[-recent:]) > _SWINGING_RAD_S**2:
            self._walking_since_s = min(self._walking_since_s, snapshot.time_s)
        else:
            self._walking_since_s = np.inf
            del self._seen[:-recent], self._squared_rates[:-recent]
        if snapshot.time_s - self._walking_since_s >= WALK_S:
            return self._seen
        if elapsed_s > self.timeout_s:
            raise CalibrationError(f"no walk was seen; keep walking for {WALK_S:g} seconds without a stop")
        return None
