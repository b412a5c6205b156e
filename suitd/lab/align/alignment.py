"""The rotation between an IMU and the optical body that it is fixed to."""

import math
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import apply, shortest_arcs
from suitd.lab.align.lee import CUTOFF_RAD_S, SOLVERS
from suitd.lab.sync import Sync, synchronise
from suitd.lab.sync.correlate import LEAST_MOTION_S, agreement_of
from suitd.lab.sync.fit import fit_rotation, lag_looks_like_a_turn, lag_slopes, solve_step
from suitd.lab.sync.methods import line_of
from suitd.lab.sync.rates import rate_pair
from suitd.lab.sync.result import GIVEN

# Motion across the main axis, as a share of that about it, and how well the two sides must correlate in it.
# A little of it may be the gyroscope's cross-talk or a mount that flexes, as on a pendulum.
_SECOND_AXIS = ((0.05, 0.9), (0.25, 0.5))
_MOST_UNCERTAINTY_RAD = math.radians(3)
_UNDETERMINED = "the alignment is undetermined"


@dataclass(frozen=True)
class Alignment:
    body_from_sensor: Floats  # w x y z; after motion about one axis, the smallest rotation that fits
    determined: bool
    uncertainty_rad: float | None  # a standard deviation, about the axis that is known least; None if not determined
    free_axis_body: Floats | None  # if not determined, any further turn about this fits as well
    residual_rad_s: float  # RMS difference of the rates that were used
    gyr_bias: Floats  # rad/s, in the sensor's frame
    sample_count: int
    method: str
    sync: Sync
    notes: tuple[str, ...] = ()  # the sync's too


def align(imu: ImuRecording, reference: Reference, *, method: str = "m1", sync: Sync | str = "default") -> Alignment:
    """By one of Lee's methods, m1 to m4. `sync` is a method of synchronisation, or its result. Raises SuitdError."""
    solver = SOLVERS.get(method := method.lower())
    if solver is None:
        raise SuitdError(f'"{method}" is no method of alignment; {suggest(method, SOLVERS)}')
    if isinstance(sync, str):
        sync = synchronise(imu, reference, method=sync)
    pair = rate_pair(imu, reference)
    step_s = max(pair.imu_period_s, pair.reference_period_s, pair.imu.step_s)
    line = line_of(pair, sync)
    imu_s, sensor, body = pair.matched(line, step_s)
    moving = np.minimum(np.linalg.norm(sensor, axis=1), np.linalg.norm(body, axis=1)) > CUTOFF_RAD_S
    if moving.sum() < max(LEAST_MOTION_S / step_s, 10):
        raise SuitdError(
            f"at an offset of {sync.time_offset_s:.3f} s, both recordings turn faster than {CUTOFF_RAD_S} rad/s for "
            "under a second; check the offset, or record brisker turns"
        )
    fit = fit_rotation(sensor, body, moving)
    used = moving & (fit.weights > 0.5)
    if (agreement := agreement_of(sensor[used], body[used])) < 0.7:
        raise SuitdError(
            f"at an offset of {sync.time_offset_s:.3f} s the rates agree only {agreement:.0%}; "
            "check the offset, or let it be found"
        )
    offset_is_free = sync.method != GIVEN
    slopes = [lag_slopes(pair, line, imu_s, fit)] if offset_is_free else []
    variances, directions = np.linalg.eigh(solve_step(fit, sensor, moving, slopes)[1][:3, :3])
    sensor, body = sensor[used] - fit.bias_rad_s, body[used]

    axes, notes, free_axis = _Axes.of(sensor, body), list(sync.notes), None
    if axes.several:
        body_from_sensor = solver(sensor, body)
        if variances[-1] > _MOST_UNCERTAINTY_RAD**2 or (offset_is_free and lag_looks_like_a_turn(pair, line)):
            free_axis = directions[:, -1]
            notes.append(f"{_UNDETERMINED}: the motion is too short, noisy or even; record longer, irregular turns")
        if axes.mirrored:
            notes.append("a mirror image fits better than any rotation; check that both sets of axes are right-handed")
    else:
        body_from_sensor, free_axis = shortest_arcs(axes.main_sensor, axes.main_body), axes.main_body
        notes.append(
            f"{_UNDETERMINED}: the motion is about one axis only, or nearly so, and any turn about that axis fits "
            "as well; record turns about a second axis"
        )
    if abs(fit.gain - 1) > 0.05:
        notes.append(f"the gyroscope reads {1 / fit.gain:.2f} times the reference's rate; check its range and scale")
    residuals = body - apply(body_from_sensor, sensor)
    return Alignment(
        body_from_sensor=body_from_sensor,
        determined=free_axis is None,
        uncertainty_rad=float(np.sqrt(variances[-1])) if free_axis is None else None,
        free_axis_body=None if free_axis is None else free_axis * np.sign(free_axis[np.abs(free_axis).argmax()]),
        residual_rad_s=float(np.sqrt((residuals**2).sum(axis=1).mean())),
        gyr_bias=fit.bias_rad_s,
        sample_count=len(sensor),
        method=method,
        sync=sync,
        notes=tuple(notes),
    )


@dataclass(frozen=True)
class _Axes:
    """The principal axes of the motion that both sides share; their noises are not shared."""

    main_sensor: Floats
    main_body: Floats
    several: bool
    mirrored: bool

    @classmethod
    def of(cls, sensor: Floats, body: Floats) -> "_Axes":
        body_axes, shared, sensor_axes = np.linalg.svd(np.cov(body.T, sensor.T)[:3, 3:])
        of_body, of_sensor = np.var(body @ body_axes, axis=0), np.var(sensor @ sensor_axes.T, axis=0)
        across = np.sqrt(shared[1:].sum() / shared[0])
        correlation = shared[1:].sum() / max(np.sqrt(of_body[1:].sum() * of_sensor[1:].sum()), 1e-30)
        several = any(across > least and correlation > closest for least, closest in _SECOND_AXIS)
        third_axis = shared[2] > max(of_body[2] / 2, 1e-4 * shared[0])
        return cls(sensor_axes[0], body_axes[:, 0], several, third_axis and np.linalg.det(body_axes @ sensor_axes) < 0)
