"""While the field looks wrong, look for another explanation: iron that moves with the sensor, or another room's field.

The gyroscope gives the rotation R, so `measured = field + R · iron` is linear, and fits from any starting point.
"""

from suitd.base.arrays import Floats
from suitd.filters.covariance import forget
from suitd.filters.default.compass import VARIATION_SHARE, northward, reset_field, shows_north, usual_field_without
from suitd.filters.default.grade import iron_variance
from suitd.filters.default.north import bearing_rad, wrapped
from suitd.filters.default.state import HARD_IRON, HEADING, MAG_LAG, DefaultState, FieldFit, WindowSums
from suitd.geometry.quaternion import Matrix, transform
from suitd.geometry.vector import (
    ZERO,
    Vector,
    accumulate,
    add,
    cross,
    dot,
    norm,
    scale,
    store_vector,
    subtract,
    vector_of,
)
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Numbers

_RIDGE = 0.003  # where the sensor has not turned, the iron is left as it is
_LARGE_IRON_SHARE = 0.3  # of the field. Beyond this, the ridge gives way.
_MOVING_RAD2_S2 = 0.1  # mean squared rate
_FIT_S = 4.0  # of movement
_SHORTEST_FIT_S = 0.9
_ROUGH_SHARE = 0.4  # of the field
_PLAIN_SHARE = 0.03  # iron that leaves no more than this of the field's variance unexplained is believed early


@helper
def drop_rival(state: DefaultState) -> None:
    """For each window in which the field is the usual one."""
    calm_before_s = state.calm_for_s
    state.calm_for_s = min(calm_before_s + state.window.duration_s, 2.0 * _FIT_S)
    if calm_before_s <= _FIT_S < state.calm_for_s:
        state.rival_for_s = 0.0
        clear_fit(state.fit)


@subroutine
def weigh_rival(state: DefaultState, tuning: Numbers, measured: Vector) -> None:
    """Iron that explains a strange field is accepted at once. Another field must last through much movement."""
    fit = state.fit
    state.calm_for_s = 0.0
    if state.window.gyr_squared <= _MOVING_RAD2_S2 * state.window.duration_s:
        return
    _add_to_fit(fit, state.window, measured)
    if fit.duration_s < _SHORTEST_FIT_S:
        return
    iron = _fitted_iron(fit, _RIDGE)
    for _ in range(2):
        large = _LARGE_IRON_SHARE * norm(_fitted_field(fit, iron))
        iron = _fitted_iron(fit, _RIDGE * min(max(large**2 / (dot(iron, iron) + 1e-30), 1e-3), 1.0))
    field, unexplained = _fitted_field(fit, iron), _unexplained(fit, iron)
    tolerance = tuning.disturbance_share * norm(field)
    fits = unexplained < (0.5 * tolerance) ** 2 and shows_north(field)
    plain = unexplained < _PLAIN_SHARE * _unexplained(fit, ZERO)
    # Until huge iron is known, the lag cannot be either, and the fit is rough. The next one will be better.
    rough = plain and dot(iron, iron) > dot(field, field) and unexplained < _ROUGH_SHARE**2 * dot(field, field)
    ended = fit.duration_s >= _FIT_S
    from_usual = norm(subtract(northward(field), vector_of(state.usual_field)))
    from_usual_without = norm(subtract(northward(field), usual_field_without(state, iron)))
    is_usual = fits and (plain or ended) and from_usual < 0.5 * tolerance
    if is_usual or (rough and ended and from_usual < 2.0 * tolerance):
        _accept(state, tuning, iron, field)  # the iron is new
    elif (fits and plain and from_usual_without < tolerance) or (rough and ended and shows_north(field)):
        _replace_usual_field(state, field)  # the iron was there all along
        state.mag_lag_s = 0.0
        forget(state, MAG_LAG, tuning.mag_lag_s**2)
        _accept(state, tuning, iron, field)
    elif ended:
        steady = norm(subtract(northward(field), vector_of(state.rival_field))) < tolerance
        state.rival_for_s = (_FIT_S + (state.rival_for_s if steady else 0.0)) if fits else 0.0
        store_vector(state.rival_field, northward(field))
        if fits and state.rival_for_s >= min(tuning.new_field_time_s, state.usual_for_s):
            state.usual_for_s = state.rival_for_s
            _replace_usual_field(state, field)
            _accept(state, tuning, iron, field)
        clear_fit(fit)


@subroutine
def _replace_usual_field(state: DefaultState, field: Vector) -> None:
    store_vector(state.usual_field, northward(field))
    north = scale((field[0], field[1], 0.0), 1.0 / northward(field)[1])
    rotation = _mean_rows(state.fit.rotation, max(state.fit.duration_s, 1e-9))
    for axis, direction in enumerate((cross(north, (0.0, 0.0, 1.0)), north, (0.0, 0.0, 1.0))):
        store_vector(state.usual_rotation[axis], _transposed(rotation, direction))
    # The old field's north may have been the wrong one.
    change_rad = wrapped(bearing_rad(field) - state.north_rad)
    forget(state, HEADING, state.covariance[HEADING, HEADING] + 4.0 * change_rad**2)


@subroutine
def _accept(state: DefaultState, tuning: Numbers, iron: Vector, field: Vector) -> None:
    accumulate(state.hard_iron, iron, 1.0)
    store_vector(state.home.hard_iron, vector_of(state.hard_iron))
    for axis in range(3):
        forget(state, HARD_IRON + axis, iron_variance(state, tuning))
    reset_field(state, VARIATION_SHARE)
    store_vector(state.anchor_field, field)
    clear_fit(state.fit)


@subroutine
def clear_fit(fit: FieldFit) -> None:
    fit.duration_s = fit.measured_squared = 0.0
    store_vector(fit.measured, ZERO)
    store_vector(fit.turned_back, ZERO)
    for axis in range(3):
        store_vector(fit.rotation[axis], ZERO)
        store_vector(fit.gram[axis], ZERO)


@subroutine
def _add_to_fit(fit: FieldFit, window: WindowSums, measured: Vector) -> None:
    dt_s = window.duration_s
    fit.duration_s += dt_s
    fit.measured_squared += dot(measured, measured) * dt_s
    accumulate(fit.measured, measured, dt_s)
    for axis in range(3):
        row = vector_of(window.rotation[axis])
        accumulate(fit.rotation[axis], row, 1.0)
        accumulate(fit.turned_back, row, measured[axis])
        for other in range(3):
            accumulate(fit.gram[other], row, row[other] / dt_s)


@helper
def _mean_rows(sums: Floats, duration_s: float) -> Matrix:
    weight = 1.0 / duration_s
    return scale(vector_of(sums[0]), weight), scale(vector_of(sums[1]), weight), scale(vector_of(sums[2]), weight)


@helper
def _transposed(rows: Matrix, v: Vector) -> Vector:
    return add(add(scale(rows[0], v[0]), scale(rows[1], v[1])), scale(rows[2], v[2]))


@helper
def _pull(fit: FieldFit) -> Vector:
    """How the measured field varies with the rotation: the right-hand side of the normal equations for the iron."""
    mean = _transposed(_mean_rows(fit.rotation, fit.duration_s), vector_of(fit.measured))
    return scale(subtract(vector_of(fit.turned_back), mean), 1.0 / fit.duration_s)


@subroutine
def _turning(fit: FieldFit, iron: Vector) -> Vector:
    """The left-hand side: the rotation's covariance times this iron."""
    rotation, gram = _mean_rows(fit.rotation, fit.duration_s), _mean_rows(fit.gram, fit.duration_s)
    return subtract(transform(gram, iron), _transposed(rotation, transform(rotation, iron)))


@subroutine
def _fitted_iron(fit: FieldFit, ridge: float) -> Vector:
    """In the sensor frame, by Cramer's rule."""
    x = add(_turning(fit, (1.0, 0.0, 0.0)), (ridge, 0.0, 0.0))
    y = add(_turning(fit, (0.0, 1.0, 0.0)), (0.0, ridge, 0.0))
    z = add(_turning(fit, (0.0, 0.0, 1.0)), (0.0, 0.0, ridge))
    return scale(transform((cross(y, z), cross(z, x), cross(x, y)), _pull(fit)), 1.0 / dot(x, cross(y, z)))


@subroutine
def _fitted_field(fit: FieldFit, iron: Vector) -> Vector:
    """In the level frame."""
    mean = scale(vector_of(fit.measured), 1.0 / fit.duration_s)
    return subtract(mean, transform(_mean_rows(fit.rotation, fit.duration_s), iron))


@subroutine
def _unexplained(fit: FieldFit, iron: Vector) -> float:
    """The mean square that neither this iron nor a constant field explains."""
    mean = scale(vector_of(fit.measured), 1.0 / fit.duration_s)
    variance = fit.measured_squared / fit.duration_s - dot(mean, mean)
    return float(variance - 2.0 * dot(iron, _pull(fit)) + dot(iron, _turning(fit, iron)))
