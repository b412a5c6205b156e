"""Copies of some sensors' raw samples, in a ring that another thread empties. The real-time loop only copies."""

from typing import Annotated

from suitd.base.arrays import Floats32
from suitd.base.samples import INERTIAL, Deliver, Sample
from suitd.engine.strangers import scatter
from suitd.jit.compiler import kernel
from suitd.jit.records import Record, Records, UInt16

RING_SAMPLES = 1 << 17


class RawSample(Record):
    sensor_id: int
    device_us: int
    arrival_ns: int
    gyr: Annotated[Floats32, 3]
    acc: Annotated[Floats32, 3]
    mag: Annotated[Floats32, 3]
    boot: UInt16
    has_mag: bool


class Sampler:
    """The reader chooses whose samples are copied: sensors fall into `groups` by their ids, and one has its turn."""

    def __init__(self) -> None:
        self.ring = RawSample.zeros(RING_SAMPLES)
        self.ring["sensor_id"] = 0  # the system takes milliseconds to hand memory over, which no tick should wait for
        self.written = 0
        """Since the start. The ring holds the last of them."""
        self.groups = 0
        """A power of two; or 0, for nobody's."""
        self.turn = 0

    def before(self, deliver: Deliver) -> Deliver:
        if not self.groups:
            return deliver

        def copying(samples: Records[Sample]) -> None:
            if len(samples):
                self.written = _copy(samples, self.ring, self.written, max(self.groups - 1, 0), self.turn)
            deliver(samples)

        return copying


@kernel
def _copy(samples: Records[Sample], ring: Records[RawSample], written: int, mask: int, turn: int) -> int:
    for sample in samples:
        if (scatter(sample.sensor_id) ^ turn) & mask == 0 and sample.kind == INERTIAL:
            copy = ring[written % RING_SAMPLES]
            copy.sensor_id, copy.device_us, copy.arrival_ns = sample.sensor_id, sample.device_us, sample.arrival_ns
            copy.boot, copy.has_mag = sample.boot, sample.has_mag
            for axis in range(3):
                copy.gyr[axis], copy.acc[axis], copy.mag[axis] = sample.gyr[axis], sample.acc[axis], sample.mag[axis]
            written += 1
    return written
