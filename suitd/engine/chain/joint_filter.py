"""One joint's Kalman filter.

Each sensor knows how the joint's velocity changes: by its own change, plus its turning times its lever. The two must
agree. A wrong relative tilt shows as gravity in the difference, and a wrong relative heading as a turned horizontal
acceleration. Wrong levers show in step with the turning.
"""

from suitd.base.arrays import Record
from suitd.base.jit import helper, subroutine
from suitd.base.lanes import add_row, set_row
from suitd.engine.chain.state import CHILD_LEVER, HEADING, HEADING_DRIFT, PARENT_LEVER, SINK, SIZE, SLIP, TILT
from suitd.filters.covariance import apply_measurement, forget, mirror_first_rows, transpose_first_rows
from suitd.filters.interface import GRAVITY_M_S2
from suitd.geometry.quaternion import Matrix, matrix_of, quaternion_of, rotate, transform
from suitd.geometry.vector import UP, Vector, cross, dot, scale, subtract, vector_of

TILT_RAD = 0.015  # how far two filters' tilts differ...
_TILT_LASTS_S = 4.0  # ...and for how long
TILT_PER_MISFIT = 0.2  # more where shocks shake the sensors, in rad for each m/s
_HEADING_WALK_RAD_SQRT_S = 0.004
_HEADING_WALK_PER_SPEED = 0.006  # more in brisk motion, from the gyroscopes' gain errors
_HEADING_WALK_PER_MISFIT = 0.03  # and with shocks, which ring through the gyroscopes too
_DRIFT_WALK_RAD_S_SQRT_S = 5e-5
_SLIP_WALK_M_S_SQRT_S = 0.01
_SLIP_WALK_SHARE = 0.02  # of each change of velocity
_PLAY_M_S = 0.02  # joints give, and flesh wobbles
_PLAY_SHARE = 0.04  # of the speed of the swing
_HINGE_PLAY_LASTS_S = 2.0
_MISFIT_AS_SLIP, _MISFIT_AS_PLAY = 0.15, 0.15
_MEMORY_S = 4.0


@helper
def _estimate_at(node: Record, first: int) -> Vector:
    return vector_of(node.estimate[first:])


@helper
def _advance_rows(matrix: Record, step: Vector, dt_s: float, kept: float) -> None:
    lift = step[2] + GRAVITY_M_S2 * dt_s
    add_row(matrix[SLIP], matrix[TILT + 1], -lift, SIZE)
    add_row(matrix[SLIP], matrix[HEADING], step[1], SIZE)
    add_row(matrix[SLIP + 1], matrix[TILT], lift, SIZE)
    add_row(matrix[SLIP + 1], matrix[HEADING], -step[0], SIZE)
    add_row(matrix[SLIP + 2], matrix[SINK], -dt_s, SIZE)
    add_row(matrix[HEADING], matrix[HEADING_DRIFT], dt_s, SIZE)
    set_row(matrix[TILT], matrix[TILT], kept, SIZE)
    set_row(matrix[TILT + 1], matrix[TILT + 1], kept, SIZE)


@helper
def _predict(node: Record, parent: Record, dt_s: float) -> None:
    x, covariance, step = node.estimate, node.covariance, vector_of(node.velocity_step)
    lift, kept = step[2] + GRAVITY_M_S2 * dt_s, _TILT_LASTS_S / (_TILT_LASTS_S + dt_s)
    x[SLIP] += parent.velocity_step[0] - step[0] - lift * x[TILT + 1]
    x[SLIP + 1] += parent.velocity_step[1] - step[1] + lift * x[TILT]
    x[SLIP + 2] += parent.velocity_step[2] - step[2] - dt_s * x[SINK]
    x[HEADING] += dt_s * x[HEADING_DRIFT]
    x[TILT], x[TILT + 1] = kept * x[TILT], kept * x[TILT + 1]

    _advance_rows(covariance, step, dt_s, kept)
    transpose_first_rows(covariance, HEADING + 1)
    _advance_rows(covariance, step, dt_s, kept)
    mirror_first_rows(covariance, HEADING + 1)
    for axis in range(3):
        covariance[SLIP + axis, SLIP + axis] += _SLIP_WALK_M_S_SQRT_S**2 * dt_s + _SLIP_WALK_SHARE**2 * dot(step, step)
        # Shocks too sharp for the sample rate put errors into the velocities themselves.
        covariance[SLIP + axis, SLIP + axis] += _MISFIT_AS_SLIP * node.misfit
    for axis in range(2):
        covariance[TILT + axis, TILT + axis] += (1.0 - kept * kept) * (TILT_RAD**2 + TILT_PER_MISFIT**2 * node.misfit)
    covariance[SINK, SINK] += 1e-4 * dt_s
    let_heading_wander(node, dt_s)


@helper
def let_heading_wander(node: Record, dt_s: float) -> None:
    covariance = node.covariance
    if covariance[HEADING, HEADING] < 1.0:
        briskness = _HEADING_WALK_PER_SPEED**2 * node.activity + _HEADING_WALK_PER_MISFIT**2 * node.misfit
        covariance[HEADING, HEADING] += (_HEADING_WALK_RAD_SQRT_S**2 + briskness) * dt_s
        covariance[HEADING_DRIFT, HEADING_DRIFT] += _DRIFT_WALK_RAD_S_SQRT_S**2 * dt_s


@helper
def _absorb(node: Record, innovation: float, variance: float) -> None:
    apply_measurement(node, node.estimate, innovation, variance, SIZE, SIZE)


@helper
def _sweep(node: Record, dt_s: float) -> Matrix:
    """Times a lever, the mean velocity of its end about the sensor."""
    now, before = (
        matrix_of(quaternion_of(node.top_from_segment)),
        matrix_of(quaternion_of(node.top_from_segment_before)),
    )
    weight = 1.0 / dt_s
    return (
        scale(subtract(now[0], before[0]), weight),
        scale(subtract(now[1], before[1]), weight),
        scale(subtract(now[2], before[2]), weight),
    )


@subroutine
def update_joint(node: Record, parent: Record, dt_s: float) -> None:
    heading_used = node.estimate[HEADING] + 0.0
    if node.joint_running:
        _predict(node, parent, dt_s)
    else:
        for axis in range(3):
            forget(node, SLIP + axis, 4.0)
    parent_sweep, child_sweep = _sweep(parent, dt_s), _sweep(node, dt_s)
    parent_swing, child_swing = (
        transform(parent_sweep, _estimate_at(node, PARENT_LEVER)),
        transform(child_sweep, _estimate_at(node, CHILD_LEVER)),
    )
    swing = dot(parent_swing, parent_swing) + dot(child_swing, child_swing)
    by_heading = scale(cross(UP, child_swing), -1.0)
    play = node.looseness**2 * (_PLAY_M_S**2 + _PLAY_SHARE**2 * swing) + _MISFIT_AS_PLAY * node.misfit
    parting = 0.0
    for axis in range(3):
        gap = node.estimate[SLIP + axis] + by_heading[axis] * (node.estimate[HEADING] - heading_used)
        gap += dot(parent_sweep[axis], _estimate_at(node, PARENT_LEVER)) - dot(
            child_sweep[axis], _estimate_at(node, CHILD_LEVER)
        )
        set_row(node.spread, node.covariance[SLIP + axis], 1.0, SIZE)
        add_row(node.spread, node.covariance[HEADING], by_heading[axis], SIZE)
        for part in range(3):
            add_row(node.spread, node.covariance[PARENT_LEVER + part], parent_sweep[axis][part], SIZE)
            add_row(node.spread, node.covariance[CHILD_LEVER + part], -child_sweep[axis][part], SIZE)
        variance = node.spread[SLIP + axis] + by_heading[axis] * node.spread[HEADING]
        variance += dot(parent_sweep[axis], vector_of(node.spread[PARENT_LEVER:])) - dot(
            child_sweep[axis], vector_of(node.spread[CHILD_LEVER:])
        )
        knock = gap * gap / 9.0 - variance - play
        if knock > 0.0:  # beyond three deviations it is a shock, which must not bend the levers or the heading
            node.covariance[SLIP + axis, SLIP + axis] += knock
            node.spread[SLIP + axis] += knock
        _absorb(node, -gap, max(variance, 0.0) + play + max(knock, 0.0))
        parting += gap * gap
    if node.joint_running:
        share = dt_s / (_MEMORY_S + dt_s)
        node.misfit += share * (parting - node.misfit)
        node.activity += share * (swing - node.activity)
    node.joint_running = True


@subroutine
def update_hinge(node: Record, parent: Record, dt_s: float, steers: bool) -> None:
    """A hinge's axis is the same in both segments, or at least square to a child that twists."""
    child, axis = (
        quaternion_of(node.top_from_segment),
        rotate(quaternion_of(parent.top_from_segment), vector_of(node.hinge_axis)),
    )
    length = rotate(child, vector_of(node.twist_axis))
    if dot(length, length) > 0.0:
        off, by_heading = dot(axis, length), dot(axis, cross(UP, length))
        misfit = off * off
    else:
        own = rotate(child, vector_of(node.own_hinge_axis))
        off, by_heading = cross(axis, own)[2], axis[0] * own[0] + axis[1] * own[1]
        misfit = 2.0 - 2.0 * dot(axis, own)
    node.hinge_misfit += dt_s / (_MEMORY_S + dt_s) * (misfit - node.hinge_misfit)
    if steers:
        play = node.hinge_play_rad**2 * _HINGE_PLAY_LASTS_S / dt_s
        set_row(node.spread, node.covariance[HEADING], by_heading, SIZE)
        _absorb(node, -off, by_heading * node.spread[HEADING] + play)
