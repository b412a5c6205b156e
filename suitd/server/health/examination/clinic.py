"""Give suspect sensors the full check, the likeliest first and within a budget, and keep what it finds."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from suitd.engine.readout import Readout
from suitd.plausibility.causes import ACC_SCALE, CLOCK_UNIT, FROZEN, NO_GRAVITY, Cause
from suitd.plausibility.check import Checkup, check
from suitd.plausibility.clock import clock_cause, steady_wrong_speeds
from suitd.runtime.sampler import RING_SAMPLES, Sampler
from suitd.server.health.examination.charts import CLOCK_SPANS, MAX_CHARTS, Charts
from suitd.server.health.examination.screen import CERTAIN, screen

_MOST_WINDOWS = 8
_MOST_WAITING = 20
_MOST_FINDINGS = 10_000
_LONGEST_ROUND_S = 0.3
_FIRST_WINDOWS, _MORE_WINDOWS = 3, 2  # that must be suspect before a check
_SOON_S, _LATER_S, _MUCH_LATER_S = 3.0, 20.0, 120.0
_PATIENCE = 5  # checks that show nothing either way, before they come more seldom
_WORSE, _BETTER = 4.0, 0.3  # a change of suspicion that calls for another check
_SHOWN_AT_REST = (ACC_SCALE, NO_GRAVITY, FROZEN)

# Of a processor. Checks that find nothing are what a sound room pays, so a large one has few of those.
# There are two such budgets, so that mild suspects cannot keep a glaring one waiting.
_SMALL_ROOM_SHARE, _LARGE_ROOM_SHARE, _SMALL_ROOM_SENSORS = 0.025, 0.001, 120
_GLARING = 0.9  # of suspicion; sound sensors on real people reach it in a few windows of a hundred
_FINDING_SHARE, _FINDING_SHARE_PRESSED = 0.1, 0.01
_SAVED_FOR_S = 30.0


@dataclass(frozen=True)
class SensorFinding:
    causes: tuple[Cause, ...]
    boot: int
    readout: bytes  # under which they were found

    def holds_for(self, readout: Readout) -> bool:
        return self.readout == _bytes_of(readout)


class _Budget:
    """Processor time, which accrues for a while and may be overdrawn once."""

    def __init__(self) -> None:
        self._left_s, self._counted_s = 0.0, -_SAVED_FOR_S

    def accrue(self, now_s: float, share: float) -> None:
        self._left_s = min(self._left_s + share * (now_s - self._counted_s), share * _SAVED_FOR_S)
        self._counted_s = now_s

    def spend(self, spent_s: float) -> None:
        self._left_s -= spent_s

    @property
    def is_spent(self) -> bool:
        return self._left_s <= 0


class Clinic:
    """For one helper thread at a time. Any thread may read `findings`, which is replaced and never changed."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self._charts, self._read = sampler, Charts(), 0
        self.findings: Mapping[int, SensorFinding] = {}
        """By sensor id."""
        self._mild, self._glaring, self._fruitful = _Budget(), _Budget(), _Budget()
        self._due_s, self._suspicion_then = np.zeros(MAX_CHARTS), np.zeros(MAX_CHARTS)
        self._tries = np.zeros(MAX_CHARTS, int)
        self._has_cause, self._has_wrong_clock = np.zeros(MAX_CHARTS, bool), np.zeros(MAX_CHARTS, bool)

    def make_a_round(
        self, readout_of: Callable[[int], Readout], *, readouts_changed: bool, pressed: bool, sensors: int = 0
    ) -> None:
        """`sensors` is how many are sending."""
        now_s, written = time.monotonic(), self._sampler.written
        # The oldest part of the ring may be overwritten while it is read.
        self._charts.add(self._sampler.ring, max(self._read, written - RING_SAMPLES * 7 // 8), written)
        self._read, rows = written, self._charts.rows_in_use()
        charts = self._charts.charts
        for row in (rows if readouts_changed else np.flatnonzero(charts["is_new"])).tolist():
            self._admit(row, readout_of(int(charts[row]["sensor_id"])))
        if readouts_changed:
            self.findings = {key: each for key, each in self.findings.items() if each.holds_for(readout_of(key))}
        screen(charts, self._charts.bins)
        self._judge_clocks()
        is_small = sensors <= _SMALL_ROOM_SENSORS
        for budget in (self._mild, self._glaring):
            budget.accrue(now_s, _SMALL_ROOM_SHARE if is_small else _LARGE_ROOM_SHARE)
        self._fruitful.accrue(now_s, _FINDING_SHARE_PRESSED if pressed and not is_small else _FINDING_SHARE)
        for row in self._waiting(now_s):
            if self._fruitful.is_spent or time.monotonic() > now_s + _LONGEST_ROUND_S:
                break
            in_vain = self._glaring if charts[row]["suspicion"] > _GLARING else self._mild
            if not in_vain.is_spent:
                self._examine(row, now_s, in_vain)

    def _admit(self, row: int, readout: Readout) -> None:
        chart = self._charts.charts[row]
        if not chart["is_new"] and _bytes_of(chart["readout"]) == _bytes_of(readout):
            return
        chart["readout"], chart["is_new"], chart["suspicion"] = readout, False, 0.0
        finding = self.findings.get(int(chart["sensor_id"]))
        # After a restart, its firmware may be another.
        if finding and not (finding.boot == chart["boot"] and finding.holds_for(readout)):
            self._note(row, ())
        causes = self._causes(row)
        self._has_cause[row], self._has_wrong_clock[row] = bool(causes), any(each.code == CLOCK_UNIT for each in causes)
        self._due_s[row] = self._suspicion_then[row] = self._tries[row] = 0

    def _judge_clocks(self) -> None:
        charts = self._charts.charts
        rows = np.flatnonzero(charts["clock_spans"] >= CLOCK_SPANS)
        speeds = steady_wrong_speeds(charts["clock_speeds"][rows])
        is_wrong = np.isfinite(speeds)
        for place in np.flatnonzero(is_wrong != self._has_wrong_clock[rows]).tolist():
            self._has_wrong_clock[rows[place]] = is_wrong[place]
            self._note(rows[place], (clock_cause(speeds[place]),) if is_wrong[place] else ())

    def _waiting(self, now_s: float) -> list[int]:
        charts = self._charts.charts
        suspicion, then = charts["suspicion"], self._suspicion_then
        windows = np.where(self._tries > 0, _MORE_WINDOWS, _FIRST_WINDOWS)
        has_more = charts["suspect_windows"] >= np.where(charts["last_suspicion"] >= CERTAIN, _MORE_WINDOWS, windows)
        is_due = has_more & ((now_s >= self._due_s) | (suspicion > _WORSE * then))
        has_eased = self._has_cause & (suspicion < _BETTER * then)
        is_paid_for = ~np.where(suspicion > _GLARING, self._glaring.is_spent, self._mild.is_spent)
        rows = np.flatnonzero((is_due | has_eased) & is_paid_for & ~self._has_wrong_clock)
        return list(rows[np.argsort(-(suspicion / (1 + self._tries))[rows])][:_MOST_WAITING].tolist())

    def _examine(self, row: int, now_s: float, in_vain: _Budget) -> None:
        began_s, chart = time.thread_time(), self._charts.charts[row]
        checkup, before = check(self._charts.bins_of(row), _MOST_WINDOWS), self._causes(row)
        causes = _after(checkup, before)
        self._note(row, causes)
        (self._fruitful if causes else in_vain).spend(time.thread_time() - began_s)
        self._tries[row] += 1
        chart["suspect_windows"], self._suspicion_then[row] = 0, chart["suspicion"]
        is_settled = all(each.sure for each in causes) if causes else checkup.tested
        wait_s = _MUCH_LATER_S if is_settled else _SOON_S if self._tries[row] < _PATIENCE or causes else _LATER_S
        # What stands still may do so for a moment only, and is cheap to check.
        self._due_s[row] = now_s + (_SOON_S if any(each.code == FROZEN for each in causes) else wait_s)

    def _causes(self, row: int) -> tuple[Cause, ...]:
        finding = self.findings.get(int(self._charts.charts[row]["sensor_id"]))
        return finding.causes if finding else ()

    def _note(self, row: int, causes: tuple[Cause, ...]) -> None:
        chart = self._charts.charts[row]
        sensor_id, self._has_cause[row] = int(chart["sensor_id"]), bool(causes)
        if causes or sensor_id in self.findings:
            others = [(key, each) for key, each in self.findings.items() if key != sensor_id][-_MOST_FINDINGS:]
            own = {sensor_id: SensorFinding(causes, int(chart["boot"]), _bytes_of(chart["readout"]))} if causes else {}
            self.findings = dict(others) | own


def _after(checkup: Checkup, before: tuple[Cause, ...]) -> tuple[Cause, ...]:
    """What movement has shown stands until other movement shows otherwise: neither rest nor a guess undoes it."""
    if checkup.tested and all(each.sure for each in checkup.causes):
        return checkup.causes
    # Any check sees anew what is wrong with the accelerometer alone.
    kept = [each for each in before if not (each.instrument == "acc" and each.code in _SHOWN_AT_REST)]
    if not (sure := [each for each in kept if each.sure]):
        return checkup.causes or tuple(kept)
    settled = {each.instrument for each in sure}
    return (*sure, *(each for each in checkup.causes if each.sure and each.instrument not in settled))


def _bytes_of(readout: Readout) -> bytes:
    return np.asarray(readout).tobytes()
