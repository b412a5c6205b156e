"""The calibration steps that watch a few seconds of movement."""

import numpy as np

from suitd.body.calibration import CalibrationError
from suitd.body.calibration_steps import HeldPose, Snapshot, Step, Suit
from suitd.body.legs import legs_of

WALK_INSTRUCTION = "Walk at your usual pace, swinging your arms, for about ten steps. You may turn."
MOVE_INSTRUCTION = "Walk, squat, climb a step, or sit down and stand up, for about ten seconds."
WALK_S = 6.0

_LONGEST_PAUSE_S = 3.0  # such as to turn round in a small room
# The root mean square rate of the two liveliest sensors: below the first it is a pause, and time counts in full from
# the second on. A very slow walk has 0.6.
_RATES_RAD_S = (0.25, 0.9)
_OVER_S = 1.0
_RETRY_AFTER_S = 3.0


class MoveStep(Step):
    """Gives the snapshots of any movement of legs or trunk, with the second before it. Without a pose, of a walk."""

    _WATCHES_TRUNK = True
    _SHORTEST_S = 0.6  # will do if no more comes
    _NONE_SEEN = "no movement was seen; walk, squat, or sit down and stand up"

    def __init__(self, suit: Suit, held: HeldPose | None, timeout_s: float) -> None:
        super().__init__(suit, suit.worn(), timeout_s)
        self._held, self._watched = held, suit.worn() & suit.skeleton.swings
        if held is None and all(leg.liveliest == leg.thigh for leg in legs_of(suit)):
            raise CalibrationError('without a pose, a sensor must be on a shank or a foot; do the "pose" step first')
        if held is not None and self._WATCHES_TRUNK:
            self._watched |= suit.worn() & np.isin(np.arange(len(self._watched)), suit.lean().segments)
        self._seen: list[Snapshot] = []
        self._squared_rates: list[float] = []
        self._moved_s = self._paused_s = 0.0
        self._wanted_s, self._complaint = WALK_S, self._NONE_SEEN
        self.expired = False

    def observe(self, snapshot: Snapshot) -> list[Snapshot] | None:
        self.expired = self._elapsed_s(snapshot) > self.timeout_s
        if self._held is not None:
            self._check_restarts(self._held, snapshot)
        if not self._seen or snapshot.time_s > self._seen[-1].time_s:
            self._add(snapshot)
        self.progress = min(self._moved_s / self._wanted_s, 0.95)
        over = self._moved_s >= self._wanted_s or self._paused_s > _LONGEST_PAUSE_S or self.expired
        if over and (movement := self.so_far()):
            return movement
        if self.expired:
            raise CalibrationError(self._complaint)
        return None

    def so_far(self) -> list[Snapshot] | None:
        """The movement, if it is long enough to use."""
        if self._moved_s < self._SHORTEST_S:
            return None
        return [each for each in self._seen if each.time_s <= self._seen[-1].time_s - self._paused_s]

    def go_on(self, unclear: CalibrationError) -> None:
        """What it gave was not enough, for this reason."""
        self._complaint = str(unclear)
        self._wanted_s = self._moved_s + _RETRY_AFTER_S
        if self._paused_s > _LONGEST_PAUSE_S:
            self._moved_s, self._wanted_s = 0.0, WALK_S

    def _add(self, snapshot: Snapshot) -> None:
        dt_s = snapshot.time_s - self._seen[-1].time_s if self._seen else 0.0
        self._seen.append(snapshot)
        self._squared_rates.append(float(np.sort((snapshot.rate[self._watched] ** 2).sum(axis=1))[-2:].mean()))
        recent = sum(each.time_s > snapshot.time_s - _OVER_S for each in self._seen[-200:])
        rate_rad_s = float(np.sqrt(np.mean(self._squared_rates[-recent:])))
        if rate_rad_s > _RATES_RAD_S[0]:
            self._moved_s += dt_s * min(rate_rad_s / _RATES_RAD_S[1], 1.0)
            self._paused_s = 0.0
            return
        self._paused_s += dt_s
        if self._moved_s == 0.0 or (self._paused_s > _LONGEST_PAUSE_S and not self.so_far()):
            self._moved_s = 0.0
            del self._seen[:-recent], self._squared_rates[:-recent]


class WalkStep(MoveStep):
    """Only the legs count."""

    _WATCHES_TRUNK = False
    _SHORTEST_S = 2.5
    _NONE_SEEN = "no walk was seen; take about ten steps at your usual pace"

    def __init__(self, suit: Suit, held: HeldPose | None, timeout_s: float) -> None:
        if suit.sensor_ids and not (suit.worn() & suit.skeleton.swings).any():
            raise CalibrationError('no sensor is on a leg, so a walk shows nothing; use the "forward" step')
        super().__init__(suit, held, timeout_s)
        if held is not None and (without := suit.worn() & np.logical_not(held.sensors.inertial)).any():
            raise suit.fault(without, 'a walk needs accelerations, and none come from {}; use the "forward" step')
