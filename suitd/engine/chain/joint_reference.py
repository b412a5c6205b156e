"""A joint's Kalman filter in plain NumPy. Nothing runs it but a test, which holds joint_filter.py to it.

Two sensors share a joint. Each knows that joint's velocity: its own, plus its turning times its lever. The two must
agree. Neither knows its own velocity outright, only how that changes, so the difference is carried as a state, the
slip. Velocities are means over a window of 0.1 s, and vectors are in the parent's gyro frame (see state.py).

    x = slip (3)          the parent sensor's velocity minus the child's
        tilt (2)          the turn about x and y that the child lacks. It lets gravity leak into the slip.
        heading (1)       the same about z. It turns the child's level acceleration.
        flesh (1)         a further turn about z that is not the bone's, and is kept from the body's filter
        sink (1)          how much more gravity the parent's accelerometer reads
        parent lever (3), child lever (3)     from each sensor to the joint, in its segment's first frame

Every few steps the joint hands what it has learnt of the heading to the body's filter (council.py), and then borrows
that filter's mean and variance in place of its own. A step has three parts:

    fade       x = mean + K (x - mean), P = K P K' + (1 - K²) usual variance: what nothing shows stays bounded.
               The part of a lever that is far from its mean fades sooner.
    predict    slip += parent's change of velocity - child's, with the child's turned by tilt, heading and flesh
    update     0 = slip + parent's sweep · parent lever - child's sweep · child lever

A sweep is the change of a segment's rotation matrix over the window, divided by its length.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from suitd.base.arrays import Floats
from suitd.engine.chain import joint_filter as model
from suitd.engine.chain import state as rows
from suitd.engine.chain.state import FLESH, HEADING, SINK
from suitd.filters.interface import GRAVITY_M_S2

SIZE = rows.CHILD_LEVER + 3
SLIP = slice(rows.SLIP, rows.SLIP + 3)
TILT = slice(rows.TILT, rows.TILT + 2)
PARENT_LEVER = slice(rows.PARENT_LEVER, rows.PARENT_LEVER + 3)
CHILD_LEVER = slice(rows.CHILD_LEVER, SIZE)
LEVERS = slice(rows.PARENT_LEVER, SIZE)
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class JointBelief:
    x: Floats
    covariance: Floats


@dataclass(frozen=True)
class SensorWindow:
    """What one sensor did, in its own gyro frame."""

    velocity_step: Floats
    sweep: Floats
    pace: float
    liveliness: float
    tilt_variance: float
    lost_variance: float
    heading_noise: float


@dataclass(frozen=True)
class JointModel:
    expected_levers_m: Floats
    lever_variances: Floats  # one for each of the six
    looseness: float
    misfit: float


def borrow(belief: JointBelief, change_rad: float, variance: float) -> JointBelief:
    """The body has moved the heading by `change_rad` from the joint's own. From here on x counts from there."""
    covariance = belief.covariance.copy()
    covariance[HEADING, HEADING] = max(covariance[HEADING, HEADING], variance)
    gain = covariance[HEADING] / covariance[HEADING, HEADING]
    x = belief.x + gain * change_rad
    x[HEADING] = 0.0
    return JointBelief(x, covariance + np.outer(gain, gain) * (variance - covariance[HEADING, HEADING]))


def fade(belief: JointBelief, joint: JointModel, parent: SensorWindow, child: SensorWindow, dt_s: float) -> JointBelief:
    moved_s = dt_s * max(parent.pace, child.pace)
    kept, mean, usual = np.ones(SIZE), np.zeros(SIZE), np.zeros(SIZE)
    kept[TILT] = 1 / (1 + dt_s / model.TILT_LASTS_S)
    usual[TILT] = model.TILT_RAD**2 + model.TILT_PER_MISFIT**2 * joint.misfit
    usual[TILT] += (parent.tilt_variance + child.tilt_variance) / 2
    kept[FLESH] = 1 / (1 + moved_s / model.FLESH_LASTS_S)
    usual[FLESH] = model.FLESH_RAD**2 + model.FLESH_PER_MISFIT**2 * joint.misfit
    kept[SINK] = 1 / (1 + dt_s / model.SINK_LASTS_S)
    usual[SINK] = model.SINK_M_S2**2
    kept[LEVERS] = 1 / (1 + moved_s / model.LEVERS_LAST_S)
    usual[LEVERS] = joint.lever_variances
    mean[LEVERS] = joint.expected_levers_m
    noise = (1 - kept**2) * usual
    noise[TILT] += parent.lost_variance + child.lost_variance
    noise[HEADING] = parent.heading_noise + child.heading_noise
    away = kept * (belief.x - mean)
    excess_m = away[LEVERS] - np.clip(away[LEVERS], -model.FAR_LEVER_M, model.FAR_LEVER_M)
    away[LEVERS] -= excess_m / (1 + model.FAR_LEVER_LASTS_S / max(moved_s, 1e-30))
    return JointBelief(mean + away, np.outer(kept, kept) * belief.covariance + np.diag(noise))


def predict(
    belief: JointBelief, joint: JointModel, parent_step: Floats, step: Floats, telling: float, dt_s: float
) -> JointBelief:
    """`step` is the child's, turned already by the heading and the flesh, so those two act on the covariance alone."""
    lift = (step[2] + GRAVITY_M_S2 * dt_s) * _UP
    f = np.eye(SIZE)
    f[SLIP, TILT] = -np.cross(np.eye(3)[:2], lift).T
    f[SLIP, SINK] = -dt_s * _UP
    x = f @ belief.x
    x[SLIP] += parent_step - step
    f[SLIP, HEADING] = f[SLIP, FLESH] = -telling * np.cross(_UP, step)
    q = np.zeros(SIZE)
    q[SLIP] = model.SLIP_WALK_M_S_SQRT_S**2 * dt_s + model.SLIP_WALK_SHARE**2 * step @ step
    q[SLIP] += model.MISFIT_AS_SLIP * joint.misfit
    return JointBelief(x, f @ belief.covariance @ f.T + np.diag(q))


def update(
    belief: JointBelief, joint: JointModel, parent_sweep: Floats, sweep: Floats, telling: float, trust: float
) -> JointBelief:
    """Axis by axis, so that a shock along one can be told from its own gap."""
    x, covariance = belief.x.copy(), belief.covariance.copy()
    parent_swing, swing = parent_sweep @ x[PARENT_LEVER], sweep @ x[CHILD_LEVER]
    h = np.zeros((3, SIZE))
    h[:, SLIP] = np.eye(3)
    h[:, PARENT_LEVER] = parent_sweep
    h[:, CHILD_LEVER] = -sweep
    h[:, HEADING] = h[:, FLESH] = -telling * np.cross(_UP, swing)
    z = h[:, FLESH] * (x[HEADING] + x[FLESH])  # the sweep has that turn in it already
    r = model.PLAY_M_S**2 + model.PLAY_SHARE**2 * (parent_swing @ parent_swing + swing @ swing)
    r = joint.looseness**2 * r + model.MISFIT_AS_PLAY * joint.misfit
    taught = h.copy()  # a sweep that is mostly noise must not teach the levers
    taught[:, LEVERS] *= trust
    for axis in range(3):
        innovation = z[axis] - h[axis] @ x
        s = taught[axis] @ covariance @ taught[axis] + r
        knock = max((innovation / model.KNOCK_DEVIATIONS) ** 2 - s, 0.0)
        covariance[rows.SLIP + axis, rows.SLIP + axis] += knock
        gain = covariance @ taught[axis] / (s + knock)
        x += gain * innovation
        covariance -= np.outer(gain, gain) * (s + knock)
    return JointBelief(x, covariance)


def step(
    belief: JointBelief, joint: JointModel, parent: SensorWindow, child: SensorWindow, heading_rad: float, dt_s: float
) -> JointBelief:
    """`heading_rad` is the one that was borrowed."""
    belief = fade(belief, joint, parent, child, dt_s)
    parent_from_child = Rotation.from_rotvec((heading_rad + belief.x[HEADING] + belief.x[FLESH]) * _UP).as_matrix()
    telling = float(np.clip(min(parent.liveliness, child.liveliness) / model.TELLING_M_S2**2 - 1, 0, 1))
    belief = predict(belief, joint, parent.velocity_step, parent_from_child @ child.velocity_step, telling, dt_s)
    trust = min(max(parent.pace, child.pace) / model.STIRRING_PACE, 1.0)
    return update(belief, joint, parent.sweep, parent_from_child @ child.sweep, telling, trust)
