"""Keep the other threads from holding up the real-time loop through Python's global lock."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCH_INTERVAL_S = 0.0002  # how long a tick waits for the interpreter before it asks a busy thread to let go


@contextmanager
def tuned_for_real_time() -> Iterator[None]:
    usual_s = sys.getswitchinterval()
    gc.freeze()  # a full collection through Numba's and pydantic's objects would stall several ticks
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        yield
    finally:
        sys.setswitchinterval(usual_s)
        gc.unfreeze()
