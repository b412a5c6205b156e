"""With more work than the machine can do, make fewer poses, steadily, rather than fall ever further behind."""

from typing import NamedTuple

from suitd.base.logs import log

_WINDOW_S = 0.5
_SWAMPED_LOAD, _SWAMPED_SKIPS, _SWAMPED_WINDOWS = 0.9, 0.1, 2  # one window alone may be a pause of the whole machine
_CROWDING_LOAD, _LONGEST_BACKLOG_S = 0.6, 0.5  # beside ticks that take more, a room's calibration may not keep up
_PRESSED_LOAD = 0.45
_AFFORDABLE_LOAD = 0.7
# Filtering costs the same at any rate, so twice the ticks may take as little as this much longer. Only a trial tells.
_LEAST_GROWTH = 1.4
_FIRST_TRIAL_AFTER_S, _RAREST_TRIALS_S = 1.0, 60.0
_MAX_STRIDE = 16
_MAX_CROWDED_STRIDE = 4  # calibration itself needs twenty ticks a second


class _Pace(NamedTuple):
    stride: int
    trial_after_s: float


class Governor:
    def __init__(self) -> None:
        self.stride = 1
        """One tick in this many is done. Samples are all taken in and filtered regardless."""
        self.pressed = False
        """Whether other work had better wait."""
        self._swamped = 0
        self._steady_s, self._trial_after_s = 0.0, _FIRST_TRIAL_AFTER_S / 2  # doubled by each overload
        self._before_rush: _Pace | None = None
        self._begin(None)

    def _begin(self, now_s: float | None) -> None:
        self._began_s, self._polling_s, self._ticking_s, self._done, self._skipped = now_s, 0.0, 0.0, 0, 0

    @property
    def in_rush(self) -> bool:
        return self._before_rush is not None

    def note_rush(self, rush: bool) -> None:
        """While a crowd calibrates. That passes, so what it costs says nothing about the time after it."""
        if rush and self._before_rush is None:
            self._before_rush = _Pace(self.stride, self._trial_after_s)
        elif self._before_rush and not rush:
            if self.stride > self._before_rush.stride:
                self.stride = self._before_rush.stride
                log.info("the load has eased", one_in=self.stride)
            self._trial_after_s, self._swamped = self._before_rush.trial_after_s, 0
            self._before_rush = None

    def note(self, now_s: float, polling_s: float, ticking_s: float, skipped: int, backlog_s: float = 0.0) -> None:
        """After each turn of the loop: the time that its two parts took, and the ticks that it was too late for.

        `backlog_s` is how far calibration is behind. People cannot hold a pose while the server catches up.
        """
        self._polling_s, self._ticking_s = self._polling_s + polling_s, self._ticking_s + ticking_s
        self._done, self._skipped = self._done + (ticking_s > 0), self._skipped + skipped
        if self._began_s is None:
            self._begin(now_s)
        elif now_s - self._began_s >= _WINDOW_S:
            self._judge(now_s - self._began_s, behind=backlog_s > _LONGEST_BACKLOG_S)
            self._begin(now_s)

    def _judge(self, window_s: float, *, behind: bool) -> None:
        load = (self._polling_s + self._ticking_s) / window_s
        self.pressed = load > _PRESSED_LOAD or self.stride > 1
        skipping = load > _SWAMPED_LOAD and self._skipped > _SWAMPED_SKIPS * self._done
        behind |= self.in_rush and self._skipped > _SWAMPED_SKIPS * self._done
        crowding = behind and load > _CROWDING_LOAD and self.stride < _MAX_CROWDED_STRIDE
        self._swamped = self._swamped + 1 if skipping or crowding else 0
        self._steady_s += window_s
        if (self._swamped >= _SWAMPED_WINDOWS or (crowding and self.in_rush)) and self.stride < _MAX_STRIDE:
            relapse = self._steady_s < _RAREST_TRIALS_S
            self._trial_after_s = min(2 * self._trial_after_s, _RAREST_TRIALS_S) if relapse else _FIRST_TRIAL_AFTER_S
            self.stride, self._swamped, self._steady_s = 2 * self.stride, 0, 0.0
            log.warning("the server is overloaded, and makes fewer poses", one_in=self.stride)
        elif self.stride > 1 and not behind and self._has_room(window_s):
            self.stride, self._steady_s = self.stride // 2, 0.0
            log.info("the load has eased", one_in=self.stride)

    def _has_room(self, window_s: float) -> bool:
        surely = (self._polling_s + 2 * self._ticking_s) / window_s < _AFFORDABLE_LOAD
        perhaps = (self._polling_s + _LEAST_GROWTH * self._ticking_s) / window_s < _SWAMPED_LOAD
        return surely or (perhaps and not self.in_rush and self._steady_s >= self._trial_after_s)
