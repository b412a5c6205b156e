"""One joint's Kalman filter, for speed. joint_reference.py has the same as equations, and a test compares them."""

import math
from typing import NamedTuple

from suitd.base.arrays import Floats32
from suitd.engine.chain.state import CHILD_LEVER, FLESH, HEADING, PARENT_LEVER, SINK, SIZE, SLIP, TILT, Node
from suitd.filters.covariance import apply_measurement, forget, mirror_first_rows, transpose_first_rows
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.angles import wrapped
from suitd.geometry.quaternion import (
    IDENTITY,
    Matrix,
    Quaternion,
    about_z,
    inverse,
    matrix_of,
    multiply,
    quaternion_of,
    rotate,
    transform,
)
from suitd.geometry.vector import UP, Vector, cross, dot, scale, store_vector, subtract, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.lanes import add_row, scale_lanes, set_row

# Standard deviations, and how long each error lasts.
TILT_RAD = 0.01  # how far two filters' tilts differ
TILT_PER_MISFIT = 0.2  # more where shocks shake the sensors, in rad for each m/s
TILT_LASTS_S = 4.0
FLESH_RAD = 0.003
FLESH_PER_MISFIT = 0.7
FLESH_LASTS_S = 20.0  # of movement
SINK_M_S2 = 0.2
SINK_LASTS_S = 100.0
LEVERS_LAST_S = 600.0  # of movement
# The same stride repeats the same small error, which in an hour would push a hinge's centre far along its axis.
FAR_LEVER_M = 0.08
FAR_LEVER_LASTS_S = 40.0  # of movement
FIRST_SLIP_M_S = 2.0
SLIP_WALK_M_S_SQRT_S = 0.02
SLIP_WALK_SHARE = 0.02  # of each change of velocity
MISFIT_AS_SLIP = 0.3  # shocks too sharp for the sample rate put errors into the velocities themselves
PLAY_M_S = 0.02  # joints give, and flesh wobbles
PLAY_SHARE = 0.02  # of the speed of the swing
MISFIT_AS_PLAY = 0.3
KNOCK_DEVIATIONS = 3.0
# A level acceleration below this is mostly noise and leaked gravity, and would only seem to show the heading.
TELLING_M_S2 = 0.3
STIRRING_PACE = 0.05  # likewise: below this a sweep is mostly noise, and would shrink the levers
MEMORY_S = 4.0


class Sweeps(NamedTuple):
    parent: Matrix
    child: Matrix
    trust: float  # how far they may teach the levers


@helper
def lever_at(node: Node, first: int) -> Vector:
    return vector_of(node.estimate[first:])


@helper
def _sweep_of(node: Node, outer_from_gyro: Quaternion, dt_s: float) -> Matrix:
    """Times a lever, the mean velocity of its end about the sensor."""
    now = matrix_of(multiply(outer_from_gyro, quaternion_of(node.gyro_from_first)))
    before = matrix_of(multiply(outer_from_gyro, quaternion_of(node.gyro_from_first_before)))
    weight = 1.0 / dt_s
    return (
        scale(subtract(now[0], before[0]), weight),
        scale(subtract(now[1], before[1]), weight),
        scale(subtract(now[2], before[2]), weight),
    )


@subroutine
def start_joint(node: Node, heading_rad: float, variance: float) -> None:
    node.borrowed_heading_rad, node.borrowed_variance = heading_rad, variance
    node.estimate[HEADING] = 0.0
    forget(node, HEADING, variance)
    for axis in range(3):
        node.estimate[SLIP + axis] = 0.0
        forget(node, SLIP + axis, FIRST_SLIP_M_S**2)


@subroutine
def borrow_heading(node: Node, heading_rad: float, variance: float) -> None:
    """Take the body's word for the heading, and let all that this joint knows to hang on it follow."""
    covariance = node.covariance
    own_variance = max(covariance[HEADING, HEADING], variance)
    covariance[HEADING, HEADING] = own_variance
    change_rad = wrapped(heading_rad - node.borrowed_heading_rad - node.estimate[HEADING])
    set_row(node.spread, covariance[HEADING], 1.0 / own_variance, SIZE)
    add_row(node.estimate, node.spread, change_rad, SIZE)
    set_row(node.spread, node.spread, math.sqrt(own_variance - variance), SIZE)
    for row in range(SIZE):
        add_row(covariance[row], node.spread, -node.spread[row], SIZE)
    covariance[HEADING, HEADING] = variance
    node.estimate[HEADING] = 0.0
    node.borrowed_heading_rad, node.borrowed_variance = heading_rad, variance


@helper
def _integrate_slip(matrix: Floats32, by_heading: Vector, lift: float, dt_s: float) -> None:
    """Multiply by the part of F that is off its diagonal."""
    add_row(matrix[SLIP], matrix[TILT + 1], -lift, SIZE)
    add_row(matrix[SLIP + 1], matrix[TILT], lift, SIZE)
    for axis in range(2):
        add_row(matrix[SLIP + axis], matrix[HEADING], by_heading[axis], SIZE)
        add_row(matrix[SLIP + axis], matrix[FLESH], by_heading[axis], SIZE)
    add_row(matrix[SLIP + 2], matrix[SINK], -dt_s, SIZE)


@helper
def _predict_slip(node: Node, parent: Node, step: Vector, telling: float, dt_s: float) -> None:
    x, covariance = node.estimate, node.covariance
    lift = step[2] + GRAVITY_M_S2 * dt_s
    x[SLIP] += parent.velocity_step[0] - step[0] - lift * x[TILT + 1]
    x[SLIP + 1] += parent.velocity_step[1] - step[1] + lift * x[TILT]
    x[SLIP + 2] += parent.velocity_step[2] - step[2] - dt_s * x[SINK]

    # F P F' is F times the transpose of F P, and only the slip's rows are out of step with the columns.
    by_heading = scale(cross(UP, step), -telling)
    _integrate_slip(covariance, by_heading, lift, dt_s)
    transpose_first_rows(covariance, SLIP + 3)
    _integrate_slip(covariance, by_heading, lift, dt_s)
    mirror_first_rows(covariance, SLIP + 3)
    noise = SLIP_WALK_M_S_SQRT_S**2 * dt_s + SLIP_WALK_SHARE**2 * dot(step, step) + MISFIT_AS_SLIP * node.misfit
    for axis in range(3):
        covariance[SLIP + axis, SLIP + axis] += noise


@helper
def _fade(node: Node, parent: Node, dt_s: float) -> None:
    """Each error tends to its usual mean and variance, so that none can run away while nothing shows it."""
    moved_s = dt_s * max(node.pace, parent.pace)
    kept = node.spread
    for row in range(SIZE):
        kept[row] = 1.0 if row < PARENT_LEVER else LEVERS_LAST_S / (LEVERS_LAST_S + moved_s)
    kept[TILT] = kept[TILT + 1] = TILT_LASTS_S / (TILT_LASTS_S + dt_s)
    kept[FLESH] = FLESH_LASTS_S / (FLESH_LASTS_S + moved_s)
    kept[SINK] = SINK_LASTS_S / (SINK_LASTS_S + dt_s)
    for row in range(SIZE):
        scale_lanes(node.covariance[row], kept, kept[row], SIZE)
    for row in range(TILT, CHILD_LEVER + 3):
        mean = node.expected_levers_m[row - PARENT_LEVER] if row >= PARENT_LEVER else 0.0
        away = kept[row] * (node.estimate[row] - mean)
        if row >= PARENT_LEVER:
            away -= math.copysign(max(abs(away) - FAR_LEVER_M, 0.0), away) * moved_s / (FAR_LEVER_LASTS_S + moved_s)
        node.estimate[row] = mean + away
        node.covariance[row, row] += (1.0 - float(kept[row]) ** 2) * _usual_variance(node, parent, row)
    for axis in range(2):
        node.covariance[TILT + axis, TILT + axis] += node.lost_variance + parent.lost_variance
    node.covariance[HEADING, HEADING] += node.heading_noise + parent.heading_noise
    node.borrowed_variance += node.heading_noise + parent.heading_noise


@helper
def _usual_variance(node: Node, parent: Node, row: int) -> float:
    if row >= PARENT_LEVER:
        return float(node.lever_variances[(row - PARENT_LEVER) // 3])
    if row == SINK:
        return SINK_M_S2**2
    if row == FLESH:
        return float(FLESH_RAD**2 + FLESH_PER_MISFIT**2 * node.misfit)
    return float(TILT_RAD**2 + TILT_PER_MISFIT**2 * node.misfit + 0.5 * (node.tilt_variance + parent.tilt_variance))


@helper
def _observe_axis(node: Node, axis: int, sweeps: Sweeps, by_heading: float, turn_rad: float, play: float) -> float:
    """The joint does not come apart along one axis. Returns by how much it seemed to."""
    x, covariance, spread = node.estimate, node.covariance, node.spread
    gap = x[SLIP + axis] + by_heading * (x[HEADING] + x[FLESH] - turn_rad)
    gap += dot(sweeps.parent[axis], lever_at(node, PARENT_LEVER)) - dot(sweeps.child[axis], lever_at(node, CHILD_LEVER))
    parent_sweep, child_sweep = scale(sweeps.parent[axis], sweeps.trust), scale(sweeps.child[axis], sweeps.trust)
    set_row(spread, covariance[SLIP + axis], 1.0, SIZE)
    add_row(spread, covariance[HEADING], by_heading, SIZE)
    add_row(spread, covariance[FLESH], by_heading, SIZE)
    for part in range(3):
        add_row(spread, covariance[PARENT_LEVER + part], parent_sweep[part], SIZE)
        add_row(spread, covariance[CHILD_LEVER + part], -child_sweep[part], SIZE)
    variance = spread[SLIP + axis] + by_heading * (spread[HEADING] + spread[FLESH])
    variance += dot(parent_sweep, vector_of(spread[PARENT_LEVER:])) - dot(child_sweep, vector_of(spread[CHILD_LEVER:]))
    # A gap beyond belief is a shock. The slip takes it, so that it bends neither levers nor heading.
    knock = max((gap / KNOCK_DEVIATIONS) ** 2 - variance - play, 0.0)
    covariance[SLIP + axis, SLIP + axis] += knock
    spread[SLIP + axis] += knock
    apply_measurement(node, x, -gap, max(variance, 0.0) + play + knock, SIZE, SIZE)
    return float(gap)


@subroutine
def forget_levers(node: Node, first: int, count: int) -> None:
    """Back to the skeleton's, for `count` rows."""
    for row in range(first, first + count):
        node.estimate[row] = node.expected_levers_m[row - PARENT_LEVER]
        forget(node, row, node.lever_variances[(row - PARENT_LEVER) // 3])


@subroutine
def update_joint(node: Node, parent: Node, dt_s: float) -> None:
    _fade(node, parent, dt_s)
    turn_rad = node.estimate[HEADING] + node.estimate[FLESH] + 0.0
    parent_from_child = about_z(node.borrowed_heading_rad + turn_rad)
    telling = min(max(min(node.liveliness, parent.liveliness) / TELLING_M_S2**2 - 1.0, 0.0), 1.0)
    if node.joint_running:
        _predict_slip(node, parent, rotate(parent_from_child, vector_of(node.velocity_step)), telling, dt_s)

    parent_sweep = _sweep_of(parent, IDENTITY, dt_s)
    child_sweep = _sweep_of(node, parent_from_child, dt_s)
    parent_swing = transform(parent_sweep, lever_at(node, PARENT_LEVER))
    child_swing = transform(child_sweep, lever_at(node, CHILD_LEVER))
    swing = dot(parent_swing, parent_swing) + dot(child_swing, child_swing)
    by_heading = scale(cross(UP, child_swing), -telling)
    play = node.looseness**2 * (PLAY_M_S**2 + PLAY_SHARE**2 * swing) + MISFIT_AS_PLAY * node.misfit
    sweeps = Sweeps(parent_sweep, child_sweep, min(max(node.pace, parent.pace) / STIRRING_PACE, 1.0))
    parting = 0.0
    for axis in range(3):
        parting += _observe_axis(node, axis, sweeps, by_heading[axis], turn_rad, play) ** 2

    if node.joint_running:
        share = dt_s / (MEMORY_S + dt_s)
        node.misfit += share * (parting - node.misfit)
        node.activity += share * (swing - node.activity)
    node.joint_running = True
    store_vector(node.parent_swing, transform(parent_sweep, vector_of(node.expected_levers_m)))
    child_swing = transform(child_sweep, vector_of(node.expected_levers_m[3:]))
    store_vector(node.child_swing, rotate(inverse(parent_from_child), child_swing))
