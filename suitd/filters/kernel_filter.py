"""The Python side that the built-in filters share."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from suitd.base.arrays import Records
from suitd.filters.interface import Filter


class KernelFilter(Filter):
    """A filter whose state starts as zeros, and whose kernel takes the numeric settings first."""

    state_dtype: ClassVar[np.dtype[np.void]]
    run: ClassVar[Callable[[Records, Records, Records, Records], None]]

    def new_states(self, sensor_count: int) -> Records:
        return np.zeros(sensor_count, self.state_dtype)

    def update(self, states: Records, readings: Records, estimates: Records) -> None:
        type(self).run(self.numbers, states, readings, estimates)
