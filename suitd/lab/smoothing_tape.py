"""Get the smoother's estimates into the causal engine: note what it asks a filter, and answer on a second run."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from suitd.base.arrays import AnyArray
from suitd.base.progress import ignore_progress
from suitd.filters.interface import SETTLING, Estimate, Filter, Reading
from suitd.filters.smoother import run_smoother
from suitd.jit.records import Records


class Tape(Filter):
    """Both runs ask the same, since what the engine releases does not depend on the estimates. It is kept on disk."""

    number: int  # the engine runs equal filters as one
    _state: dict[str, Any] = PrivateAttr(default_factory=dict)

    @classmethod
    def blank(cls, estimator: Filter, number: int, files: ExitStack) -> "Tape":
        tape = cls(number=number)
        readings, estimates = (files.enter_context(tempfile.TemporaryFile()) for _ in range(2))  # noqa: SIM115
        tape._state.update(estimator=estimator, readings=readings, estimates=estimates, smoothed=False)
        return tape

    def new_states(self, sensor_count: int) -> AnyArray:
        return np.zeros(sensor_count)

    def update(self, states: AnyArray, readings: Records[Reading], estimates: Records[Estimate]) -> None:
        state = self._state
        if state["smoothed"]:
            state["estimates"].readinto(estimates.view(np.uint8))
        else:
            state["readings"].write(readings.view(np.uint8))

    def smooth(self, estimator_for: Callable[[int], Filter] | None = None) -> None:
        """`estimator_for` gives each sensor a filter of its own."""
        state = self._state
        state["readings"].flush()
        if state["readings"].tell():
            readings = np.memmap(state["readings"], Reading.dtype, "r")
            estimates = np.memmap(state["estimates"], Estimate.dtype, "w+", shape=len(readings))
            sensors = np.array(readings["sensor"])
            for sensor in np.unique(sensors):
                own = Reading.array(readings[sensors == sensor])
                own["sensor"] = 0
                estimator = estimator_for(int(sensor)) if estimator_for else state["estimator"]
                smoothed = run_smoother(estimator, own, ignore_progress)
                smoothed["health"] &= 0xFF ^ SETTLING  # the backward pass has long settled there
                estimates[sensors == sensor] = smoothed
            estimates.flush()
        state["estimates"].seek(0)
        state["smoothed"] = True
