"""Share out the joints' disagreements about tilt among the sensors: weighted least squares on a tree, in two passes."""

from suitd.engine.chain.joint_filter import TILT_PER_MISFIT
from suitd.engine.chain.state import TILT, Node
from suitd.geometry.quaternion import about_z, rotate
from suitd.geometry.vector import Vector
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Records

_RESTING_TILT_RAD = 0.003
_TILT_PER_ACCELERATION = 0.002  # rad for each m/s²: a filter's tilt is the worse, the more its sensor is flung about
_LEAST_JOINT_RAD = 0.01  # a joint's own model is never better than this
_JOINT_PER_MISFIT = 0.1


@helper
def _difference(node: Node, parent: Node) -> Vector:
    """The child's correction minus the parent's, in the scene."""
    return rotate(about_z(parent.heading_rad), (node.estimate[TILT] + 0.0, node.estimate[TILT + 1] + 0.0, 0.0))


@helper
def _joint_variance(node: Node) -> float:
    own = 0.5 * (node.covariance[TILT, TILT] + node.covariance[TILT + 1, TILT + 1])
    return float(own + _LEAST_JOINT_RAD**2 + _JOINT_PER_MISFIT**2 * node.misfit)


@subroutine
def balance(nodes: Records[Node]) -> None:
    """Each sensor would rather not be corrected, as far as it trusts itself; each joint asks for a difference."""
    for index in range(len(nodes)):
        node = nodes[index]
        node.mean_tilt[0] = node.mean_tilt[1] = 0.0
        node.mean_tilt_variance = (
            _RESTING_TILT_RAD**2
            + _TILT_PER_ACCELERATION**2 * node.shaking
            + TILT_PER_MISFIT**2 * node.misfit
            + node.tilt_variance
        )
    for index in range(len(nodes) - 1, 0, -1):
        node = nodes[index]
        if node.joint_running:
            parent = nodes[node.parent]
            difference = _difference(node, parent)
            total = parent.mean_tilt_variance + node.mean_tilt_variance + _joint_variance(node)
            gain = parent.mean_tilt_variance / total
            for axis in range(2):
                parent.mean_tilt[axis] += gain * (node.mean_tilt[axis] - difference[axis] - parent.mean_tilt[axis])
            parent.mean_tilt_variance *= 1.0 - gain
    for index in range(1, len(nodes)):
        node = nodes[index]
        if node.joint_running:
            parent = nodes[node.parent]
            difference = _difference(node, parent)
            gain = node.mean_tilt_variance / (node.mean_tilt_variance + _joint_variance(node))
            for axis in range(2):
                node.mean_tilt[axis] += gain * (parent.mean_tilt[axis] + difference[axis] - node.mean_tilt[axis])
            node.mean_tilt_variance = (1.0 - gain) * node.mean_tilt_variance + gain**2 * parent.mean_tilt_variance
