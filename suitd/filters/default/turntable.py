"""A steady rate about the vertical is either bias or a slow turn. Gravity cannot tell which, but a compass can."""

import math

from suitd.filters.default.state import Trend
from suitd.geometry.vector import Vector, cross, dot, store_vector, vector_of
from suitd.jit.compiler import helper, subroutine

_MEMORY_S = 10.0
_LEAST_WINDOWS = 10.0


@helper
def clear_trend(trend: Trend) -> None:
    trend.count = trend.age_s = trend.lead_rad = 0.0
    trend.time_squared = trend.time_by_angle = trend.angle_squared = 0.0


@subroutine
def add_to_trend(trend: Trend, field: Vector, up: Vector, dt_s: float) -> None:
    """`field` and `up` are in the sensor frame. This is Welford's running regression, with fading."""
    if trend.count > 0.0:
        now, before = cross(up, field), cross(up, vector_of(trend.last_field))
        trend.lead_rad += math.atan2(dot(cross(now, before), up), dot(now, before))
        trend.age_s += dt_s
    store_vector(trend.last_field, field)
    kept = _MEMORY_S / (_MEMORY_S + dt_s)
    trend.count = kept * trend.count + 1.0
    older_share = 1.0 - 1.0 / trend.count
    trend.time_squared = kept * trend.time_squared + older_share * trend.age_s**2
    trend.time_by_angle = kept * trend.time_by_angle + older_share * trend.age_s * trend.lead_rad
    trend.angle_squared = kept * trend.angle_squared + older_share * trend.lead_rad**2
    trend.age_s *= older_share
    trend.lead_rad *= older_share


@helper
def trend_rate_rad_s(trend: Trend) -> float:
    return float(trend.time_by_angle / trend.time_squared) if trend.count >= _LEAST_WINDOWS else 0.0


@helper
def trend_deviation_rad_s(trend: Trend) -> float:
    """The standard error of that rate; very large until there is one."""
    if trend.count < _LEAST_WINDOWS:
        return 1e3
    unexplained = max(trend.angle_squared - trend.time_by_angle**2 / trend.time_squared, 0.0)
    return math.sqrt(unexplained / (trend.count - 2.0) / trend.time_squared)
