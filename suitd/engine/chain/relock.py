"""Find a heading that is grossly wrong.

The Kalman filters take each error to be small. This looks at the whole circle instead: the turn under which two
sensors see their joint speed up and slow down alike is the angle of one sum of products.
"""

import math

from suitd.base.arrays import Floats32
from suitd.engine.chain.headings import TURN, TWIST, Headings, begin_difference, observe
from suitd.engine.chain.joint_filter import forget_levers
from suitd.engine.chain.state import FLESH, PARENT_LEVER, Node
from suitd.geometry.angles import wrapped
from suitd.geometry.vector import Vector, add, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine

_MEMORY_S = 3.0  # of movement
_ENOUGH_S = 1.0
_LIVELY_M_S2 = 0.7
_SHOCK_M_S2 = 5.0  # beyond this, a step counts no more, so that one landing does not outvote a walk
_LEAST_LIKENESS = 0.85
_GROSS_RAD = 0.45
_FOUND_RAD = 0.1
_PARENTS_BLAME = 0.3  # the parent has other joints that would have told


@helper
def _joint_acceleration(node: Node, swing: Floats32, swing_before: Floats32, dt_s: float) -> Vector:
    step = add(vector_of(node.velocity_step), subtract(vector_of(swing), vector_of(swing_before)))
    store_vector(swing_before, vector_of(swing))
    return scale(step, 1.0 / dt_s)


@helper
def clear_agreement(node: Node) -> None:
    sums = node.agreement
    sums.along = sums.across = sums.energy = sums.moved_s = 0.0


@helper
def gather_agreement(node: Node, parent: Node, follows_on: bool, dt_s: float) -> None:
    sums = node.agreement
    theirs = _joint_acceleration(parent, node.parent_swing, sums.parent_swing, dt_s)
    own = _joint_acceleration(node, node.child_swing, sums.child_swing, dt_s)
    energy = 0.5 * (theirs[0] ** 2 + theirs[1] ** 2 + own[0] ** 2 + own[1] ** 2)
    if not follows_on or min(node.liveliness, parent.liveliness, energy) < _LIVELY_M_S2**2:
        return
    kept, weight = _MEMORY_S / (_MEMORY_S + dt_s), 1.0 / (1.0 + energy / _SHOCK_M_S2**2)
    sums.along = kept * sums.along + weight * (own[0] * theirs[0] + own[1] * theirs[1])
    sums.across = kept * sums.across + weight * (own[0] * theirs[1] - own[1] * theirs[0])
    sums.energy = kept * sums.energy + weight * energy
    sums.moved_s = min(sums.moved_s + dt_s, _MEMORY_S)


@helper
def gross_error_rad(node: Node, heading_rad: float) -> float:
    """What the child's heading from the parent's lacks, if that is much and beyond doubt; otherwise zero."""
    sums = node.agreement
    if sums.moved_s < _ENOUGH_S or math.hypot(sums.along, sums.across) < _LEAST_LIKENESS * sums.energy:
        return 0.0
    error_rad = wrapped(math.atan2(sums.across, sums.along) - heading_rad)
    return error_rad if abs(error_rad) > _GROSS_RAD else 0.0


@helper
def _reopen(headings: Headings, node: Node, variance: float) -> None:
    turn, twist = node.row + TURN, node.row + TWIST
    headings.covariance[turn, turn] += variance
    if node.unbroken_s > 0.0:  # no gyroscope drifts that far so soon, so it was wrong in the pose too
        headings.covariance[twist, twist] += variance
        headings.covariance[turn, twist] += variance
        headings.covariance[twist, turn] += variance


@subroutine
def relock(headings: Headings, node: Node, parent: Node, error_rad: float) -> None:
    _reopen(headings, node, error_rad**2)
    _reopen(headings, parent, _PARENTS_BLAME * error_rad**2)
    observe(headings, begin_difference(headings, node.row + TURN, parent.row + TURN), error_rad, _FOUND_RAD**2)
    # All that the joint learnt was bent to fit the wrong heading.
    node.joint_running = False
    clear_agreement(node)
    node.misfit = node.estimate[FLESH] = 0.0
    forget_levers(node, PARENT_LEVER, 6)
