"""The Lab Streaming Layer's library, which is an extra, and its clock."""

import time
from typing import Any

from suitd.base.errors import SuitdError


def load_pylsl() -> Any:
    """The module. Loading it opens no socket. Raises SuitdError with the key at fault in front."""
    try:
        import pylsl
    except ImportError:
        raise SuitdError('kind: LSL needs the package pylsl; install it with: pip install "suitd[lsl]"') from None
    except (RuntimeError, OSError):
        remedy = "install liblsl, and name its file in the environment variable PYLSL_LIB"
        raise SuitdError(f"kind: pylsl has no liblsl for this machine; {remedy}") from None
    return pylsl


def lsl_minus_host_s(pylsl: Any) -> float:
    """LSL's clock minus the host's steady one. Both run at one speed, so this holds for good."""

    def reading() -> tuple[float, float]:
        before_s, lsl_s, after_s = time.monotonic(), pylsl.local_clock(), time.monotonic()
        return after_s - before_s, lsl_s - (before_s + after_s) / 2

    _, offset_s = min(reading() for _ in range(5))  # the one that was interrupted least
    return offset_s
