"""Robust fits of the body's rates to the sensor's: a rotation, a gain and a bias, and then the clocks as well."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import theilslopes

from suitd.base.arrays import Bools, Floats
from suitd.lab.sync.rates import Line, RatePair

_STRETCHES = 16
_FEWEST_ROWS = 10


@dataclass(frozen=True)
class RotationFit:
    """body = gain * body_from_sensor @ (sensor - bias)"""

    body_from_sensor: Floats  # 3 × 3
    gain: float
    bias_rad_s: Floats
    residuals_rad_s: Floats
    weights: Floats  # near one for a usual residual, a half at three times that


@dataclass(frozen=True)
class Timing:
    line: Line
    lag_uncertainty_s: float
    drift_uncertainty: float


def nearest_rotation(matrix: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left * [1, 1, np.sign(np.linalg.det(left @ right))] @ right)


def quaternion_of(matrix: Floats) -> Floats:
    return np.asarray(np.roll(Rotation.from_matrix(matrix).as_quat(canonical=True), 1))


def fit_rotation(sensor: Floats, body: Floats, moving: Bools, rounds: int = 6) -> RotationFit:
    """Wahba's problem, reweighted by Cauchy's loss. Rows at rest fit too well to set its scale."""
    weights = np.ones(len(sensor))
    for _ in range(rounds):
        sensor_mean, body_mean = (weights @ rates / weights.sum() for rates in (sensor, body))
        a, b = sensor - sensor_mean, body - body_mean
        cross = (b.T * weights) @ a
        rotation = nearest_rotation(cross)
        gain = max(float((rotation * cross).sum() / max(weights @ (a**2).sum(axis=1), 1e-30)), 1e-6)
        residuals = b - gain * a @ rotation.T
        squares = (residuals**2).sum(axis=1)
        weights = 1 / (1 + squares / (9 * max(float(np.median(squares[moving] if moving.any() else squares)), 1e-12)))
    return RotationFit(rotation, gain, sensor_mean - body_mean @ rotation / gain, residuals, weights)


def rotation_jacobian(fit: RotationFit, sensor: Floats) -> Floats:
    """How the fitted rates (row, 3) change with a small turn of the body's frame, the bias and the gain."""
    turned = (sensor - fit.bias_rad_s) @ fit.body_from_sensor.T
    by_turn = np.cross(turned[:, None, :], np.eye(3))
    return np.concatenate([by_turn, np.broadcast_to(np.eye(3), by_turn.shape), turned[:, :, None]], axis=2)


def solve_step(jacobian: Floats, fit: RotationFit, moving: Bools) -> tuple[Floats, Floats]:
    """A Gauss-Newton step, and its covariance by leaving out each stretch of the motion in turn.

    Residuals of real recordings are far from white, so the textbook covariance would be much too small.
    """
    size = jacobian.shape[2]
    starts = np.searchsorted(np.cumsum(moving), np.linspace(0, moving.sum(), _STRETCHES, endpoint=False)[1:])
    roots = np.sqrt(fit.weights)[:, None, None]
    table = np.concatenate([jacobian, fit.residuals_rad_s[:, :, None]], axis=2) * roots
    parts = [part.reshape(-1, size + 1) for part in np.split(table, starts)]
    products = np.array([part.T @ part for part in parts])
    total = products.sum(axis=0)
    systems = np.concatenate([total[None], total - products])
    # The ridge holds still what the motion leaves free, such as the turn about its only axis.
    normal = systems[:, :size, :size] + 1e-10 * np.diag(np.diag(total)[:size] + 1)
    steps = np.linalg.solve(normal, systems[:, :size, size:])[..., 0]
    return steps[0], np.cov(steps[1:].T, bias=True) * (_STRETCHES - 1)


def refine(pair: RatePair, line: Line, *, with_drift: bool, rounds: int = 12) -> Timing:
    """The nearest line along which the rates agree best, far finer than a sample."""
    changes = pair.reference.changes()
    timing = Timing(line, np.inf, np.inf)
    for _ in range(rounds):
        imu_s, sensor, body = pair.matched(line, 2 * pair.blur_s)
        moving = pair.moving(sensor) & pair.moving(body)
        if moving.sum() < _FEWEST_ROWS:
            break
        fit = fit_rotation(sensor, body, moving, rounds=3)
        by_lag = -np.nan_to_num(changes.at(imu_s + line.lag_at(imu_s)))[:, :, None]
        by_time = [by_lag, by_lag * imu_s[:, None, None]] if with_drift else [by_lag]
        step, covariance = solve_step(np.concatenate([*by_time, rotation_jacobian(fit, sensor)], axis=2), fit, moving)
        change = Line(float(step[0]), float(step[1]) if with_drift else 0.0)
        largest_s = float(np.abs(change.lag_at(imu_s[[0, -1]])).max())
        share = min(1.0, 4 * pair.blur_s / max(largest_s, 1e-30))
        line = Line(line.lag_s + share * change.lag_s, line.drift + share * change.drift)
        deviations = np.sqrt(np.diag(covariance))
        timing = Timing(line, float(deviations[0]), float(deviations[1]) if with_drift else np.inf)
        if largest_s < 1e-5:
            break
    return timing


def local_lags(pair: RatePair, line: Line) -> tuple[Floats, Floats]:
    """The middle of each stretch of the motion, and the lag near the line that suits that stretch alone."""
    imu_s, sensor, body = pair.matched(line, pair.blur_s)
    moving = pair.moving(sensor) & pair.moving(body)
    fit = fit_rotation(sensor, body, moving)
    changes = np.nan_to_num(pair.reference.changes().at(imu_s + line.lag_at(imu_s)))
    stretch = (2 * _STRETCHES * (np.cumsum(moving) - moving)) // max(moving.sum(), 1)
    leverage, pulls = (moving * fit.weights * (changes * each).sum(axis=1) for each in (changes, fit.residuals_rad_s))
    totals = np.bincount(stretch, leverage)
    middle_s, back_s = (
        np.bincount(stretch, each)[totals > 0] / totals[totals > 0] for each in (leverage * imu_s, pulls)
    )
    return middle_s, line.lag_at(middle_s) - back_s


def line_through(imu_s: Floats, lag_s: Floats, *, with_drift: bool = True) -> Timing:
    """Theil and Sen's line through lags that were measured one by one; level, unless its slope is beyond doubt."""
    slope, slope_uncertainty = 0.0, np.inf
    if with_drift and len(imu_s) >= 5:
        stride = len(imu_s) // 1000 + 1  # it looks at every pair
        slope, _, low, high = theilslopes(lag_s[::stride], imu_s[::stride], alpha=0.997)
        slope, slope_uncertainty = (slope if low * high > 0 else 0.0), (high - low) / 6
    at_start_s = lag_s - slope * imu_s
    middle_s = float(np.median(at_start_s))
    scatter_s = 1.86 * np.median(np.abs(at_start_s - middle_s)) / np.sqrt(len(imu_s)) if len(imu_s) > 2 else np.inf
    lever_s = slope_uncertainty * np.median(imu_s) if slope else 0.0
    return Timing(Line(middle_s, float(slope)), float(np.hypot(scatter_s, lever_s)), float(slope_uncertainty))
