"""The default filter's settings."""

import numpy as np

from suitd.base.arrays import Records
from suitd.filters.default.state import STATE
from suitd.filters.default.step import run
from suitd.filters.interface import Filter


class DefaultFilter(Filter):
    correction_period_s: float = 0.2
    gyr_noise_rad_sqrt_s: float = 3e-4
    gyr_turn_noise_sqrt_s: float = 5e-4
    gyr_bias_rad_s: float = 0.015
    gyr_bias_walk_rad_s: float = 2e-5
    max_gyr_bias_rad_s: float = 0.1
    gyr_scale_error: float = 0.004
    acc_bias_m_s2: float = 0.03
    acc_noise_sqrt_s: float = 0.003
    hard_iron_share: float = 0.01
    hard_iron_time_s: float = 600
    mag_lag_s: float = 0.01
    motion_memory_s: float = 1
    speed_memory_s: float = 2
    least_speed_m_s: float = 0.02
    shake_speed_s: float = 0.05
    speed_now: float = 0.3
    speed_correlation_s: float = 1
    rest_rate_rad_s: float = 0.02
    rest_time_s: float = 0.7
    field_variation_share: float = 0.015
    field_time_s: float = 10
    disturbance_share: float = 0.12
    disturbance_memory_s: float = 1
    new_field_time_s: float = 20
    new_field_turn: float = 0.1
    rest_field_weight: float = 0.1
    usual_time_s: float = 20
    mag_noise_share: float = 0.02
    misfit_weight: float = 3
    misfit_field: float = 0.3
    mag_rate_noise: float = 0.003
    mag_tilt: float = 1
    nu_noise: float = 1
    rest_pace: float = 0.02

    def new_states(self, sensor_count: int) -> Records:
        return np.zeros(sensor_count, STATE)

    def update(self, states: Records, readings: Records, estimates: Records) -> None:
        run(self.numbers, states, readings, estimates)
