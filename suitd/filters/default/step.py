"""The default filter's kernel: what happens at each reading. correction.py has what happens at the end of a window."""

from suitd.filters.default.acquire import restart
from suitd.filters.default.clipping import may_clip, set_clipped_axes, watch_rails
from suitd.filters.default.correction import correct, cross_gap
from suitd.filters.default.lost import loses_orientation, unseen_turn_variance
from suitd.filters.default.north import SLEW_RAD_S, earth_from_sensor, show_north
from suitd.filters.default.state import BUSY_BYTES, DefaultState
from suitd.filters.default.strapdown import integrate
from suitd.filters.interface import Estimate, Reading
from suitd.geometry.quaternion import store_quaternion
from suitd.geometry.vector import store_vector, subtract, vector_of
from suitd.jit.compiler import helper, kernel
from suitd.jit.prefetch import prefetch
from suitd.jit.records import Numbers, Records

_LOOK_AHEAD = 4


@kernel
def run(
    tunings: Records[Numbers], states: Records[DefaultState], readings: Records[Reading], estimates: Records[Estimate]
) -> None:
    # Only this function calls `correct`. Numba would optimise all of it once more for each level of calls above it.
    tuning = tunings[0]
    for row in range(len(readings)):
        reading = readings[row]
        state = states[reading.sensor]
        if row + _LOOK_AHEAD < len(readings) and readings[row + _LOOK_AHEAD].sensor != reading.sensor:
            prefetch(states[readings[row + _LOOK_AHEAD].sensor], BUSY_BYTES)
        if reading.restart or not state.started:
            restart(state, tuning, reading)
        elif reading.dt_s > 0.0:
            gap_variance = unseen_turn_variance(state, reading) if reading.bridged else 0.0
            clipped = watch_rails(state, tuning, reading) if may_clip(state, reading) else state.clipped_axes
            # A window has one set of clipped axes, and does not mix what was known with what a gap has lost.
            if (clipped != state.clipped_axes or loses_orientation(gap_variance)) and state.window.duration_s > 0.0:
                correct(state, tuning)
            if clipped != state.clipped_axes:
                set_clipped_axes(state, clipped)
            integrate(state, reading)
            if reading.bridged:
                cross_gap(state, tuning, reading.dt_s, gap_variance)
            elif state.window.duration_s > state.window_limit_s:
                correct(state, tuning)
            if state.slewing:
                show_north(state, SLEW_RAD_S * reading.dt_s)
        _report(state, estimates[row])


@helper
def _report(state: DefaultState, estimate: Estimate) -> None:
    store_quaternion(estimate.earth_from_sensor, earth_from_sensor(state))
    store_vector(estimate.gyr_bias, subtract(vector_of(state.gyr_bias), vector_of(state.excess_rate)))
    store_vector(estimate.field_earth, vector_of(state.field_earth))
    estimate.health = state.health
    estimate.tilt_variance = state.tilt_variance
    estimate.heading_variance = state.heading_variance
    estimate.steered_rad = state.steered_rad
    store_vector(estimate.acc_bias, vector_of(state.acc_bias))
    estimate.acc_lag_s = state.acc_lag_s
    estimate.drift_variance = state.drift_variance
