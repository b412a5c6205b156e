"""Whose turn it is. In a large room, or while ticks are short of time, sensors are watched a group at a time."""

import math

from suitd.runtime.sampler import RING_SAMPLES, Sampler

ROUND_S = 0.8
"""Between two emptyings of the ring."""

_TURN_S = 6.7  # three windows of the screen's
_MOST_SENSORS = 550
_MOST_SENSORS_PRESSED = 140
_MOST_SAMPLES_A_SECOND = 0.55 * RING_SAMPLES / ROUND_S
_MOST_GROUPS = 256


class Rota:
    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self._turn_ends_s = sampler, 0.0

    def follow(self, now_s: float, sensors: int, samples_a_second: float, *, pressed: bool, overloaded: bool) -> None:
        """`samples_a_second` are those of all sensors."""
        sampler = self._sampler
        if overloaded and sensors > _MOST_SENSORS_PRESSED:
            sampler.groups = 0
            return
        needed = max(
            sensors / (_MOST_SENSORS_PRESSED if pressed else _MOST_SENSORS),
            samples_a_second / _MOST_SAMPLES_A_SECOND,
            1.0,
        )
        groups = min(2 ** math.ceil(math.log2(needed)), _MOST_GROUPS)
        # More groups at once, so as to shed load; fewer only between turns, so that a turn is long enough to judge by.
        if now_s >= self._turn_ends_s:
            sampler.groups, sampler.turn, self._turn_ends_s = groups, sampler.turn + 1, now_s + _TURN_S
        else:
            sampler.groups = max(sampler.groups, groups)
