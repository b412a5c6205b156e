"""The figures of each stride. docs/gait.md defines them."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.swings import FootTrack, Swing, find_swings

_LONGEST_STRIDE_S = 4.0  # a longer one holds a pause
_OTHER_SIDE = {"left": "right", "right": "left"}


@dataclass(frozen=True)
class Stride:
    """From one heel strike to the next of the same foot. A figure that cannot be known is NaN."""

    side: str  # "left" or "right"
    heel_strike_s: float
    toe_off_s: float
    next_heel_strike_s: float
    time_s: float
    length_m: float  # along the level
    rise_m: float
    turn_deg: float  # to the left
    speed_m_s: float
    cadence_steps_min: float
    stance_pct: float
    # These need the other foot. The step is the second half of the stride: from the other's heel strike to this one's.
    step_time_s: float = math.nan
    step_length_m: float = math.nan
    double_support_pct: float = math.nan
    step_time_asymmetry_pct: float = math.nan  # left minus right, over their mean
    step_length_asymmetry_pct: float = math.nan
    swing_time_asymmetry_pct: float = math.nan


def find_strides(feet: Mapping[str, FootTrack], *, feet_are_linked: bool) -> list[Stride]:
    """In the order of time. Unless measured legs link the feet, it is unknown how far one is ahead of the other."""
    swings = {side: find_swings(foot) for side, foot in feet.items()}
    strides = []
    for side, foot in feet.items():
        other = _OTHER_SIDE[side]
        other_swings = swings.get(other, [])
        other_strikes_s = [swing.heel_strike_s for swing in other_swings]
        for first, second in pairwise(swings[side]):
            if second.heel_strike_s - first.heel_strike_s > _LONGEST_STRIDE_S or not _is_sound(foot, first, second):
                continue
            stride = _stride(side, foot, first, second)
            start, stop = (bisect_left(other_strikes_s, swing.heel_strike_s) for swing in (first, second))
            if stop - start == 1 and _is_sound(feet[other], other_swings[start], other_swings[start]):
                stride = _with_step_times(stride, other_swings[start])
                if feet_are_linked:
                    from_m, to_m = foot.heel_m[[first.rest_row, second.rest_row]]
                    stride = _with_step_length(stride, from_m, to_m, feet[other].heel_m[other_swings[start].rest_row])
            strides.append(stride)
    return sorted(strides, key=lambda stride: stride.heel_strike_s)


def _is_sound(foot: FootTrack, first: Swing, last: Swing) -> bool:
    return bool(foot.sound[np.searchsorted(foot.time_s, first.toe_off_s) : last.rest_row + 1].all())


def _stride(side: str, foot: FootTrack, first: Swing, second: Swing) -> Stride:
    time_s = second.heel_strike_s - first.heel_strike_s
    x_m, y_m, rise_m = (foot.heel_m[second.rest_row] - foot.heel_m[first.rest_row]).tolist()
    before_rad, after_rad = (math.atan2(y, x) for x, y, _ in foot.forward[[first.rest_row, second.rest_row]])
    return Stride(
        side=side,
        heel_strike_s=first.heel_strike_s,
        toe_off_s=second.toe_off_s,
        next_heel_strike_s=second.heel_strike_s,
        time_s=time_s,
        length_m=math.hypot(x_m, y_m),
        rise_m=rise_m,
        turn_deg=math.degrees(math.remainder(after_rad - before_rad, math.tau)),
        speed_m_s=math.hypot(x_m, y_m) / time_s,
        cadence_steps_min=120 / time_s,
        stance_pct=100 * (second.toe_off_s - first.heel_strike_s) / time_s,
    )


def _asymmetry_pct(side: str, own: float, other: float) -> float:
    if own + other <= 0:
        return math.nan
    return 200 * (own - other if side == "left" else other - own) / (own + other)


def _with_step_times(stride: Stride, other: Swing) -> Stride:
    step_s = stride.next_heel_strike_s - other.heel_strike_s
    swing_s, other_swing_s = stride.next_heel_strike_s - stride.toe_off_s, other.heel_strike_s - other.toe_off_s
    on_both_s = max(other.toe_off_s - stride.heel_strike_s, 0.0) + max(stride.toe_off_s - other.heel_strike_s, 0.0)
    return replace(
        stride,
        step_time_s=step_s,
        double_support_pct=100 * on_both_s / stride.time_s,
        step_time_asymmetry_pct=_asymmetry_pct(stride.side, step_s, stride.time_s - step_s),
        swing_time_asymmetry_pct=_asymmetry_pct(stride.side, swing_s, other_swing_s),
    )


def _with_step_length(stride: Stride, from_m: Floats, to_m: Floats, other_heel_m: Floats) -> Stride:
    """The step is how far the heel lands ahead of the other, along the stride."""
    step_m = float((to_m - other_heel_m)[:2] @ (to_m - from_m)[:2]) / max(stride.length_m, 1e-9)
    asymmetry_pct = _asymmetry_pct(stride.side, step_m, stride.length_m - step_m)
    return replace(stride, step_length_m=step_m, step_length_asymmetry_pct=asymmetry_pct)


def summary(strides: Sequence[Stride]) -> str:
    if not strides:
        return "no strides"

    def usual(figure: str) -> float:
        return float(median(getattr(stride, figure) for stride in strides))

    return (
        f"{len(strides)} strides, at the median {usual('length_m'):.2f} m in {usual('time_s'):.2f} s, "
        f"{usual('speed_m_s'):.2f} m/s, {usual('cadence_steps_min'):.0f} steps a minute, "
        f"stance {usual('stance_pct'):.0f}%"
    )
