"""A gyroscope at the end of its range: notice it, and let the other sensors find the rate that it cannot report."""

from suitd.filters.covariance import forget
from suitd.filters.default.state import EXCESS_RATE, TURN, DefaultState
from suitd.filters.interface import CLIPPED, Reading
from suitd.geometry.quaternion import matrix_of, quaternion_of
from suitd.geometry.vector import Vector, add, norm, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Numbers

CLIPPED_PERIOD_S = 0.009  # between corrections
_LEAST_RANGE_RAD_S = 2.1  # just under 125°/s, the narrowest range that is sold
# Bias and calibration move each axis's two rails apart from the others, so each is learnt on its own.
_LOWEST_RAIL_SHARE = 0.88  # of the fastest reading: no rail is looked for below this
_RAIL_SHARE = 0.965  # of the range: where a rail is taken to be until it has shown itself
_OWN_RAIL_SHARE = 0.985
_FLAT_SAMPLES = 3
_FLAT_S = 0.025
_FLAT_SHARE = 0.0015  # on the rail, only the other axes' calibration terms still move a reading
_QUIET_SHARE = 0.25
_CORNER_RATIO = 12.0  # a smooth peak's slope cannot fall this quickly
_LATER_CORNER_RATIO = 3.0  # once one rail is known, a flat top near it needs less proof
_LEAST_SLOPE_RAD_S2 = 30.0
_EXCESS_WALK_SQRT_S = 1.0  # how freely the hidden rate moves, per rad/s² at which it hit the rail
_CLIPPED_FOR_S = 1.0  # how long the flag stays up, so that a glance at the status sees it


@helper
def may_clip(state: DefaultState, reading: Reading) -> bool:
    fastest = max(abs(reading.gyr[0]), abs(reading.gyr[1]), abs(reading.gyr[2]))
    return bool((fastest > state.watch_above_rad_s or state.watching) and not reading.bridged)


@subroutine
def watch_rails(state: DefaultState, tuning: Numbers, reading: Reading) -> int:
    """Which axes are clipped, as bits. Unless it is configured, the range is learnt from a flat-topped record."""
    gyr = vector_of(reading.gyr)
    fastest = max(abs(gyr[0]), abs(gyr[1]), abs(gyr[2]))
    _follow_record(state, tuning, gyr, fastest)
    was_watching = state.watching
    state.watching = fastest > state.watch_above_rad_s
    # Some loggers write each sample several times, which looks like a flat top.
    change = subtract(gyr, vector_of(state.last_gyr))
    others = add(vector_of(reading.acc), vector_of(reading.mag))
    repeated = norm(change) < 1e-6 * fastest and others == vector_of(state.last_others)
    store_vector(state.last_others, others)
    clipped = 0
    for axis in range(3):
        rate, side = abs(gyr[axis]), int(gyr[axis] > 0.0)
        near_rail = rate > state.watch_above_rad_s
        if not (near_rail and was_watching):
            state.flat_count[axis] = 0
            state.entry_slope[axis] = 0.0
        if near_rail and not repeated and _is_flat_top(state, axis, change, fastest, reading.dt_s):
            _learn_rail(state, axis, side, rate, reading.dt_s)
        rail = state.rails_rad_s[axis, side]
        clips_above = _OWN_RAIL_SHARE * rail if rail > 0.0 else _RAIL_SHARE * state.range_rad_s
        if rate > clips_above > 0.0:
            clipped |= 1 << axis
            state.clipped_until_s = state.age_s + _CLIPPED_FOR_S
    return clipped


@helper
def _follow_record(state: DefaultState, tuning: Numbers, gyr: Vector, fastest: float) -> None:
    """Watch the rates near the fastest so far, and forget a rail that a reading has passed."""
    state.fastest_rad_s = max(state.fastest_rad_s, fastest)
    rails_left = False
    for axis in range(3):
        for side in range(2):
            passed = _RAIL_SHARE * gyr[axis] * (2 * side - 1) > state.rails_rad_s[axis, side]
            if passed or _LOWEST_RAIL_SHARE * fastest > state.rails_rad_s[axis, side]:
                state.rails_rad_s[axis, side] = 0.0
            rails_left |= state.rails_rad_s[axis, side] > 0.0
    if tuning.gyr_range_rad_s > 0.0:
        state.range_rad_s = state.fastest_rad_s = tuning.gyr_range_rad_s
    elif not rails_left:
        state.range_rad_s = 0.0
    state.watch_above_rad_s = _LOWEST_RAIL_SHARE * state.fastest_rad_s


@helper
def _is_flat_top(state: DefaultState, axis: int, change: Vector, fastest: float, dt_s: float) -> bool:
    """A rail is met at a corner, is flat, and is quieter than the other axes, which a turntable is not."""
    step = abs(change[axis])
    corner_ratio = _LATER_CORNER_RATIO if state.range_rad_s > 0.0 else _CORNER_RATIO
    if step > _FLAT_SHARE * fastest or step * corner_ratio >= dt_s * state.entry_slope[axis]:
        state.flat_count[axis] = 0
        state.entry_slope[axis] = max(step / dt_s, 0.5 * state.entry_slope[axis])
        return False
    if state.flat_count[axis] == 0:
        state.quietness[axis] = 0.0
    state.flat_count[axis] = min(state.flat_count[axis] + 1, 1000)
    others_step = (abs(change[0]) + abs(change[1]) + abs(change[2]) - step) / 2.0
    state.quietness[axis] += _QUIET_SHARE * others_step - step + 1e-6
    long_enough = state.flat_count[axis] >= _FLAT_SAMPLES and state.flat_count[axis] * dt_s > _FLAT_S
    return bool(long_enough and state.quietness[axis] > 0.0)


@helper
def _learn_rail(state: DefaultState, axis: int, side: int, rate: float, dt_s: float) -> None:
    if state.rails_rad_s[axis, side] > 0.0 or rate < _LEAST_RANGE_RAD_S:
        return
    state.rails_rad_s[axis, side] = rate
    if state.range_rad_s == 0.0:
        state.range_rad_s = state.fastest_rad_s
    if not state.clipped_axes >> axis & 1:
        flat_s = state.flat_count[axis] * dt_s
        _doubt_turn(state, axis, (0.5 * state.entry_slope[axis] * flat_s**2) ** 2)


@helper
def _doubt_turn(state: DefaultState, axis: int, variance: float) -> None:
    """For the turn about a sensor axis that went by before the rail was recognised."""
    rows = matrix_of(quaternion_of(state.level_from_sensor))
    for i in range(3):
        for j in range(3):
            state.covariance[TURN + i, TURN + j] += min(variance, 0.25) * rows[i][axis] * rows[j][axis]


@subroutine
def set_clipped_axes(state: DefaultState, clipped: int) -> None:
    for axis in range(3):
        if not clipped >> axis & 1:
            state.excess_rate[axis] = 0.0
            forget(state, EXCESS_RATE + axis, 0.0)
    state.clipped_axes = clipped
    if clipped:
        state.health |= CLIPPED
        state.window_limit_s = CLIPPED_PERIOD_S


@helper
def grow_excess(state: DefaultState, dt_s: float) -> None:
    for axis in range(3):
        if state.clipped_axes >> axis & 1:
            row = EXCESS_RATE + axis
            if state.covariance[row, row] < state.range_rad_s**2:
                state.covariance[row, row] += (
                    _EXCESS_WALK_SQRT_S * max(state.entry_slope[axis], _LEAST_SLOPE_RAD_S2)
                ) ** 2 * dt_s


@helper
def keep_excess_outward(state: DefaultState) -> None:
    """The true rate is beyond the rail, never short of it."""
    outward = state.excess_rate
    for axis in range(3):
        if outward[axis] * state.last_gyr[axis] < 0.0:
            outward[axis] = 0.0
