"""Heading, hard iron and lag from the magnetometer, trusted as far as the field looks like the usual one."""

import math

from suitd.base.arrays import Floats
from suitd.filters.covariance import forget
from suitd.filters.default.grade import doubt_iron, iron_variance
from suitd.filters.default.kalman import add_part, part, rows_as_bits, shrink, tie, update
from suitd.filters.default.lost import MENDED_STATES
from suitd.filters.default.north import bearing_rad, wrapped
from suitd.filters.default.state import (
    FIELD,
    HARD_IRON,
    HEADING,
    HEADING_BIAS,
    MAG_LAG,
    SIZE,
    TILT_X,
    TILT_Y,
    TURN,
    DefaultState,
)
from suitd.filters.default.strapdown import in_sensor_frame, is_turning
from suitd.filters.interface import DISTURBED, NORTH
from suitd.geometry.quaternion import Matrix, transform
from suitd.geometry.vector import UP, ZERO, Vector, add, cross, dot, mix, norm, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, set_row
from suitd.jit.records import Numbers
from suitd.jit.rows import scratch_rows

# All that the compass may change. Whatever the field does, the tilt and the gyroscope's own heading stay as they are.
COMPASS_STATES = rows_as_bits(HEADING, *range(HARD_IRON, HEADING_BIAS + 3))
LOST_STATES = COMPASS_STATES | MENDED_STATES
LEAST_HORIZONTAL_SHARE = 0.02  # a field that points straight down says nothing about north
VARIATION_SHARE = 0.01  # how much even a clean field differs from place to place
RESTING_PACE = 0.03  # how fast the field around a sensor at rest changes, relative to one that moves
_FIRST_FIELD_SHARE = 0.1  # how far strength and dip may be off when a field is adopted
_TILT_DOUBT_RAD2 = 1e-3  # with more tilt variance than this, a field's dip is not worth remembering
VARIATION_LASTS_S = 200.0  # of movement
_FIRST_HEADING_SHARE = 0.006  # the field's error across north, in the first second's mean
_MOVING_HEADING_SHARE = 0.05  # and more, if the sensor is moving
_MISFIT_MEMORY_S = 0.5
_USUAL_MEMORY_S = 20.0
MISFIT_AS_NOISE_S = 0.3  # a misfit counts as noise that lasts this long...
MISFIT_AS_VARIATION = 1.6  # ...and as a field that varies more
_TILT_EXCUSE = 4.0  # a dip that is off by up to twice the deviation of the tilt is no misfit
LOST_NOISE_SHARE = 0.5  # of the noise that is assumed otherwise, most of which stands for slow errors


@helper
def northward(field: Vector) -> Vector:
    """The same strength and dip, pointing north."""
    return 0.0, math.sqrt(field[0] ** 2 + field[1] ** 2), field[2]


@helper
def shows_north(field: Vector) -> bool:
    return northward(field)[1] > LEAST_HORIZONTAL_SHARE * norm(field)


@helper
def _earth_axes(north_rad: float) -> Matrix:
    """East, north and up in the level frame."""
    cosine, sine = math.cos(north_rad), math.sin(north_rad)
    return (cosine, -sine, 0.0), (sine, cosine, 0.0), UP


@subroutine
def adopt_field(state: DefaultState, tuning: Numbers, measured: Vector) -> None:
    """Take this field's north. The first field ever is taken for the earth's."""
    if not shows_north(measured):
        return
    field = northward(measured)
    state.north_rad = bearing_rad(measured)
    axes = _earth_axes(state.north_rad)
    first = state.usual_for_s == 0.0
    if first:
        store_vector(state.usual_field, field)
        state.usual_for_s = 1.0
        for axis in range(3):
            store_vector(state.usual_rotation[axis], in_sensor_frame(state.window, axes[axis]))
            forget(state, HARD_IRON + axis, tuning.hard_iron_share**2 * dot(field, field))
        reset_field(state, _FIRST_FIELD_SHARE)
    else:
        reset_field(state, VARIATION_SHARE)
    # North is off by what is wrong with the field here, and by the tilt about north times the tangent of the dip.
    doubt_share_squared = _FIRST_HEADING_SHARE**2 + _MOVING_HEADING_SHARE**2 * min(
        state.rate_variance + state.shake_variance, 1.0
    )
    forget(state, HEADING, doubt_share_squared * dot(field, field) / field[1] ** 2)
    tie(state, HEADING, TURN, scale(axes[1], field[2] / field[1]))
    if first:
        # A calibrated compass is right where it starts, as far as anyone can tell. A hobby board's iron bends north.
        for axis in range(3):
            doubt_iron(state, axis, iron_variance(state, tuning) - state.covariance[HARD_IRON + axis, HARD_IRON + axis])
    state.health |= NORTH


@subroutine
def reset_field(state: DefaultState, doubt_share: float) -> None:
    strength = norm(vector_of(state.usual_field))
    store_vector(state.field, vector_of(state.usual_field))
    forget(state, FIELD, (VARIATION_SHARE * strength) ** 2)
    forget(state, FIELD + 1, (doubt_share * strength) ** 2)
    forget(state, FIELD + 2, (doubt_share * strength) ** 2)
    state.field_misfit = state.rival_for_s = 0.0


@subroutine
def judge_field(state: DefaultState, tuning: Numbers, measured: Vector) -> None:
    """Set or clear DISTURBED. Strength and dip can be checked without knowing the heading."""
    usual, covariance = vector_of(state.usual_field), state.covariance
    strength = norm(usual)
    miss = subtract(northward(measured), usual)
    tilt_variance = covariance[TILT_X, TILT_X] + covariance[TILT_Y, TILT_Y]
    misfit = dot(miss, miss) / strength**2 - _TILT_EXCUSE * tilt_variance
    if state.lost_for_s > 0.0:
        misfit = max(misfit, (norm(measured) / strength - 1.0) ** 2)
    if state.clipped_axes:
        misfit = (norm(measured) / strength - 1.0) ** 2
    limit = tuning.disturbance_share**2
    kept = _MISFIT_MEMORY_S / (_MISFIT_MEMORY_S + state.window.duration_s)
    state.field_misfit = max(min(misfit, 4.0 * limit), kept * state.field_misfit)
    if state.field_misfit > limit or not shows_north(measured):
        state.health |= DISTURBED
    else:
        state.health &= ~DISTURBED


@subroutine
def fade_field(state: DefaultState) -> None:
    """A room's field differs from place to place, so what is known about it fades with movement, not with time."""
    window, usual = state.window, vector_of(state.usual_field)
    moved_s = min(max(window.gyr_squared + window.motion_squared, RESTING_PACE * window.duration_s), window.duration_s)
    kept = VARIATION_LASTS_S / (VARIATION_LASTS_S + moved_s)
    variance = (VARIATION_SHARE**2 + MISFIT_AS_VARIATION * state.field_misfit) * dot(usual, usual)
    store_vector(state.field, mix(usual, vector_of(state.field), kept))
    shrink(state, FIELD, 3, kept)
    for row in range(FIELD, FIELD + 3):
        state.covariance[row, row] += (1.0 - kept * kept) * variance


@subroutine
def learn_usual_field(state: DefaultState, measured: Vector) -> None:
    tilt_variance = state.covariance[TILT_X, TILT_X] + state.covariance[TILT_Y, TILT_Y]
    weight_s = state.window.duration_s / (1.0 + tilt_variance / _TILT_DOUBT_RAD2)
    state.usual_for_s = min(state.usual_for_s + weight_s, 1e6)
    share = weight_s / min(state.usual_for_s, _USUAL_MEMORY_S + weight_s)
    field = northward(measured)
    store_vector(state.usual_field, mix(vector_of(state.usual_field), field, share))
    north = (measured[0] / field[1], measured[1] / field[1], 0.0)
    axes = (cross(north, UP), north, UP)
    for axis in range(3):
        usual_row = state.usual_rotation[axis]
        store_vector(usual_row, mix(vector_of(usual_row), in_sensor_frame(state.window, axes[axis]), share))


@helper
def usual_field_without(state: DefaultState, iron: Vector) -> Vector:
    """What the usual field would have been, had this much more iron been known all along."""
    rows = state.usual_rotation
    shift = transform((vector_of(rows[0]), vector_of(rows[1]), vector_of(rows[2])), iron)
    return northward(subtract(vector_of(state.usual_field), shift))


@helper
def compass_noise(state: DefaultState, tuning: Numbers) -> float:
    usual = vector_of(state.usual_field)
    noise_sqrt_s = tuning.mag_noise_sqrt_s * (LOST_NOISE_SHARE if state.lost_for_s > 0.0 else 1.0)
    share_squared_s = noise_sqrt_s**2 + MISFIT_AS_NOISE_S * state.field_misfit
    return float(share_squared_s * dot(usual, usual) / state.window.duration_s)


@subroutine
def correct_heading(state: DefaultState, tuning: Numbers, measured: Vector) -> None:
    """Three measurements: the field's parts along east, north and up. They come first, while all errors are zero."""
    window, axes = state.window, _earth_axes(state.north_rad)
    field_level = add(scale(axes[1], state.field[1]), scale(UP, state.field[2]))
    sweep = scale(vector_of(window.mag_sweep_level), 1.0 / window.mag_count)
    # East is measured along the arc, so that a heading error of any size is seen in full.
    east = wrapped(bearing_rad(measured) - state.north_rad) * state.field[1]
    residual = subtract((east, northward(measured)[1], measured[2]), vector_of(state.field))
    # H, by its parts: how the three measurements change with each error. They follow the field's own one for one.
    by_turn = (cross(axes[0], field_level), cross(axes[1], field_level), cross(UP, field_level))
    by_iron = (in_sensor_frame(window, axes[0]), in_sensor_frame(window, axes[1]), in_sensor_frame(window, UP))
    by_lag = transform(axes, sweep) if is_turning(state) else ZERO
    spread = scratch_rows(3, SIZE)
    for axis in range(3):
        set_row(spread[axis], state.covariance[FIELD + axis], 1.0, SIZE)
        add_part(spread[axis], state.covariance, TURN, by_turn[axis], SIZE)
        add_part(spread[axis], state.covariance, HARD_IRON, by_iron[axis], SIZE)
        add_row(spread[axis], state.covariance[MAG_LAG], by_lag[axis], SIZE)
    doubt = (
        _measure(spread[0], by_turn, by_iron, by_lag),
        _measure(spread[1], by_turn, by_iron, by_lag),
        _measure(spread[2], by_turn, by_iron, by_lag),
    )
    noise = compass_noise(state, tuning)
    movable = LOST_STATES if state.lost_for_s > 0.0 else COMPASS_STATES
    update(state, spread, doubt, (noise, noise, noise), residual, movable)


@helper
def _measure(row: Floats, by_turn: Matrix, by_iron: Matrix, by_lag: Vector) -> Vector:
    """H times a row that is laid out like the state vector."""
    by_sensor = add(transform(by_iron, part(row, HARD_IRON)), scale(by_lag, row[MAG_LAG]))
    return add(add(part(row, FIELD), transform(by_turn, part(row, TURN))), by_sensor)
