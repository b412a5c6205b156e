"""What a synchroniser finds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from suitd.base.arrays import Floats

GIVEN = "given"  # the method of a Sync that its user made


@dataclass(frozen=True)
class Warp:
    """An offset that changes freely, known at some instants."""

    imu_time_s: Floats
    time_offset_s: Floats


@dataclass(frozen=True)
class Sync:
    """How the reference's clock runs against the IMU's. Uncertainties are standard deviations, or None."""

    time_offset_s: float  # reference clock minus IMU clock, when the IMU's reads `at_imu_time_s`
    drift_ppm: float = 0.0  # how much faster the reference's clock runs; zero unless the data show otherwise
    at_imu_time_s: float = 0.0
    method: str = GIVEN
    time_offset_uncertainty_s: float | None = None
    drift_uncertainty_ppm: float | None = None
    agreement: float | None = None  # of the angular rates; one is perfect
    motion_s: float | None = None  # for how long both recordings move together
    rival_offsets_s: tuple[float, ...] = ()  # others that fit about as well
    warp: Warp | None = None  # this and both rotations: only from pca-tsa and dtw
    body_from_sensor: Floats | None = None
    lab_from_earth: Floats | None = None
    notes: tuple[str, ...] = ()

    @property
    def ambiguous(self) -> bool:
        return bool(self.rival_offsets_s)

    def reference_time_s(self, imu_time_s: ArrayLike) -> Floats:
        """What the reference's clock reads at these readings of the IMU's, by the offset and the drift."""
        time_s = np.asarray(imu_time_s, float)
        return np.asarray(time_s + self.time_offset_s + 1e-6 * self.drift_ppm * (time_s - self.at_imu_time_s))

    def warped_time_s(self, imu_time_s: ArrayLike) -> Floats:
        """The same by the warp, if there is one. Beyond its ends the drift carries on."""
        time_s = np.asarray(imu_time_s, float)
        if self.warp is None:
            return self.reference_time_s(time_s)
        knots_s = self.warp.imu_time_s
        off_line_s = self.warp.time_offset_s - (self.reference_time_s(knots_s) - knots_s)
        return np.asarray(self.reference_time_s(time_s) + np.interp(time_s, knots_s, off_line_s))
