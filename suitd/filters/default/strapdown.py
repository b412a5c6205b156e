"""The step for every reading: integrate it, and add it to the window that the next correction looks at."""

from suitd.filters.default.state import DefaultState, WindowSums
from suitd.filters.interface import GRAVITY_M_S2, REST, Reading
from suitd.geometry.quaternion import matrix_of, quaternion_of, store_quaternion, transform, turned
from suitd.geometry.vector import Vector, accumulate, add, cross, dot, scale, store_vector, subtract, times, vector_of
from suitd.jit.compiler import helper
from suitd.jit.lanes import add_padded

TURNING_RAD_S = 0.06
_ENDS_REST_RAD_S = 0.08  # at once, without waiting for the window's end


@helper
def integrate(state: DefaultState, reading: Reading) -> None:
    window, dt_s = state.window, reading.dt_s
    gyr, acc = vector_of(reading.gyr), vector_of(reading.acc)
    store_vector(state.last_gyr, gyr)
    unbiased = subtract(gyr, vector_of(state.gyr_bias))
    rate = add(unbiased, times(unbiased, vector_of(state.gyr_scale)))
    rate = add(rate, vector_of(state.excess_rate))
    if state.health & REST and dot(rate, rate) > _ENDS_REST_RAD_S**2:
        state.health &= ~REST
    level_from_sensor = turned(quaternion_of(state.level_from_sensor), scale(rate, dt_s))
    store_quaternion(state.level_from_sensor, level_from_sensor)

    rows = matrix_of(level_from_sensor)
    force = transform(rows, subtract(acc, vector_of(state.acc_bias)))
    force_sweep = cross(transform(rows, rate), force)
    motion = subtract(subtract(force, scale(force_sweep, state.acc_lag_s)), (0.0, 0.0, GRAVITY_M_S2))
    accumulate(state.velocity, motion, dt_s)

    window.duration_s += dt_s
    add_padded(window.rotation[0], rows[0], dt_s)
    add_padded(window.rotation[1], rows[1], dt_s)
    add_padded(window.rotation[2], rows[2], dt_s)
    add_padded(window.rotation_by_rate[0], times(rows[0], rate), dt_s)
    add_padded(window.rotation_by_rate[1], times(rows[1], rate), dt_s)
    add_padded(window.rotation_by_rate[2], times(rows[2], rate), dt_s)
    add_padded(window.velocity, vector_of(state.velocity), dt_s)
    add_padded(window.gyr, gyr, dt_s)
    add_padded(window.acc, acc, dt_s)
    add_padded(window.acc_sweep_level, force_sweep, dt_s)
    window.gyr_squared += dot(gyr, gyr) * dt_s
    window.acc_squared += dot(acc, acc) * dt_s
    window.motion_squared += dot(motion, motion) * dt_s
    if reading.has_mag:
        mag = subtract(vector_of(reading.mag), vector_of(state.hard_iron))
        sweep = cross(rate, mag)
        window.mag_count += 1.0
        add_padded(window.mag_level, transform(rows, subtract(mag, scale(sweep, state.mag_lag_s))), 1.0)
        add_padded(window.mag_sweep_level, transform(rows, sweep), 1.0)


@helper
def in_sensor_frame(window: WindowSums, level: Vector) -> Vector:
    """By the window's mean rotation."""
    total = add(scale(vector_of(window.rotation[0]), level[0]), scale(vector_of(window.rotation[1]), level[1]))
    return scale(add(total, scale(vector_of(window.rotation[2]), level[2])), 1.0 / window.duration_s)


@helper
def is_turning(state: DefaultState) -> bool:
    """Gains and lags only show in a turn. Hours of fitting them to the gyroscope's noise would lead them astray."""
    window, bias = state.window, vector_of(state.gyr_bias)
    rate_squared = (window.gyr_squared - 2.0 * dot(vector_of(window.gyr), bias)) / window.duration_s + dot(bias, bias)
    return bool(rate_squared > TURNING_RAD_S**2)
