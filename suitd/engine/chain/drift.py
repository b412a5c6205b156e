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
_DRIFT_RAD_S = 0.0005
_FOREIGN_DRIFT_RAD_S = 0.002  # a filter that does not say how well it knows the bias
_FILTERS_WORD = 1.0
_DRIFT_LASTS_S = 60.0
_RESTING_DRIFT_LASTS_S = 3.0
_MOST_VARIANCE = 10.0  # rad²: the heading is simply unknown


@helper
def _follow_drift(headings: Headings, node: Record, sensor: Record, dt_s: float) -> None:
    """The drift is what the filter does not know of the gyroscope's bias. Rest teaches it, so rest wipes it."""
    row = node.row + DRIFT
    unknown = _FILTERS_WORD * sensor.drift_variance if sensor.drift_variance > 0.0 else _FOREIGN_DRIFT_RAD_S**2
    doubt = _DRIFT_RAD_S**2 + unknown
    lasts_s = _RESTING_DRIFT_LASTS_S if node.resting else _DRIFT_LASTS_S
    kept = lasts_s / (lasts_s + dt_s)
    fade(headings, row, kept, doubt)
    headings.covariance[row, row] += max(doubt - node.drift_doubt, 0.0)
    node.drift_doubt = max(doubt, kept * node.drift_doubt)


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
    _follow_drift(headings, node, sensor, dt_s)
    node.heading_noise = walk * dt_s + node.lost_variance
    headings.covariance[turn, turn] += node.heading_noise
    variance = headings.covariance[turn, turn]
    if variance > _MOST_VARIANCE:
        # As if it had been measured, so that what is known of it relative to the others stays.
        begin_sum(headings, turn, 1.0)
        revise(headings, variance, 0.0, 0.9 * _MOST_VARIANCE)
