"""How a sensor's heading goes on, and grows less sure, between two steps."""

from suitd.engine.chain.headings import DRIFT, GAIN, TURN, Headings, begin_sum, carry, fade, mirror, revise
from suitd.engine.chain.state import Node
from suitd.engine.sensor import Sensor
from suitd.filters.interface import NORTH
from suitd.jit.compiler import helper, subroutine

_WALK_RAD_SQRT_S = 0.001
_RESTING_WALK_RAD_SQRT_S = 0.0001  # at rest the filter follows the bias, so the heading goes nowhere
_WALK_PER_RATE = 0.0035  # more in brisk motion, from the gyroscope's gain errors
_WALK_PER_MISFIT = 0.015  # and with shocks, which ring through the gyroscope too
_FOREIGN_WALK_RAD_SQRT_S = 0.01  # a filter that follows its compass without saying how far
_ABSENT_WALK_RAD_SQRT_S = 0.02
_DRIFT_RAD_S = 0.0005
_FOREIGN_DRIFT_RAD_S = 0.002  # a filter that does not say how well it knows the bias
_FILTERS_WORD = 0.1  # of the variance that it states, which real recordings show to be cautious
_DRIFT_LASTS_S = 30.0
_RESTING_DRIFT_LASTS_S = 3.0
GAIN_ERROR = 0.007
_GAIN_LASTS_S = 1000.0  # of movement
_GAIN_FADES_EVERY_S = 5.0
# After a gap the tilt is off for some seconds, and every compass with it. What they say then must not be the last word.
_AFTERMATH_LASTS_S = 7.0
_MOST_AFTERMATH_RAD = 0.1
_WALK_PER_AFTERMATH_SQRT_S = 0.4
_MOST_VARIANCE = 10.0  # rad²: the heading is simply unknown


@helper
def _follow_drift(headings: Headings, node: Node, sensor: Sensor, dt_s: float) -> None:
    """The drift is what the filter does not know of the gyroscope's bias. Rest teaches it, so rest wipes it."""
    row = node.row + DRIFT
    unknown = _FILTERS_WORD * sensor.drift_variance if sensor.drift_variance > 0.0 else _FOREIGN_DRIFT_RAD_S**2
    doubt = _DRIFT_RAD_S**2 + unknown
    lasts_s = _RESTING_DRIFT_LASTS_S if node.resting else _DRIFT_LASTS_S
    kept = lasts_s / (lasts_s + dt_s)
    fade(headings, row, kept, doubt)
    headings.covariance[row, row] += max(doubt - node.drift_doubt, 0.0)
    node.drift_doubt = max(doubt, kept * node.drift_doubt)


@helper
def gather_drift(node: Node, sensor: Sensor, dt_s: float) -> None:
    gathered = node.gathered
    if not node.ready:
        walk = _ABSENT_WALK_RAD_SQRT_S**2
    elif node.resting:
        walk = _RESTING_WALK_RAD_SQRT_S**2
    else:
        walk = _WALK_RAD_SQRT_S**2 + _WALK_PER_RATE**2 * node.turning + _WALK_PER_MISFIT**2 * node.roughness * node.pace
        gathered.drifted_s += dt_s
        gathered.turned_rad += node.turned_rad
        gathered.moved_s += dt_s * node.pace
    if sensor.health & NORTH and sensor.steered_rad == 0.0:
        walk += _FOREIGN_WALK_RAD_SQRT_S**2
    node.aftermath *= _AFTERMATH_LASTS_S / (_AFTERMATH_LASTS_S + dt_s)
    node.aftermath = min(node.aftermath + node.lost_variance, _MOST_AFTERMATH_RAD**2)
    if node.compass.running:
        walk += _WALK_PER_AFTERMATH_SQRT_S**2 * node.aftermath
    node.heading_noise = walk * dt_s + node.lost_variance
    gathered.noise += node.heading_noise


@subroutine
def predict_heading(headings: Headings, node: Node, sensor: Sensor, dt_s: float) -> None:
    turn, gathered = node.row + TURN, node.gathered
    if gathered.drifted_s > 0.0:
        carry(headings, turn, node.row + DRIFT, gathered.drifted_s + 0.0)
        carry(headings, turn, node.row + GAIN, gathered.turned_rad + 0.0)
        mirror(headings, turn)
    headings.covariance[turn, turn] += gathered.noise
    gathered.drifted_s = gathered.turned_rad = gathered.noise = 0.0
    _follow_drift(headings, node, sensor, dt_s)
    if gathered.moved_s > _GAIN_FADES_EVERY_S:
        fade(headings, node.row + GAIN, _GAIN_LASTS_S / (_GAIN_LASTS_S + gathered.moved_s), GAIN_ERROR**2)
        gathered.moved_s = 0.0
    variance = headings.covariance[turn, turn]
    if variance > _MOST_VARIANCE:
        # As if it had been measured, so that what is known of it relative to the others stays.
        begin_sum(headings, turn, 1.0)
        revise(headings, variance, 0.0, 0.9 * _MOST_VARIANCE)
