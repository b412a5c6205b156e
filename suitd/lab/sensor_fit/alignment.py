"""Turn the magnetometer's frame onto the accelerometer's: only then is the field's angle to gravity constant.

An ellipsoid cannot show a rotation, be it of a chip that was soldered askew or from soft iron.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from suitd.base.arrays import Floats, Ints
from suitd.files.imu.recording import ImuRecording
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.batch import compose, from_rotation_vectors, normalise
from suitd.lab.sensor_fit.result import robust_deviation

_GRAVITY_OVER_S = 1.0
_TILT_OVER_S = 0.3
_MAX_GAP_S = 0.25
_BLOCKS = 12
_MAX_UNCERTAINTY_DEG = 0.5
_AXIS_SWAPS = Rotation.create_group("O").as_matrix().round()


@dataclass(frozen=True)
class CompassAlignment:
    rotation: Floats  # in the magnetometer's own axes; the identity if the turn does not show it
    dip_scatter_deg: float
    notes: list[str]


def align(imu: ImuRecording, rows: Ints, fields: Floats) -> CompassAlignment:
    """`fields` are the readings of `rows`, on a sphere about the origin."""
    imu = replace(imu, gyr=_rates_in_accelerometers_axes(imu))
    average = _Averager(imu, rows)
    ups, rates, directions = normalise(average(imu.acc)), imu.gyr[rows], normalise(fields)
    # How the accelerometer's own errors would move `ups`: a bias along each axis, and two of the three gains.
    errors = [np.broadcast_to(axis, imu.acc.shape) for axis in np.eye(3)] + [imu.acc * axis for axis in np.eye(3)[:2]]
    moves = np.array([average(each) for each in errors]) / GRAVITY_M_S2
    moves -= ups * (moves * ups).sum(axis=2, keepdims=True)
    # A magnetometer on a die of its own often has other axes; swapping them is not a calibration's job.
    swap = min(_AXIS_SWAPS, key=lambda each: float(np.std((ups * (directions @ each.T)).sum(axis=1))))
    directions = directions @ swap.T
    turn = Rotation.identity()
    for _ in range(3):
        turned = turn.apply(directions)
        sines = (ups * turned).sum(axis=1)
        across = np.cross(turned, ups)
        # Besides the rotation: the dip, the magnetometer's lag, and the accelerometer's errors.
        design = np.column_stack([-across, np.ones(len(rows)), (across * rates).sum(axis=1), *(moves * turned).sum(2)])
        solution, residuals, weights = _robust_solution(design, sines)
        turn = Rotation.from_rotvec(solution[:3]) * turn
    scatter_deg = float(np.degrees(robust_deviation(residuals) / max(np.median(np.linalg.norm(across, axis=1)), 0.2)))

    notes = []
    if not np.array_equal(swap, np.eye(3)):
        axes = ", ".join(f"{'-' if row.sum() < 0 else '+'}{'xyz'[np.argmax(np.abs(row))]}" for row in swap)
        notes.append(
            f"its axes are not the accelerometer's, whose x, y, z are its {axes}, or all the opposite; "
            "this is not corrected here, and headings are wrong unless mag_axes in the configuration says so"
        )
    doubt_rad = _turn_uncertainty(design * weights[:, None], sines * weights)
    if doubt_rad > max(np.radians(_MAX_UNCERTAINTY_DEG), turn.magnitude() / 3):
        notes.append("this turn does not show how it is tilted against the accelerometer, so no tilt is corrected")
        return CompassAlignment(np.eye(3), scatter_deg, notes)
    return CompassAlignment(swap.T @ turn.as_matrix() @ swap, scatter_deg, notes)


def _rates_in_accelerometers_axes(imu: ImuRecording) -> Floats:
    """Raw readings come before any remapping, so find the axes in which the rates explain how gravity turns."""
    width = max(round(_TILT_OVER_S / max(float(np.median(np.diff(imu.time_s))), 1e-4)), 1)
    ups, rates = normalise(uniform_filter1d(imu.acc, width, axis=0)), uniform_filter1d(imu.gyr, width, axis=0)
    agreement = np.cross(ups[1:], ups[:-1]).T @ rates[1:]
    swaps = np.concatenate([_AXIS_SWAPS, -_AXIS_SWAPS])
    scores = (swaps * agreement).sum(axis=(1, 2))
    clearly_other = scores.max() > 1.2 * np.trace(agreement)
    return np.asarray(imu.gyr @ swaps[scores.argmax()].T) if clearly_other else imu.gyr


class _Averager:
    """Averages the sensor's vectors in a frame that does not turn, where a hand's accelerations cancel."""

    def __init__(self, imu: ImuRecording, rows: Ints) -> None:
        dt_s = np.diff(imu.time_s, prepend=imu.time_s[0])
        turns, span = from_rotation_vectors(imu.gyr * dt_s[:, None]), 1
        while span < len(turns):  # the running product, in doubling steps
            turns[span:] = compose(turns[:-span], turns[span:])
            span *= 2
        self._outer_from_sensor, self._rows = Rotation.from_quat(turns, scalar_first=True).as_matrix(), rows
        self._gaps = np.flatnonzero(dt_s > _MAX_GAP_S)
        self._width = round(_GRAVITY_OVER_S / max(float(np.median(dt_s)), 1e-4)) | 1

    def __call__(self, vectors: Floats) -> Floats:
        """From a vector for each row of the recording, one for each of the chosen rows."""
        outer = np.einsum("nij,nj->ni", self._outer_from_sensor, vectors)
        for unbroken in np.split(outer, self._gaps):
            for _ in range(3):  # nearly a Gaussian, at a cost that does not grow with the rate
                unbroken[:] = uniform_filter1d(unbroken, self._width, axis=0)
        return np.asarray(np.einsum("nji,nj->ni", self._outer_from_sensor[self._rows], outer[self._rows]))


def _solved(design: Floats, observed: Floats) -> Floats:
    """By the normal equations: LAPACK hands a tall matrix to threads, which on a busy machine is ten times slower."""
    return np.asarray(np.linalg.lstsq(design.T @ design, design.T @ observed)[0], float)


def _robust_solution(design: Floats, observed: Floats) -> tuple[Floats, Floats, Floats]:
    """With its residuals, and the rows' weights under a Cauchy loss."""
    weights = np.ones(len(observed))
    for _ in range(4):
        solution = _solved(design * weights[:, None], observed * weights)
        residuals = observed - design @ solution
        weights = 1 / np.hypot(1, residuals / max(2 * robust_deviation(residuals), 1e-4))
    return solution, residuals, weights


def _turn_uncertainty(design: Floats, observed: Floats) -> float:
    """In radians, by leaving out one stretch of the turn at a time, since neighbouring rows share their errors."""
    blocks = np.arange(len(observed)) * _BLOCKS // len(observed)
    turns = [_solved(design[blocks != block], observed[blocks != block])[:3] for block in range(_BLOCKS)]
    return float(np.sqrt((_BLOCKS - 1) * np.var(turns, axis=0).sum()))
