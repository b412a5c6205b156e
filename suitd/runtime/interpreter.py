"""Keep the other threads from holding up the real-time loop through Python's global lock."""

import asyncio
import gc
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from suitd.runtime.right_of_way import RIGHT_OF_WAY

_SWITCH_INTERVAL_S = 0.0002  # how long a tick waits for the interpreter before it asks a busy thread to let go


@contextmanager
def tuned_for_real_time() -> Iterator[None]:
    """In the event loop, which then gives way to ticks, as do the threads of `asyncio.to_thread`."""
    usual_s = sys.getswitchinterval()
    gc.freeze()  # a full collection through Numba's and pydantic's objects would stall several ticks
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    helpers = ThreadPoolExecutor(thread_name_prefix="suitd-helper", initializer=RIGHT_OF_WAY.give_way)
    asyncio.get_running_loop().set_default_executor(helpers)
    RIGHT_OF_WAY.give_way()
    try:
        yield
    finally:
        RIGHT_OF_WAY.stop_giving_way()
        sys.setswitchinterval(usual_s)
        gc.unfreeze()
