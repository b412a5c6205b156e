"""After a gap in the readings, or while the gyroscope clips, the orientation is lost: it may be tens of degrees off.

Only then may the magnetometer correct the tilt. It is not asked where north is, but where the field was a moment ago,
which a bent field can say too. That anchor counts for as much as the field has been steady.
"""

import math

from suitd.base.arrays import Floats
from suitd.filters.default.kalman import add_part, part, rows_as_bits, update
from suitd.filters.default.state import AXES, EXCESS_RATE, MAG_LAG, SIZE, TURN, VELOCITY, DefaultState
from suitd.filters.interface import GRAVITY_M_S2, Reading
from suitd.geometry.quaternion import Matrix, transform
from suitd.geometry.vector import Vector, add, cross, dot, mix, norm, scale, store_vector, subtract, unit, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row
from suitd.jit.rows import scratch_rows

LOST_FOR_S = 1.2
MENDED_STATES = rows_as_bits(*range(VELOCITY, TURN + 3), *range(EXCESS_RATE, EXCESS_RATE + 3), MAG_LAG)
_LOST_BEYOND_RAD = 0.02
_RATE_MEMORY_S = 1.0
_SWING_S = 0.15  # over a gap much shorter than this, rates and forces change along a straight line
_SAMPLE_S = 0.01
_UNSEEN_RATE_SHARE = 0.5  # over a long one, each axis strays from the line by this share of the recent rate...
_UNSEEN_FORCE_SHARE = 2.0  # ...and of the recent shaking
_ANCHOR_MEMORY_S = 0.7
_STRAY_MEMORY_S = 4.0
LEAST_STRAY_SHARE = 0.015
STRAY_LASTS_S = 1.5
ANCHOR_LASTS_S = 5.0


@helper
def remember_rate(state: DefaultState) -> None:
    window = state.window
    state.rate_variance += (window.gyr_squared - state.rate_variance * window.duration_s) / (
        _RATE_MEMORY_S + window.duration_s
    )


@helper
def _unseen_s(gap_s: float) -> float:
    """A signal's integral over the gap is off by its usual size times this."""
    apart_squared = (gap_s + _SAMPLE_S) ** 2
    return gap_s * apart_squared / (apart_squared + _SWING_S**2)


@helper
def unseen_turn_variance(state: DefaultState, bridge: Reading) -> float:
    """About each axis. It grows with the rates before the gap and at its two ends."""
    middle = subtract(vector_of(bridge.gyr), vector_of(state.gyr_bias))
    half_change = subtract(vector_of(bridge.gyr), vector_of(state.last_gyr))
    rate_variance = state.rate_variance + dot(middle, middle) + dot(half_change, half_change)
    return float(min(rate_variance * (_UNSEEN_RATE_SHARE * _unseen_s(bridge.dt_s)) ** 2, 1.0))


@helper
def loses_orientation(turn_variance: float) -> bool:
    return turn_variance > _LOST_BEYOND_RAD**2


@subroutine
def doubt_gap(state: DefaultState, gap_s: float, turn_variance: float) -> None:
    speed_variance = state.shake_variance * (_UNSEEN_FORCE_SHARE * _unseen_s(gap_s)) ** 2
    speed_variance += turn_variance * (0.5 * GRAVITY_M_S2 * gap_s) ** 2
    for axis in range(3):
        state.covariance[TURN + axis, TURN + axis] += turn_variance
        state.covariance[VELOCITY + axis, VELOCITY + axis] += speed_variance
    state.tilt_variance += 2.0 * turn_variance
    state.heading_variance += turn_variance


@helper
def follow_anchor(state: DefaultState, measured: Vector) -> None:
    """For each window in which the orientation is known."""
    anchor, dt_s = vector_of(state.anchor_field), state.window.duration_s
    stray = subtract(measured, anchor)
    state.anchor_age_s = 0.0
    if dot(anchor, anchor) == 0.0:
        store_vector(state.anchor_field, measured)
        return
    stray_variance = min(dot(stray, stray) / dot(anchor, anchor), 1.0)
    state.anchor_variance += (stray_variance - state.anchor_variance) * dt_s / (_STRAY_MEMORY_S + dt_s)
    store_vector(state.anchor_field, mix(anchor, measured, dt_s / (_ANCHOR_MEMORY_S + dt_s)))


@subroutine
def mend_by_field(state: DefaultState, measured: Vector) -> None:
    """Measure the turn across the field. The turn about the field is left to gravity."""
    window, anchor = state.window, vector_of(state.anchor_field)
    strength = norm(anchor)
    if strength == 0.0:
        return
    along, seen = unit(anchor), unit(measured)
    # The whole arc, and not its sine, so that one step is right for an error of any size.
    axis = cross(seen, along)
    arc_rad = scale(unit(axis), math.atan2(norm(axis), dot(seen, along)))
    arc_by_lag = cross(scale(vector_of(window.mag_sweep_level), 1.0 / (window.mag_count * strength)), along)
    # H: the part of the turn that is across the field, and what the lag adds.
    by_turn = (_across(AXES[0], along), _across(AXES[1], along), _across(AXES[2], along))
    spread = scratch_rows(3, SIZE)
    for row in range(3):
        add_part(spread[row], state.covariance, TURN, by_turn[row], SIZE)
        add_row(spread[row], state.covariance[MAG_LAG], arc_by_lag[row], SIZE)
    doubt = (
        _measure(spread[0], by_turn, arc_by_lag),
        _measure(spread[1], by_turn, arc_by_lag),
        _measure(spread[2], by_turn, arc_by_lag),
    )
    noise = anchor_noise(state, norm(measured) / strength)
    update(state, spread, doubt, (noise, noise, noise), arc_rad, MENDED_STATES)


@helper
def _across(v: Vector, along: Vector) -> Vector:
    return subtract(v, scale(along, dot(v, along)))


@helper
def _measure(row: Floats, by_turn: Matrix, by_lag: Vector) -> Vector:
    """H times a row that is laid out like the state vector."""
    return add(transform(by_turn, part(row, TURN)), scale(by_lag, row[MAG_LAG]))


@helper
def anchor_noise(state: DefaultState, strength_ratio: float) -> float:
    """In rad². A field whose strength has changed has probably turned too."""
    stray_variance = LEAST_STRAY_SHARE**2 + state.anchor_variance + (strength_ratio - 1.0) ** 2
    stray_variance *= max(state.anchor_age_s / ANCHOR_LASTS_S, 1.0) ** 2
    return float(stray_variance * STRAY_LASTS_S / state.window.duration_s)
