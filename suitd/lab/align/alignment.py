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
from suitd.lab.sync.fit import fit_rotation, rotation_jacobian, solve_step
from suitd.lab.sync.methods import line_of
from suitd.lab.sync.rates import rate_pair

# Motion across the main axis, as a share of that about it, and how well the two sides must correlate in it.
# A little of it may be the gyroscope's cross-talk or a mount that flexes, as on a pendulum.
_SECOND_AXIS = ((0.05, 0.9), (0.25, 0.5))
_MOST_UNCERTAINTY_RAD = math.radians(3)


@dataclass(frozen=True)
class Alignment:
    body_from_sensor: Floats  # w x y z; if not determined, the smallest rotation that fits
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
    _, sensor, body = pair.matched(line_of(pair, sync), step_s)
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
    covariance = solve_step(rotation_jacobian(fit, sensor), fit, moving)[1][:3, :3]
    uncertainty_rad = float(np.sqrt(np.linalg.eigvalsh(covariance)[-1]))
    sensor, body = sensor[used] - fit.bias_rad_s, body[used]

    # What both sides share of the motion about each principal axis; their noises are not shared.
    body_axes, shared, sensor_axes = np.linalg.svd(np.cov(body.T, sensor.T)[:3, 3:])
    own = np.var(body @ body_axes[:, 1:], axis=0).sum() * np.var(sensor @ sensor_axes[1:].T, axis=0).sum()
    across, correlation = np.sqrt(shared[1:].sum() / shared[0]), shared[1:].sum() / max(np.sqrt(own), 1e-30)
    second_axis = any(across > least and correlation > closest for least, closest in _SECOND_AXIS)
    determined = second_axis and uncertainty_rad < _MOST_UNCERTAINTY_RAD
    notes, free_axis = list(sync.notes), None
    if determined:
        body_from_sensor = solver(sensor, body)
        if np.linalg.det(body_axes @ sensor_axes) < 0 and shared[2] > 0.5 * np.var(body @ body_axes[:, 2]):
            notes.append("a mirror image fits better than any rotation; check that both sets of axes are right-handed")
    else:
        body_from_sensor = shortest_arcs(sensor_axes[0], body_axes[:, 0])
        free_axis = body_axes[:, 0] * np.sign(body_axes[np.argmax(np.abs(body_axes[:, 0])), 0])
        notes.append(
            "the alignment is undetermined: the motion is too short or too noisy; record longer and brisker turns"
            if second_axis
            else "the alignment is undetermined: the motion is about one axis only, or nearly so, and any turn about "
            "that axis fits as well; record turns about a second axis"
        )
    if abs(fit.gain - 1) > 0.05:
        notes.append(f"the gyroscope reads {1 / fit.gain:.2f} times the reference's rate; check its range and scale")
    residuals = body - apply(body_from_sensor, sensor)
    return Alignment(
        body_from_sensor=body_from_sensor,
        determined=determined,
        uncertainty_rad=uncertainty_rad if determined else None,
        free_axis_body=free_axis,
        residual_rad_s=float(np.sqrt((residuals**2).sum(axis=1).mean())),
        gyr_bias=fit.bias_rad_s,
        sample_count=len(sensor),
        method=method,
        sync=sync,
        notes=tuple(notes),
    )
