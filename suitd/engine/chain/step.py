"""One step of the body model: from what each sensor did in a window, to the corrections that the stages show."""

import math

from suitd.base.arrays import Floats, Record, Records
from suitd.base.jit import helper, kernel, subroutine
from suitd.base.prefetch import prefetch
from suitd.engine.chain.anatomy import gyro_from_segment, heed_anatomy
from suitd.engine.chain.balance import balance
from suitd.engine.chain.compasses import read_compasses
from suitd.engine.chain.drift import predict_heading
from suitd.engine.chain.headings import TURN, TWIST, Headings, begin_difference, revise
from suitd.engine.chain.joint_filter import update_joint
from suitd.engine.chain.relock import clear_agreement, gross_error_rad, relock
from suitd.engine.chain.state import HEADING, NODE, PARENT_LEVER
from suitd.engine.chain.window import close_window, jerk_squared
from suitd.geometry.angles import wrapped
from suitd.geometry.quaternion import about_z, multiply, quaternion_of, rotate, store_quaternion, turned
from suitd.geometry.vector import dot, scale, store_vector, vector_of

PERIOD_S = 0.1
_NODE_BYTES = NODE.itemsize
_LONGEST_WINDOW_S = 1.01
_RESTARTED_HEADING_RAD = 0.5
_UPSET_RAD = 0.03  # a gap that may have lost this much is an upset
_UPSET_S = 3.0
_LEAST_FREEDOM = 0.001
_FREEDOM_FADES_S = 0.3
_JUMP_RAD = 0.25
_JUMP_DEVIATIONS = 3.0
_MOUNTING_SHARE = 0.65  # an error in three directions is within 1.6 times its RMS, not twice, 95% of the time


@kernel
def step_bodies(
    bodies: Records,
    nodes: Records,
    estimates: Floats,
    covariances: Floats,
    spread: Floats,
    sensors: Records,
    dt_s: float,
    corrections: Records,
    root_levers_m: Floats,
) -> None:
    for subject in range(len(bodies)):
        body = bodies[subject]
        body.due_s += dt_s
        body.waited_s += dt_s
        if body.due_s >= PERIOD_S - 1e-6:
            headings = Headings(estimates[subject], covariances[subject], spread, body.rows)
            _step(headings, body, nodes[subject], sensors[subject], corrections[subject])
            _locate_root(nodes[subject], body.expected_root_lever_m, root_levers_m[subject])
            body.due_s = (body.due_s + 1e-6) % PERIOD_S
            body.waited_s = 0.0


@subroutine
def _step(headings: Headings, body: Record, nodes: Records, sensors: Records, corrections: Records) -> None:
    dt_s = body.window_s = body.waited_s
    for index in range(len(nodes)):
        if index + 1 < len(nodes) and sensors[index + 1].mounted:
            prefetch(nodes[index + 1], _NODE_BYTES)
        if sensors[index].mounted:
            _follow_sensor(headings, nodes, index, sensors[index], dt_s)
    if dt_s > _LONGEST_WINDOW_S:
        return
    read_compasses(headings, body, nodes, sensors, dt_s)
    for index in range(len(nodes)):
        node = nodes[index]
        node.roughness = 0.0
        if node.parent < 0 or not (node.ready and nodes[node.parent].ready):
            node.joint_running = False
            continue
        parent = nodes[node.parent]
        if node.joined and sensors[index].inertial and sensors[node.parent].inertial:
            _follow_joint(headings, node, parent, dt_s)
        own = multiply(
            about_z(_heading_from_parent(headings, node, parent)), gyro_from_segment(node, corrections[index])
        )
        heed_anatomy(headings, node, parent, own, gyro_from_segment(parent, corrections[node.parent]), dt_s)
    balance(nodes)
    for index in range(len(nodes)):
        if nodes[index].started:
            _hand_over(headings, body, nodes[index], sensors[index], corrections[index])


@helper
def _follow_sensor(headings: Headings, nodes: Records, index: int, sensor: Record, dt_s: float) -> None:
    node = nodes[index]
    if not sensor.live or dt_s > _LONGEST_WINDOW_S:
        node.ready = 0
        node.lost_variance = 0.0
    else:
        if not node.started:
            node.started = True
            node.restarts, node.unseen_s6 = sensor.restarts, sensor.unseen_s6
        if sensor.restarts != node.restarts:
            node.restarts, node.ready = sensor.restarts, 0
            headings.covariance[node.row + TURN, node.row + TURN] += _RESTARTED_HEADING_RAD**2
            _upset(nodes, index)
        close_window(node, sensor, dt_s)
        if node.lost_variance > _UPSET_RAD**2:
            _upset(nodes, index)
        node.upset_s = max(node.upset_s - dt_s, 0.0)
        node.unbroken_s = max(node.unbroken_s - dt_s * node.pace, 0.0)
    if node.started:
        predict_heading(headings, node, sensor, dt_s)


@subroutine
def _upset(nodes: Records, index: int) -> None:
    """This sensor's heading may have changed by any amount."""
    nodes[index].upset_s = _UPSET_S
    nodes[index].unbroken_s = 0.0
    for other in range(len(nodes)):
        if other == index or nodes[other].parent == index:
            clear_agreement(nodes[other])


@helper
def _heading_from_parent(headings: Headings, node: Record, parent: Record) -> float:
    turns_rad = headings.estimate[node.row + TURN] - headings.estimate[parent.row + TURN]
    return float(node.heading_rad - parent.heading_rad + turns_rad)


@subroutine
def _follow_joint(headings: Headings, node: Record, parent: Record, dt_s: float) -> None:
    """The joint's filter borrows the body's belief about one difference of headings, and hands back a better one."""
    if node.ready < 3 or parent.ready < 3:
        node.joint_running = False
        return
    error_rad = gross_error_rad(node, parent, _heading_from_parent(headings, node, parent), dt_s)
    if error_rad != 0.0:
        relock(headings, node, parent, error_rad)
    variance = begin_difference(headings, node.row + TURN, parent.row + TURN)
    update_joint(node, parent, _heading_from_parent(headings, node, parent), variance, dt_s)
    if node.covariance[HEADING, HEADING] < (1.0 - 1e-6) * variance:
        revise(headings, variance, node.estimate[HEADING], max(node.covariance[HEADING, HEADING], 0.0))
    node.roughness = node.misfit
    parent.roughness = max(parent.roughness, node.misfit)


@helper
def _hand_over(headings: Headings, body: Record, node: Record, sensor: Record, correction: Record) -> None:
    turn, twist, covariance = node.row + TURN, node.row + TWIST, headings.covariance
    sensor.heading_owed = wrapped(sensor.heading_owed + headings.estimate[turn])
    node.heading_rad += headings.estimate[turn]
    headings.estimate[turn] = 0.0
    pose_up = vector_of(node.pose_up)
    if not body.frozen:
        node.twist_rad, node.twist_variance = headings.estimate[twist], covariance[twist, twist]
        untwisted = turned(quaternion_of(node.sensor_from_first), scale(pose_up, -node.twist_rad))
        store_quaternion(correction.sensor_from_segment, turned(untwisted, vector_of(node.refinement_rad)))
    if not node.ready:
        return
    tilt = (node.mean_tilt[0] + 0.0, node.mean_tilt[1] + 0.0, 0.0)
    tilt = rotate(about_z(-sensor.heading_correction - sensor.heading_owed), tilt)
    correction.tilt[0], correction.tilt[1] = tilt[0], tilt[1]

    # What does not move must not turn: corrections wait for a movement to hide in.
    fading = correction.freedom * _FREEDOM_FADES_S / (_FREEDOM_FADES_S + body.window_s)
    correction.freedom = 1.0 if node.upset_s > 0.0 else max(node.pace**2, fading, _LEAST_FREEDOM)
    far_rad = max(_JUMP_RAD, _JUMP_DEVIATIONS * math.sqrt(covariance[turn, turn]))
    correction.must_jump = abs(sensor.heading_owed) > far_rad and correction.freedom < 0.1

    # While the segment stands as in the pose, a wrong heading and the twist that it caused cancel.
    upright = rotate(quaternion_of(node.gyro_from_first), pose_up)[2]
    variance = covariance[turn, turn] - 2.0 * upright * covariance[turn, twist]
    variance += dot(pose_up, pose_up) * covariance[twist, twist]
    variance += _MOUNTING_SHARE * (node.mounting_variances[0] + node.mounting_variances[1] + node.mounting_variances[2])
    correction.variance = variance + max(2.0 * node.mean_tilt_variance, node.tilt_variance)
    correction.jerk_squared, correction.unseen_s6 = jerk_squared(node), node.unseen_s6


@helper
def _locate_root(nodes: Records, expected_lever_m: Floats, lever_m: Floats) -> None:
    count = 0
    store_vector(lever_m, vector_of(expected_lever_m))
    for index in range(1, len(nodes)):
        if nodes[index].parent == 0 and nodes[index].looseness == 1.0:
            count += 1
            for axis in range(3):
                moved_m = nodes[index].estimate[PARENT_LEVER + axis] - nodes[index].expected_levers_m[axis]
                lever_m[axis] += (expected_lever_m[axis] + moved_m - lever_m[axis]) / count
