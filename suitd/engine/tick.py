"""What each of the engine's steps is told at a tick."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from suitd.jit.calls import Call, Partial, invoke
from suitd.jit.compiler import kernel
from suitd.jit.records import Records

OnFault: TypeAlias = Callable[[str, Exception], None]
"""Told which part raised. If it returns, the work goes on without that part."""


class Tick(NamedTuple):
    """Compiled code does not convert its fields, so make one with `tick_of`."""

    host_ns: int
    dt_s: float  # since the instant before
    reorder_s: float
    stale_after_s: float


def tick_of(host_ns: int, dt_s: float, reorder_s: float, stale_after_s: float) -> Tick:
    return Tick(int(host_ns), float(dt_s), float(reorder_s), float(stale_after_s))


def at_each_tick(function: Callable[..., None], *arguments: Any) -> Partial:
    """For a kernel whose last argument is the tick."""
    return Partial(function, *arguments, like=(tick_of(0, 0, 0, 0),))


def run_once(step: Partial, tick: Tick) -> None:
    _run_once(step.call, tick)


@kernel
def _run_once(calls: Records[Call], tick: Tick) -> None:
    invoke(calls[0], (tick,))
