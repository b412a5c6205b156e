"""A cheap look at every sensor, which accuses nobody: it only decides who gets the full check, and who first.

It turns each window's readings as the gyroscope says, fits nothing, and sees how far gravity and the field then wander.
"""

import math

from suitd.base.arrays import Floats32
from suitd.engine.readout import InstrumentReadout, remapped
from suitd.geometry.quaternion import IDENTITY, from_rotation_vector, multiply, rotate
from suitd.geometry.vector import ZERO, Vector, add, dot, norm, scale, subtract, vector_of
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.records import Records, RecordTable
from suitd.plausibility.gravity import GRAVITY_M_S2
from suitd.server.health.examination.charts import ACC_CHANGED, GYR_CHANGED, KEPT_BINS, MAG_CHANGED, Bin, Chart

WINDOW_BINS = 50
SUSPECT = 0.03
CERTAIN = 10.0
"""The most suspicion that one window can raise."""

_USUAL_GRAVITY_ERROR = 0.05
_GROSS_GRAVITY_ERROR = 0.2
_GROSS_SPEED_M_S = 1.5  # of what is left when the mean acceleration is taken off
_FIELD_NOISE = 0.08  # of its strength; a field that wanders less says nothing
_TURNED_RAD = 0.5
_MEMORY = 0.6  # the share of the suspicion so far that is kept at each window


@kernel
def screen(charts: Records[Chart], bins: RecordTable[Bin]) -> None:
    """The newest window of each sensor that has filled another."""
    for row in range(len(charts)):
        chart = charts[row]
        if chart.bins - chart.screened_bins >= WINDOW_BINS and not chart.is_new:
            chart.screened_bins = chart.bins
            chart.last_suspicion = min(_suspicion(chart, bins[row]), CERTAIN)
            chart.suspicion = _MEMORY * chart.suspicion + (1 - _MEMORY) * chart.last_suspicion
            chart.suspect_windows += chart.last_suspicion > SUSPECT


@helper
def _read(instrument: InstrumentReadout, sent: Floats32) -> Vector:
    return remapped(instrument, subtract(vector_of(sent), vector_of(instrument.bias)))


@subroutine
def _suspicion(chart: Chart, bins: Records[Bin]) -> float:
    start_from_sensor, changed, time_s, path_rad = IDENTITY, 0, 0.0, 0.0
    velocity = velocity_by_time = read_sum = turned_sum = ZERO
    speed_squares = time_squares = field_squares = fields = 0.0
    for place in range(chart.bins - WINDOW_BINS, chart.bins):
        each = bins[place % KEPT_BINS]
        turn = scale(_read(chart.readout.gyr, each.gyr), each.duration_s)
        half = from_rotation_vector(scale(turn, 0.5))
        middle = multiply(start_from_sensor, half)
        start_from_sensor = multiply(middle, half)
        time_s += each.duration_s
        path_rad += norm(turn)
        changed |= each.changed
        velocity = add(velocity, scale(rotate(middle, _read(chart.readout.acc, each.acc)), each.duration_s))
        velocity_by_time = add(velocity_by_time, scale(velocity, time_s))
        speed_squares += dot(velocity, velocity)
        time_squares += time_s**2
        if not math.isnan(each.mag[0]):
            field = _read(chart.readout.mag, each.mag)
            read_sum, turned_sum = add(read_sum, field), add(turned_sum, rotate(middle, field))
            field_squares += dot(field, field)
            fields += 1.0
    if not changed & ACC_CHANGED:
        return CERTAIN
    gravity_error = max(abs(norm(velocity) / time_s / GRAVITY_M_S2 - 1) - _USUAL_GRAVITY_ERROR, 0.0)
    speed_variance = (speed_squares - dot(velocity_by_time, velocity_by_time) / time_squares) / WINDOW_BINS
    by_gravity = (gravity_error / _GROSS_GRAVITY_ERROR) ** 2 + speed_variance / _GROSS_SPEED_M_S**2
    if not changed & GYR_CHANGED or fields < 0.2 * WINDOW_BINS:
        return float(by_gravity)
    if not changed & MAG_CHANGED:
        return float(by_gravity + (path_rad > _TURNED_RAD))
    as_read = field_squares - dot(read_sum, read_sum) / fields
    turned = field_squares - dot(turned_sum, turned_sum) / fields
    # With hard iron, the field is far weaker than what is read.
    noise = min(_FIELD_NOISE**2 * field_squares, 100.0 * as_read)
    return float(turned / (as_read + noise) + 0.3 * by_gravity)
