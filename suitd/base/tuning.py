"""Settings in a form that kernels can read."""

from functools import lru_cache

import numpy as np

from suitd.base.arrays import Records
from suitd.base.settings import Settings


@lru_cache(maxsize=256)
def as_record(settings: Settings) -> Records:
    """An array of one record that has each numeric field under its own name; None becomes NaN."""
    numbers = {
        name: np.nan if value is None else float(value)
        for name, value in settings
        if value is None or isinstance(value, int | float)
    }
    return np.array([tuple(numbers.values())], np.dtype([(name, np.float64) for name in numbers], align=True))
