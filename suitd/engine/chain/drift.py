"""How a sensor's heading goes on, and grows less sure, between two steps."""

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.engine.chain.headings import DRIFT, TURN, Headings, begin_sum, carry, fade, revise
from suitd.filters.interface import NORTH

WALK_RAD_SQRT_S = 0.001
_RESTING_WALK_RAD_SQRT_S = 0.0001  # at rest the filter follows the bias, so the heading goes nowhere
_WALK_PER_RATE = 0.003  # more in brisk motion, from the gyroscope's gain errors
_WALK_PER_MISFIT = 0.03  # and with shocks, which ring through the gyroscope too
_FOREIGN_WALK_RAD_SQRT_S = 0.01  # a filter that follows its compass without saying how far
_ABSENT_WALK_RAD_SQRT_S = 0.02
_DRIFT_RAD_S = 0.0007
_UNRESTED_DRIFT_RAD_S = 0.004
_DRIFT_LASTS_S = 60.0
_RESTING_DRIFT_LASTS_S = 3.0
_MOST_VARIANCE = 10.0  # rad²: the heading is simply unknown


@helper
def usual_drift_variance(node: Record) -> float:
    return (_DRIFT_RAD_S if node.has_rested else _UNRESTED_DRIFT_RAD_S) ** 2


@subroutine
def predict_heading(headings: Headings, node: Record, sensor: Record, dt_s: float) -> None:
    turn, drift = node.row + TURN, node.row + DRIFT
    if not node.ready:
        walk = _ABSENT_WALK_RAD_SQRT_S**2
    elif node.resting:
        walk = _RESTING_WALK_RAD_SQRT_S**2
    else:
        walk = WALK_RAD_SQRT_S**2 + _WALK_PER_RATE**2 * node.turning + _WALK_PER_MISFIT**2 * node.roughness * node.pace
        carry(headings, turn, drift, dt_s)
    if sensor.health & NORTH and sensor.steered_rad == 0.0:
        walk += _FOREIGN_WALK_RAD_SQRT_S**2
    lasts_s = _RESTING_DRIFT_LASTS_S if node.resting else _DRIFT_LASTS_S
    fade(headings, drift, lasts_s / (lasts_s + dt_s), usual_drift_variance(node))
    node.heading_noise = walk * dt_s + node.lost_variance
    headings.covariance[turn, turn] += node.heading_noise
    variance = headings.covariance[turn, turn]
    if variance > _MOST_VARIANCE:
        # As if it had been measured, so that what is known of it relative to the others stays.
        begin_sum(headings, turn, 1.0)
        revise(headings, variance, 0.0, 0.9 * _MOST_VARIANCE)
