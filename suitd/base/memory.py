"""Give freed memory back to the system."""

import contextlib
import ctypes
import sys


def release_free_memory() -> None:
    """After a burst of work: glibc would keep each thread's high-water mark for ever. It takes some milliseconds."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # other C libraries have no such function
            ctypes.CDLL(None).malloc_trim(0)
