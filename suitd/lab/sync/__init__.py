"""Put an IMU's recording and an optical reference on one clock."""

from suitd.lab.sync.methods import METHODS, synchronise
from suitd.lab.sync.resample import resample_reference
from suitd.lab.sync.result import Sync, Warp

__all__ = ["METHODS", "Sync", "Warp", "resample_reference", "synchronise"]
