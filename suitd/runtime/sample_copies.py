"""Copies of all raw samples, for one reader who sifts them elsewhere. The real-time loop only copies bytes."""

from collections import deque

from suitd.base.samples import Deliver, Sample
from suitd.jit.records import Records
from suitd.runtime.take_batches import bytes_of

_MOST_WAITING = 4000  # polls; the oldest are dropped if the reader stalls


class SampleCopies:
    def __init__(self) -> None:
        self._waiting: deque[bytes] | None = None

    def before(self, deliver: Deliver) -> Deliver:
        """`deliver`, with the copying in front of it; itself, while nobody reads."""
        if (waiting := self._waiting) is None:
            return deliver

        def copying(samples: Records[Sample]) -> None:
            waiting.append(bytes_of(samples))
            deliver(samples)

        return copying

    def open(self) -> None:
        self._waiting = deque(maxlen=_MOST_WAITING)

    def close(self) -> None:
        self._waiting = None

    def take(self) -> bytes:
        """Those since the last call, as an array of Sample."""
        waiting = self._waiting or deque()
        return b"".join([waiting.popleft() for _ in range(len(waiting))])
