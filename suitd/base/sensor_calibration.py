"""One sensor's own errors, in the axes in which it sends: true = matrix · (reading − bias)."""

from dataclasses import dataclass
from typing import TypeAlias

Triple: TypeAlias = tuple[float, float, float]
Rows: TypeAlias = tuple[Triple, Triple, Triple]

NO_BIAS: Triple = (0.0, 0.0, 0.0)
UNIT_MATRIX: Rows = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@dataclass(frozen=True)
class SensorCalibration:
    gyr_bias_rad_s: Triple = NO_BIAS
    acc_bias_m_s2: Triple = NO_BIAS
    acc_matrix: Rows = UNIT_MATRIX
    mag_bias_ut: Triple = NO_BIAS  # hard iron
    mag_matrix: Rows = UNIT_MATRIX  # soft iron
