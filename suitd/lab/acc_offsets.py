"""Find a gross offset of an accelerometer in an ordinary recording, since a body that turns does not gather speed.

In a window of some seconds, with R(t) from the gyroscope alone, a constant offset b, and gravity g in that frame,

    integral of R · acc  =  (integral of R) · b  +  R · u  +  v0 + g t + drift t²

but for the wearer's own changes of speed. The term u is the wearer's usual velocity, which turns with the sensor. Turns
show the part of b that is level. The rest shows in the length of g.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.files.imu.recording import ImuRecording
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.batch import apply, from_rotation_vectors, normalise
from suitd.geometry.series import running_product

_WINDOW_S = 14.0
_WINDOWS_USED = 8
_LONGEST_GAP_S = 0.1
_ROWS_A_WINDOW = 70  # that the fit looks at
_INDEPENDENT_ROWS = 7.0  # of those
_LEAST_SPEED_M_S = 0.3  # of what is left over
_GRAVITY_DOUBT_M_S2 = 0.25
_OFFSET_DOUBT_M_S2, _VELOCITY_DOUBT_M_S = 2.0, 1.0  # before anything is seen
_RESTING_RAD_S = 0.1
_KNOWN_M_S2 = 0.2  # without turns, as on a treadmill, the doubt stays far above this
_GROSS_M_S2 = 1.0  # real recordings of sound sensors give up to 0.6


class AccOffset(NamedTuple):
    offset_m_s2: Floats
    doubt_m_s2: float  # in the direction in which it is known least
    resting_m_s2: float | None  # what the accelerometer reads at rest, if it ever rests


def gross_offsets(recordings: Mapping[str, ImuRecording]) -> dict[str, AccOffset]:
    """None, unless one is gross. The suit is then uncalibrated, and every offset that is beyond doubt is given."""
    found = {name: find_acc_offset(imu) for name, imu in recordings.items()}
    sizes_m_s2 = {
        name: np.linalg.norm(each.offset_m_s2) for name, each in found.items() if each.doubt_m_s2 < _KNOWN_M_S2
    }
    if max(sizes_m_s2.values(), default=0.0) < _GROSS_M_S2:
        return {}
    return {name: found[name] for name, size_m_s2 in sizes_m_s2.items() if size_m_s2 > 3 * found[name].doubt_m_s2}


def offsets_note(offsets: Mapping[str, AccOffset]) -> str:
    sizes_m_s2 = {name: float(np.linalg.norm(each.offset_m_s2)) for name, each in offsets.items()}
    listed = ", ".join(f"{name} {size:.1f}" for name, size in sorted(sizes_m_s2.items(), key=lambda each: -each[1]))
    resting = {name: each.resting_m_s2 for name, each in offsets.items() if each.resting_m_s2}
    worst = max(resting, key=lambda name: abs(resting[name] - GRAVITY_M_S2), default=None)
    at_rest = f": that of {worst} rests at {resting[worst]:.1f} m/s², not 9.8" if worst else ""
    return (
        f"accelerometers are not calibrated{at_rest}. The turns in the recording showed their offsets, which were "
        f"taken out ({listed} m/s²); `suitd sensor calibrate` does it better [acc_offset]"
    )


def find_acc_offset(imu: ImuRecording) -> AccOffset:
    information = np.diag([_OFFSET_DOUBT_M_S2**-2] * 3 + [_VELOCITY_DOUBT_M_S**-2] * 3)
    pull = np.zeros(6)
    for rows in _liveliest_windows(imu):
        design, observed = _equations(imu.time_s[rows], imu.gyr[rows].astype(float), imu.acc[rows].astype(float))
        information, pull = information + design.T @ design, pull + design.T @ observed
    covariance = np.linalg.inv(information)
    resting = (np.linalg.norm(imu.gyr[::10], axis=1) < _RESTING_RAD_S) & finite_rows(imu.acc[::10])
    resting_m_s2 = float(np.median(np.linalg.norm(imu.acc[::10][resting], axis=1))) if resting.sum() > 3 else None
    return AccOffset((covariance @ pull)[:3], float(np.linalg.eigvalsh(covariance[:3, :3])[-1] ** 0.5), resting_m_s2)


def _liveliest_windows(imu: ImuRecording) -> list[slice]:
    """Of those without gaps."""
    starts = np.flatnonzero(np.diff(imu.time_s // _WINDOW_S, prepend=np.nan) != 0).tolist()
    windows = [slice(start, end) for start, end in zip(starts, [*starts[1:], len(imu.time_s)], strict=True)]

    def is_whole(rows: slice) -> bool:
        steps_s = np.diff(imu.time_s[rows])
        if len(steps_s) < _ROWS_A_WINDOW or steps_s.sum() < _WINDOW_S / 2:
            return False
        in_order = steps_s.min() >= 0 and steps_s.max() < _LONGEST_GAP_S
        return bool(in_order and np.abs(imu.gyr[rows]).max() < 100 and np.abs(imu.acc[rows]).max() < 2000)

    return sorted(filter(is_whole, windows), key=lambda rows: -np.abs(imu.gyr[rows]).mean())[:_WINDOWS_USED]


def _equations(time_s: Floats, gyr: Floats, acc: Floats) -> tuple[Floats, Floats]:
    """For (b, u), each divided by its standard deviation."""
    steps_s = np.diff(time_s, prepend=time_s[0])
    start_from_sensor = running_product(from_rotation_vectors(gyr * steps_s[:, None]))
    matrices = np.stack([apply(start_from_sensor, axis) for axis in np.eye(3)], axis=-1)
    velocity = np.cumsum(apply(start_from_sensor, acc) * steps_s[:, None], axis=0)
    by_offset = np.cumsum(matrices * steps_s[:, None, None], axis=0)

    rows = np.linspace(0, len(time_s) - 1, _ROWS_A_WINDOW).astype(int)
    columns = np.concatenate([by_offset, matrices, velocity[..., None]], axis=-1)[rows].reshape(len(rows), -1)
    powers = np.vander(time_s[rows] - time_s[rows].mean(), 3)
    trends = np.linalg.lstsq(powers, columns)[0]
    left = (columns - powers @ trends).reshape(-1, 7)
    unexplained = left[:, 6] - left[:, :6] @ np.linalg.lstsq(left[:, :6], left[:, 6])[0]
    left /= max(float(unexplained.std()), _LEAST_SPEED_M_S) * np.sqrt(len(rows) / _INDEPENDENT_ROWS)

    # The slope is g plus the offset's mean. Gravity's length is made linear about a first guess of the offset.
    slopes = trends[1].reshape(3, 7)
    first_guess = np.linalg.solve(left[:, :3].T @ left[:, :3] + np.eye(3), left[:, :3].T @ left[:, 6])
    up = normalise(slopes[:, 6] - slopes[:, :3] @ first_guess)
    by_gravity = np.array([*up @ slopes[:, :3], 0, 0, 0, up @ slopes[:, 6] - GRAVITY_M_S2]) / _GRAVITY_DOUBT_M_S2
    equations = np.vstack([left, by_gravity])
    return equations[:, :6], equations[:, 6]
