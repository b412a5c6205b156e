"""Robust fits of the body's rates to the sensor's: a rotation, a gain and a bias, and then the clocks as well."""

from collections.abc import Sequence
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
class FittedTiming:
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


def lag_slopes(pair: RatePair, line: Line, imu_s: Floats, fit: RotationFit) -> tuple[Floats, Floats]:
    """How the residuals fall with the lag, as the gyroscope has it and as the reference has it.

    Either one's square is mostly noise if the motion is slow. Their product is not.
    """
    by_sensor = fit.gain * pair.imu.changes.at(imu_s) @ fit.body_from_sensor.T
    return -np.nan_to_num(by_sensor), -np.nan_to_num(pair.reference.changes.at(imu_s + line.lag_at(imu_s)))


def lag_looks_like_a_turn(pair: RatePair, line: Line) -> bool:
    """In a steady cone, a moment later is the same as a little turned, and noise alone would choose between them."""
    imu_s, sensor, body = pair.matched(line, 2 * pair.blur_s)
    fit = fit_rotation(sensor, body, pair.moving(sensor), rounds=2)
    slopes = np.column_stack([each.ravel() for each in lag_slopes(pair, line, imu_s, fit)])
    turns = np.column_stack([np.cross(axis, body - body.mean(axis=0)).ravel() for axis in np.eye(3)])
    left_over = slopes - turns @ np.linalg.lstsq(turns, slopes, rcond=None)[0]
    return bool(left_over.prod(axis=1).sum() < 0.01 * slopes.prod(axis=1).sum())


def solve_step(
    fit: RotationFit, sensor: Floats, moving: Bools, slopes: Sequence[tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    """A Gauss-Newton step for a small turn (3), the bias (3), the gain, and a parameter for each pair of slopes.

    Its covariance comes from leaving out each stretch of the motion in turn: the residuals of real recordings
    are far from white, so the textbook's would be much too small.
    """
    turned = (sensor - fit.bias_rad_s) @ fit.body_from_sensor.T
    common = [
        *(np.cross(axis, turned) for axis in np.eye(3)),
        *(np.broadcast_to(axis, turned.shape) for axis in np.eye(3)),
        turned,
    ]
    left = np.stack([*common, *(each[0] for each in slopes)], axis=2) * fit.weights[:, None, None]
    right = np.stack([*common, *(each[1] for each in slopes), fit.residuals_rad_s], axis=2)
    size = left.shape[2]
    starts = np.searchsorted(np.cumsum(moving), np.linspace(0, moving.sum(), _STRETCHES, endpoint=False)[1:])
    stretches = zip(np.split(left, starts), np.split(right, starts), strict=True)
    products = np.array([a.reshape(-1, size).T @ b.reshape(-1, size + 1) for a, b in stretches])
    total = products.sum(axis=0)
    systems = np.concatenate([total[None], total - products])
    # The ridge holds still what the motion leaves free, such as the turn about its only axis.
    normal = systems[:, :, :size] + 1e-10 * np.diag(np.abs(np.diag(total)) + 1)
    steps = np.linalg.solve(normal, systems[:, :, size:])[..., 0]
    return steps[0], np.cov(steps[1:].T, bias=True) * (_STRETCHES - 1)


def refine(pair: RatePair, line: Line, *, with_drift: bool, rounds: int = 12) -> FittedTiming:
    """The nearest line along which the rates agree best, far finer than a sample."""
    timing = FittedTiming(line, np.inf, np.inf)
    for _ in range(rounds):
        imu_s, sensor, body = pair.matched(line, 2 * pair.blur_s)
        moving = pair.moving(sensor) & pair.moving(body)
        if moving.sum() < _FEWEST_ROWS:
            break
        fit = fit_rotation(sensor, body, moving, rounds=3)
        slopes = [lag_slopes(pair, line, imu_s, fit)]
        if with_drift:
            slopes.append((slopes[0][0] * imu_s[:, None], slopes[0][1] * imu_s[:, None]))
        step, covariance = solve_step(fit, sensor, moving, slopes)
        step, deviations = step[-len(slopes) :], np.sqrt(np.diag(covariance))[-len(slopes) :]
        change = Line(float(step[0]), float(step[1]) if with_drift else 0.0)
        largest_s = float(np.abs(change.lag_at(imu_s[[0, -1]])).max())
        share = min(1.0, 4 * pair.blur_s / max(largest_s, 1e-30))
        line = Line(line.lag_s + share * change.lag_s, line.drift + share * change.drift)
        timing = FittedTiming(line, float(deviations[0]), float(deviations[1]) if with_drift else np.inf)
        if largest_s < 1e-5:
            break
    return timing


def local_lags(pair: RatePair, line: Line) -> tuple[Floats, Floats]:
    """The middle of each stretch of the motion, and the lag near the line that suits that stretch alone."""
    imu_s, sensor, body = pair.matched(line, pair.blur_s)
    moving = pair.moving(sensor) & pair.moving(body)
    fit = fit_rotation(sensor, body, moving)
    by_sensor, by_body = lag_slopes(pair, line, imu_s, fit)
    stretch = (2 * _STRETCHES * (np.cumsum(moving) - moving)) // max(moving.sum(), 1)
    leverage, pulls, own = (
        moving * fit.weights * (by_sensor * each).sum(axis=1) for each in (by_body, fit.residuals_rad_s, by_sensor)
    )
    sums = np.array([np.bincount(stretch, each) for each in (leverage, pulls, own, own * imu_s)])
    leverage, pulls, own, moments = sums[:, sums[0] > 0]
    return moments / own, line.lag_at(moments / own) + pulls / leverage


def line_through(imu_s: Floats, lag_s: Floats, *, with_drift: bool = True) -> FittedTiming:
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
    return FittedTiming(Line(middle_s, float(slope)), float(np.hypot(scatter_s, lever_s)), float(slope_uncertainty))
