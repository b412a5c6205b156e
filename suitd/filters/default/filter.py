"""The default filter's settings. docs/filters.md explains the method."""

import numpy as np
from pydantic import Field

from suitd.base.arrays import AnyArray
from suitd.filters.default import step
from suitd.filters.default.state import (
    ACC_LAG,
    EXCESS_RATE,
    GYR_BIAS,
    HEADING_BIAS,
    MAG_LAG,
    SIZE,
    VELOCITY,
    DefaultState,
)
from suitd.filters.kernel_filter import KernelFilter


class DefaultFilter(KernelFilter):
    """The errors that are estimated are given as standard deviations, before any data."""

    gyr_range_rad_s: float | None = Field(None, gt=0, description="Where the gyroscope clips; learnt if not given")
    gyr_noise_rad_sqrt_s: float = Field(2.5e-4, gt=0, le=1, description="Angle random walk")
    gyr_turn_noise_sqrt_s: float = Field(2.5e-3, ge=0, le=1, description="More of it, per rad/s of turning")
    gyr_bias_rad_s: float = Field(0.015, gt=0, le=1, description="Expected gyroscope bias")
    gyr_bias_walk_rad_s: float = Field(1e-4, ge=0, le=1, description="How far that bias wanders in a second")
    gyr_scale_error: float = Field(0.006, ge=0, le=0.2, description="Expected error of each axis's gain")
    acc_bias_m_s2: float = Field(0.035, ge=0, le=2, description="Expected accelerometer bias")
    hard_iron_share: float = Field(0.03, ge=0, le=1, description="Expected magnetometer offset, over the field")
    mag_lag_s: float = Field(0.03, ge=0, le=0.2, description="Expected lag of the magnetometer, either way")
    mag_noise_sqrt_s: float = Field(0.03, gt=0, le=10, description="Compass noise over the field; more is slower")
    disturbance_share: float = Field(0.1, gt=0, le=10, description="A field this far off the usual one is ignored")
    new_field_time_s: float = Field(20.0, ge=0, description="Movement in a strange field before it is believed")
    rest_rate_rad_s: float = Field(0.02, ge=0, le=1, description="At rest, the rate varies less than this")
    rest_time_s: float = Field(0.7, ge=0, description="Stillness before it counts as rest")
    max_gyr_bias_rad_s: float = Field(0.1, ge=0, le=2, description="A faster steady turn is not taken for bias")
    correction_period_s: float = Field(0.2, ge=0.01, le=0.5, description="Time between Kalman steps")

    state_dtype, run = DefaultState.dtype, step.run

    def reversed_states(self, states: AnyArray) -> AnyArray:
        mirrored, signs = states.copy(), np.ones(SIZE)
        for key in ("velocity", "gyr_bias", "mag_lag_s", "excess_rate", "last_gyr", "heading_bias", "acc_lag_s"):
            mirrored[key] *= -1
        for key in ("gyr_bias", "acc_lag_s"):
            mirrored["home"][key] *= -1
        for first in (VELOCITY, GYR_BIAS, HEADING_BIAS, EXCESS_RATE):
            signs[first : first + 3] = -1
        signs[[ACC_LAG, MAG_LAG]] = -1
        mirrored["covariance"] *= np.outer(signs, signs)
        mirrored["rails_rad_s"] = states["rails_rad_s"][..., ::-1]
        mirrored["window"] = mirrored["spell"] = 0
        return mirrored
