"""The Python side that the built-in filters share."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from suitd.base.arrays import AnyArray
from suitd.filters.interface import Estimate, Filter, Reading
from suitd.jit.calls import Partial
from suitd.jit.records import Records


class KernelFilter(Filter):
    """A filter whose state starts as zeros, and whose kernel takes the numeric settings first."""

    state_dtype: ClassVar[np.dtype[np.void]]
    run: ClassVar[Callable[..., None]]

    def new_states(self, sensor_count: int) -> AnyArray:
        return np.zeros(sensor_count, self.state_dtype)

    def update(self, states: AnyArray, readings: Records[Reading], estimates: Records[Estimate]) -> None:
        type(self).run(self.numbers, states, readings, estimates)

    def bind(self, states: AnyArray) -> Partial:
        """`update` for kernels, which give it the readings and the estimates."""
        return Partial(type(self).run, self.numbers, states, like=(Reading.zeros(1), Estimate.zeros(1)))
