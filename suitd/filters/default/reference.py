"""The default filter's Kalman equations in plain NumPy. Nothing runs them but a test, which holds the kernel to them.

Frames. The gyroscope is integrated into R, which turns the sensor's vectors into the level frame: z is up, and x points
wherever the gyroscope's drift has left it. One more angle, north, turns the level frame about z into east-north-up.

The state x is not the estimates but their errors, the truth minus the estimate. Errors are small, so their equations
are linear. After each step they are added to the estimates, and x is zero again. In the order of state.py:

    velocity (3)       in the level frame. It is only there to show gravity that leaks through a wrong tilt.
    turn (3)           a rotation vector in the level frame. x and y are the tilt, and z is the error of north.
    hard iron (3)      the magnetometer's offset
    mag lag (1)        how late its readings are
    field (3)          the magnetic field here, in east-north-up. It differs a little from place to place.
    heading bias (3)   a second copy of the gyroscope's bias, explained below
    gyr bias (3), gyr scale (3)   the rate is (reading - bias) (1 + scale)
    acc bias (3), acc lag (1)     the accelerometer's offset, and how late its readings are
    excess rate (3)    what a gyroscope at the end of its range cannot report; zero at other times

A step covers a window of readings, 0.2 s as a rule. It predicts with F and Q, and then takes up to three measurements:

    the field          is the one in the state; or, after a gap, points where it did before the gap
    the gyroscope      reads its bias, if the sensor is at rest
    the velocity       is zero, give or take how much the wearer moves

Rooms bend the field, so it is not trusted with everything. Its update leaves alone all states but north, iron, mag lag,
field and heading bias (a Schmidt update: their rows of the gain are zero). R, and all that goes into it, is therefore
the same with any field or none. That is why the bias is there twice: the compass may correct only the copy that drifts
north. Only while a gap or clipping has lost the orientation may the field also move the tilt and the velocity.

Left out here are the judgements around these equations: whether the sensor rests, clips or is in a strange field, the
running means that say how much it moves, the first second, and the limits on variances and estimates.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from suitd.base.arrays import Floats
from suitd.filters.default import compass, gravity, lost, predict, rest, strapdown
from suitd.filters.default import state as rows
from suitd.filters.default.state import SIZE
from suitd.filters.interface import GRAVITY_M_S2, Reading
from suitd.jit.records import Records

VELOCITY, TURN, HARD_IRON, FIELD, HEADING_BIAS, GYR_BIAS, GYR_SCALE, ACC_BIAS, EXCESS_RATE = (
    slice(first, first + 3)
    for first in (
        rows.VELOCITY, rows.TURN, rows.HARD_IRON, rows.FIELD, rows.HEADING_BIAS,
        rows.GYR_BIAS, rows.GYR_SCALE, rows.ACC_BIAS, rows.EXCESS_RATE,
    )
)  # fmt: skip
TILT = slice(rows.TILT_X, rows.TILT_Y + 1)
HEADING, MAG_LAG, ACC_LAG = rows.HEADING, rows.MAG_LAG, rows.ACC_LAG
EVERYTHING = np.r_[:SIZE]
COMPASS_STATES = np.r_[HEADING, HARD_IRON, MAG_LAG, FIELD, HEADING_BIAS]
MENDED_STATES = np.r_[VELOCITY, TURN, MAG_LAG, EXCESS_RATE]

_I3 = np.eye(3)
_GRAVITY = np.array([0.0, 0.0, GRAVITY_M_S2])


@dataclass(frozen=True)
class NominalState:
    level_from_sensor: Rotation
    values: Floats  # laid out like x. Of the turn's three, the last is north and the others are unused.


@dataclass(frozen=True)
class Window:
    """Means over the readings of one step."""

    duration_s: float
    rotation: Floats  # R
    rotation_by_rate: Floats  # R diag(rate)
    velocity: Floats
    gyr: Floats
    gyr_squared: float
    motion_squared: float  # of the acceleration without gravity
    force_sweep: Floats  # R (rate × force): what a lag of one second would add to the force
    field: Floats  # in the level frame
    field_sweep: Floats


@dataclass(frozen=True)
class Belief:
    x: Floats
    covariance: Floats


@dataclass(frozen=True)
class Measurement:
    """z = H x + noise, where z is what was read less what the estimates expect."""

    z: Floats
    h: Floats
    r: Floats
    movable: Floats  # the states that it may change


@dataclass(frozen=True)
class Variances:
    """What Q is made of: the settings' squares, or more for a sensor that was never calibrated (grade.py)."""

    gyr_noise: float
    gyr_turn_noise: float
    gyr_bias_walk: float
    gyr_scale: float
    acc_bias: float
    hard_iron: float


def skew(v: Floats) -> Floats:
    """skew(a) @ b is a × b."""
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def integrate(estimate: NominalState, readings: Records[Reading]) -> tuple[NominalState, Window]:
    """The readings are evenly spaced, and each has a field."""
    values, dt_s = estimate.values.copy(), readings["dt_s"][0]
    rate = (readings["gyr"] - values[GYR_BIAS]) * (1 + values[GYR_SCALE]) + values[EXCESS_RATE]
    turns = [estimate.level_from_sensor]
    for turn_rad in rate * dt_s:
        turns.append(turns[-1] * Rotation.from_rotvec(turn_rad))
    r = Rotation.concatenate(turns[1:])
    force, field = readings["acc"] - values[ACC_BIAS], readings["mag"] - values[HARD_IRON]
    force_sweep, field_sweep = r.apply(np.cross(rate, force)), r.apply(np.cross(rate, field))
    motion = r.apply(force) - values[ACC_LAG] * force_sweep - _GRAVITY
    velocity = values[VELOCITY] + np.cumsum(motion, axis=0) * dt_s
    turning = np.square(rate).sum(axis=1).mean() > strapdown.TURNING_RAD_S**2  # or else gains and lags do not show
    window = Window(
        duration_s=len(readings) * dt_s,
        rotation=r.as_matrix().mean(axis=0),
        rotation_by_rate=turning * (r.as_matrix() * rate[:, None, :]).mean(axis=0),
        velocity=velocity.mean(axis=0),
        gyr=readings["gyr"].mean(axis=0),
        gyr_squared=np.square(readings["gyr"]).sum(axis=1).mean(),
        motion_squared=np.square(motion).sum(axis=1).mean(),
        force_sweep=turning * force_sweep.mean(axis=0),
        field=(r.apply(field) - values[MAG_LAG] * field_sweep).mean(axis=0),
        field_sweep=turning * field_sweep.mean(axis=0),
    )
    values[VELOCITY] = velocity[-1]
    values[HEADING] += window.rotation[2] @ (values[GYR_BIAS] - values[HEADING_BIAS]) * window.duration_s
    return NominalState(turns[-1], values), window


def transition(window: Window) -> Floats:
    """F = I + A dt, where dx/dt = A x."""
    a = np.zeros((SIZE, SIZE))
    a[VELOCITY, TURN] = -skew(_GRAVITY)
    a[VELOCITY, ACC_BIAS] = -window.rotation
    a[VELOCITY, ACC_LAG] = -window.force_sweep
    a[TILT, GYR_BIAS] = -window.rotation[:2]
    a[HEADING, HEADING_BIAS] = -window.rotation[2]
    a[TURN, GYR_SCALE] = window.rotation_by_rate
    a[TURN, EXCESS_RATE] = window.rotation
    return np.eye(SIZE) + a * window.duration_s


def process_noise(window: Window, variances: Variances) -> Floats:
    """Q."""
    q = np.zeros((SIZE, SIZE))
    q[VELOCITY, VELOCITY] = predict.ACC_NOISE_SQRT_S**2 * (window.motion_squared + predict.LEAST_MOTION_M2_S4) * _I3
    q[TURN, TURN] = (variances.gyr_noise + variances.gyr_turn_noise * window.gyr_squared) * _I3
    q[GYR_BIAS, GYR_BIAS] = q[GYR_BIAS, HEADING_BIAS] = q[HEADING_BIAS, GYR_BIAS] = variances.gyr_bias_walk * _I3
    q[HEADING_BIAS, HEADING_BIAS] = (1 + predict.TWIN_SHARE) * variances.gyr_bias_walk * _I3
    q[GYR_SCALE, GYR_SCALE] = variances.gyr_scale / predict.SETTLED_FOR_S * _I3
    q[ACC_BIAS, ACC_BIAS] = variances.acc_bias / predict.SETTLED_FOR_S * _I3
    q[HARD_IRON, HARD_IRON] = variances.hard_iron / predict.SETTLED_FOR_S * _I3
    return q * window.duration_s


def predicted(covariance: Floats, window: Window, variances: Variances) -> Belief:
    f = transition(window)
    return Belief(np.zeros(SIZE), f @ covariance @ f.T + process_noise(window, variances))


def faded(
    estimate: NominalState, belief: Belief, window: Window, usual: Floats, misfit: float
) -> tuple[NominalState, Belief]:
    """The field's own prediction: it returns to the usual one as the sensor moves, a Gauss-Markov process."""
    pace = np.clip(window.gyr_squared + window.motion_squared, compass.RESTING_PACE, 1)
    kept = 1 / (1 + pace * window.duration_s / compass.VARIATION_LASTS_S)
    steady_variance = (compass.VARIATION_SHARE**2 + compass.MISFIT_AS_VARIATION * misfit) * (usual @ usual)
    f, q, values = np.eye(SIZE), np.zeros((SIZE, SIZE)), estimate.values.copy()
    f[FIELD, FIELD] = kept * _I3
    q[FIELD, FIELD] = (1 - kept**2) * steady_variance * _I3
    values[FIELD] = usual + kept * (values[FIELD] - usual)
    return replace(estimate, values=values), Belief(belief.x, f @ belief.covariance @ f.T + q)


def field_measurement(
    estimate: NominalState, window: Window, noise_sqrt_s: float, usual: Floats, misfit: float
) -> Measurement:
    """In east-north-up. East is taken along the arc, so that a large error of north is seen in full."""
    north_rad, field = estimate.values[HEADING], estimate.values[FIELD]
    earth_from_level = Rotation.from_rotvec([0, 0, north_rad]).as_matrix()
    east, north, up = earth_from_level @ window.field
    read = np.array([np.arctan2(east, north) * field[1], np.hypot(east, north), up])
    h = np.zeros((3, SIZE))
    h[:, FIELD] = _I3
    h[:, TURN] = skew(field * [0, 1, 1]) @ earth_from_level
    h[:, HARD_IRON] = earth_from_level @ window.rotation
    h[:, MAG_LAG] = earth_from_level @ window.field_sweep
    variance = (noise_sqrt_s**2 + compass.MISFIT_AS_NOISE_S * misfit) * (usual @ usual) / window.duration_s
    return Measurement(read - field, h, variance * _I3, COMPASS_STATES)


def anchor_measurement(window: Window, anchor: Floats, stray_variance: float) -> Measurement:
    """After a gap: the shortest turn from the field as it is read to the field before the gap."""
    strength = np.linalg.norm(anchor)
    along = anchor / strength
    h = np.zeros((3, SIZE))
    h[:, TURN] = _I3 - np.outer(along, along)
    h[:, MAG_LAG] = np.cross(window.field_sweep / strength, along)
    variance = lost.LEAST_STRAY_SHARE**2 + stray_variance + (np.linalg.norm(window.field) / strength - 1) ** 2
    arc_rad = Rotation.align_vectors(anchor, window.field)[0].as_rotvec()
    return Measurement(arc_rad, h, variance * lost.STRAY_LASTS_S / window.duration_s * _I3, MENDED_STATES)


def rest_measurement(estimate: NominalState, window: Window, wander_variance: float) -> Measurement:
    h = np.zeros((3, SIZE))
    h[:, GYR_BIAS] = _I3
    variance = (wander_variance + rest.LEAST_WANDER_RAD_S**2) * rest.WANDER_CORRELATION_S / window.duration_s
    return Measurement(window.gyr - estimate.values[GYR_BIAS], h, variance * _I3, EVERYTHING)


def velocity_measurement(
    window: Window, shake_variance: float, speed_variance: float, own_error: float, *, is_wary: bool
) -> Measurement:
    """The true velocity is the noise. After a gap, `own_error` of the squared speed is put down to the filter."""
    h = np.zeros((3, SIZE))
    h[:, VELOCITY] = _I3
    speed_squared = max(float(window.velocity[:2] @ window.velocity[:2]) - own_error, 0.0)
    expected = gravity.LEAST_SPEED_M_S**2 + gravity.SHAKE_TO_SPEED_S**2 * shake_variance + speed_variance
    expected += (gravity.WARY_SPEED_WEIGHT if is_wary else gravity.PRESENT_SPEED_WEIGHT) * speed_squared
    r = np.diag([expected, expected, expected + window.velocity[2] ** 2])
    return Measurement(-window.velocity, h, r * gravity.SPEED_CORRELATION_S / window.duration_s, EVERYTHING)


def updated(belief: Belief, measurement: Measurement) -> Belief:
    """The covariance is in Joseph's form, which holds for any gain."""
    p, h, r = belief.covariance, measurement.h, measurement.r
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + r)
    gain[~np.isin(EVERYTHING, measurement.movable)] = 0
    kept = np.eye(SIZE) - gain @ h
    return Belief(belief.x + gain @ (measurement.z - h @ belief.x), kept @ p @ kept.T + gain @ r @ gain.T)


def corrected(estimate: NominalState, x: Floats, *, is_lost: bool) -> NominalState:
    """Add the errors to the estimates. A lost orientation takes its whole turn; otherwise north takes the heading's."""
    turn_rad = x[TURN] * [1, 1, is_lost]
    values = estimate.values + x
    values[TURN] -= turn_rad
    return NominalState(Rotation.from_rotvec(turn_rad) * estimate.level_from_sensor, values)
