"""Share out the joints' disagreements among the sensors: weighted least squares on a tree, in two passes."""

from suitd.base.arrays import Record, Records
from suitd.base.jit import helper, subroutine
from suitd.engine.chain.joint_filter import TILT_PER_MISFIT
from suitd.engine.chain.state import HEADING, TILT
from suitd.geometry.quaternion import about_z, rotate

_RESTING_TILT_RAD = 0.003
_TILT_PER_ACCELERATION = 0.002  # rad for each m/s²: a filter's tilt is the worse, the more its sensor is flung about
_LEAST_JOINT_VARIANCE = 0.01**2  # rad²; a joint's own model is never better than this


@helper
def _joint(node: Record, axis: int) -> tuple[float, float]:
    """The child's correction minus the parent's, and its variance."""
    row = HEADING if axis == 2 else TILT + axis
    return node.estimate[row] + 0.0, node.covariance[row, row] + _LEAST_JOINT_VARIANCE + node.misfit * 0.01


@subroutine
def balance(nodes: Records, corrections: Records) -> None:
    """Each sensor would rather not be corrected, as far as it trusts itself; each joint asks for a difference."""
    for index in range(len(nodes)):
        node = nodes[index]
        node.mean[0] = node.mean[1] = node.mean[2] = 0.0
        node.variance[0] = node.variance[1] = _RESTING_TILT_RAD**2 + _TILT_PER_ACCELERATION**2 * node.shaking
        for axis in range(2):
            node.variance[axis] += TILT_PER_MISFIT**2 * node.misfit
        node.variance[2] = node.compass_doubt
    for index in range(len(nodes) - 1, 0, -1):
        node = nodes[index]
        for axis in range(3 if node.parent >= 0 else 0):
            parent, (difference, variance) = nodes[node.parent], _joint(node, axis)
            gain = parent.variance[axis] / (parent.variance[axis] + node.variance[axis] + variance)
            parent.mean[axis] += gain * (node.mean[axis] - difference - parent.mean[axis])
            parent.variance[axis] *= 1.0 - gain
    for index in range(len(nodes)):
        node, correction = nodes[index], corrections[index]
        for axis in range(3 if node.parent >= 0 else 0):
            difference, variance = _joint(node, axis)
            gain = node.variance[axis] / (node.variance[axis] + variance)
            node.mean[axis] += gain * (nodes[node.parent].mean[axis] + difference - node.mean[axis])
        if node.ready:
            tilt = rotate(about_z(-node.heading_from_top), (node.mean[0] + 0.0, node.mean[1] + 0.0, 0.0))
            correction.tilt[0], correction.tilt[1], correction.heading = tilt[0], tilt[1], node.mean[2]
