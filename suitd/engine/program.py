"""All that a tick does for a cohort, as a list of steps.

Steps that are kernels run in one call from Python, for a block of a few subjects at a time, so that their state stays
in the processor's cache from the filter to the last stage. A plug-in's step runs in Python, for the whole cohort.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from suitd.base.arrays import Ints
from suitd.engine.tick import OnFault, Tick
from suitd.jit.calls import Call, Partial, invoke, take_ticket
from suitd.jit.compiler import kernel
from suitd.jit.records import RecordTable

_SUBJECTS_PER_BLOCK = 13  # a full suit's busy state is about 30 kB

KernelStep: TypeAlias = Callable[[slice], Partial]
"""Gives the kernel for some rows of the cohort. That takes a `Tick`."""


class PythonStep(NamedTuple):
    name: str
    run: Callable[[Tick, OnFault], None]


class _Blocks:
    """Kernel steps in a row. Any number of threads may work on them at once."""

    def __init__(self, steps: Sequence[KernelStep], subject_count: int) -> None:
        firsts = range(0, subject_count, _SUBJECTS_PER_BLOCK)
        self._partials = [step(slice(first, first + _SUBJECTS_PER_BLOCK)) for first in firsts for step in steps]
        self._calls = Call.table(len(firsts), len(steps))
        self._calls.reshape(-1)[:] = [each.call.item() for each in self._partials]
        self.next_block = np.zeros(1, np.int64)

    def run(self, tick: Tick, on_fault: OnFault) -> None:
        while True:
            try:
                return _run_blocks(self._calls, self.next_block, tick)
            except Exception as error:
                on_fault("the engine", error)
                if self.next_block[0] == 0:  # it could not even begin
                    return


class Program:
    def __init__(self, steps: Sequence[KernelStep | PythonStep], subject_count: int) -> None:
        self._parts: list[_Blocks | PythonStep] = []
        for in_python, run_of_steps in groupby(steps, lambda step: isinstance(step, PythonStep)):
            alike = list(run_of_steps)
            if in_python:
                self._parts += [step for step in alike if isinstance(step, PythonStep)]
            else:
                self._parts.append(_Blocks([step for step in alike if callable(step)], subject_count))
        self._blocks = [part for part in self._parts if isinstance(part, _Blocks)]
        self.can_be_shared = len(self._parts) == 1
        """Whether several threads may `run` it at once, each doing what the others have not begun."""

    def rewind(self) -> None:
        """Before each tick, while no thread runs it."""
        for blocks in self._blocks:
            blocks.next_block[0] = 0

    def run(self, tick: Tick, on_fault: OnFault) -> None:
        for part in self._parts:
            if isinstance(part, _Blocks):
                part.run(tick, on_fault)
                continue
            try:
                part.run(tick, on_fault)
            except Exception as error:
                on_fault(part.name, error)


@kernel
def _run_blocks(calls: RecordTable[Call], next_block: Ints, tick: Tick) -> None:
    block = take_ticket(next_block)
    while block < len(calls):
        for step in range(calls.shape[1]):
            invoke(calls[block, step], (tick,))
        block = take_ticket(next_block)
