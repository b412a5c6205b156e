"""The offset search of Szczęsna and Pruszowski's MBEQKF paper (2016): the nearest angular rates, by whole samples."""

import numpy as np

from suitd.base.errors import SuitdError
from suitd.lab.sync.correlate import correlate
from suitd.lab.sync.fit import FittedTiming
from suitd.lab.sync.rates import Line, RatePair


def rate_search(pair: RatePair, lag_range_s: tuple[float, float]) -> FittedTiming:
    step_s = min(pair.imu_period_s, pair.reference_period_s)
    # Magnitudes, since the rotation between the frames is not known yet.
    sensor, body = (
        np.linalg.norm(rates.every(step_s).rad_s, axis=1, keepdims=True) for rates in (pair.imu, pair.reference)
    )
    correlation = correlate(sensor, body, step_s, pair.moving_rad_s)
    peaks = correlation.peaks(lag_range_s)
    if not len(peaks):
        raise SuitdError("rate-search finds no offset at which the speeds agree; use the default method")
    return FittedTiming(Line(float(correlation.lag_s[peaks[0]])), step_s / 12**0.5, np.inf)
