"""One step of the body model: from what each sensor did in a window, to the corrections that the stages show.

The joints' filters take every step. The whole body's filter costs more, and hears their news at every fourth, unless a
sensor has been upset.
"""

from typing import NamedTuple

from suitd.base.arrays import Floats
from suitd.engine.chain.balance import balance
from suitd.engine.chain.council import hold_council, relative_variance
from suitd.engine.chain.drift import gather_drift
from suitd.engine.chain.headings import Headings
from suitd.engine.chain.joint_filter import start_joint, update_joint
from suitd.engine.chain.relock import clear_agreement, gather_agreement
from suitd.engine.chain.state import PARENT_LEVER, BodyModel, Node, SegmentCorrection
from suitd.engine.chain.window import close_window, jerk_squared
from suitd.engine.sensor import Sensor
from suitd.engine.tick import Tick
from suitd.geometry.quaternion import about_z, quaternion_of, rotate, store_quaternion, turned
from suitd.geometry.vector import dot, scale, store_vector, vector_of
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.prefetch import prefetch
from suitd.jit.records import Records, RecordTable

PERIOD_S = 0.1
COUNCIL_EVERY = 4
_NODE_BYTES = Node.dtype.itemsize
_LONGEST_WINDOW_S = 1.01
_RESTARTED_HEADING_RAD = 0.5
_UPSET_RAD = 0.03  # a gap that may have lost this much is an upset
_UPSET_S = 3.0
_LEAST_FREEDOM = 0.001
_FREEDOM_FADES_S = 0.3
_JUMP_RAD = 0.25
_JUMP_DEVIATIONS = 3.0
_JUMP_BELOW_FREEDOM = 0.1
_TILT_COUNTS = 2.5  # a wrong tilt was in the calibration pose too, and misleads the compass
_ALL_ROUND_SHARE = 0.65  # an error in three directions is within 1.6 times its RMS, not twice, 95% of the time


class Models(NamedTuple):
    """The body models of a group, by subject."""

    bodies: Records[BodyModel]
    nodes: RecordTable[Node]
    corrections: RecordTable[SegmentCorrection]
    root_levers_m: Floats
    # These three are the whole body's filter; see `Headings`.
    estimates: Floats
    covariances: Floats
    spread: Floats


@kernel
def step_bodies(models: Models, sensors: RecordTable[Sensor], tick: Tick) -> None:
    for subject in range(len(models.bodies)):
        body, nodes = models.bodies[subject], models.nodes[subject]
        body.due_s += tick.dt_s
        body.waited_s += tick.dt_s
        if body.due_s >= PERIOD_S - 1e-6:
            body.window_s = body.waited_s
            body.due_s = (body.due_s + 1e-6) % PERIOD_S
            body.waited_s = 0.0
            headings = Headings(models.estimates[subject], models.covariances[subject], models.spread, body.rows)
            _step(headings, body, nodes, sensors[subject], models.corrections[subject])
            _locate_root(nodes, body.expected_root_lever_m, models.root_levers_m[subject])


@subroutine
def _step(
    headings: Headings,
    body: BodyModel,
    nodes: Records[Node],
    sensors: Records[Sensor],
    corrections: Records[SegmentCorrection],
) -> None:
    urgent = False
    for index in range(len(nodes)):
        if index + 1 < len(nodes) and sensors[index + 1].mounted:
            prefetch(nodes[index + 1], _NODE_BYTES)
        if sensors[index].mounted:
            _follow_sensor(nodes, index, sensors[index], body.window_s)
            _follow_joint(headings, nodes, index, sensors, body.window_s)
            urgent |= nodes[index].ready > 0 and nodes[index].upset_s > 0.0
    balance(nodes)
    body.since_council_s += body.window_s
    body.steps = (body.steps + 1) % COUNCIL_EVERY
    if urgent or body.steps == 0:
        hold_council(headings, body, nodes, sensors, corrections)
    for index in range(len(nodes)):
        if sensors[index].mounted and nodes[index].ready:
            _prepare_correction(nodes[index], sensors[index], corrections[index], body.window_s)


@subroutine
def _follow_sensor(nodes: Records[Node], index: int, sensor: Sensor, dt_s: float) -> None:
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
            node.gathered.noise += _RESTARTED_HEADING_RAD**2
            _upset(nodes, index)
        close_window(node, sensor, dt_s)
        if node.lost_variance > _UPSET_RAD**2:
            _upset(nodes, index)
        node.upset_s = max(node.upset_s - dt_s, 0.0)
        node.unbroken_s = max(node.unbroken_s - dt_s * node.pace, 0.0)
    if node.started:
        gather_drift(node, sensor, dt_s)
    node.roughness = 0.0


@subroutine
def _upset(nodes: Records[Node], index: int) -> None:
    """This sensor's heading may have changed by any amount."""
    nodes[index].upset_s = _UPSET_S
    nodes[index].unbroken_s = 0.0
    for other in range(len(nodes)):
        if other == index or nodes[other].parent == index:
            clear_agreement(nodes[other])


@subroutine
def _follow_joint(headings: Headings, nodes: Records[Node], index: int, sensors: Records[Sensor], dt_s: float) -> None:
    node = nodes[index]
    if not node.joined:
        return
    parent = nodes[node.parent]
    if node.ready < 3 or parent.ready < 3 or not (sensors[index].inertial and sensors[node.parent].inertial):
        node.joint_running = False
        return
    was_running = node.joint_running
    if not was_running:
        variance = relative_variance(headings, node, parent) + node.gathered.noise + parent.gathered.noise
        start_joint(node, node.heading_rad - parent.heading_rad, variance)
    update_joint(node, parent, dt_s)
    gather_agreement(node, parent, was_running, dt_s)
    node.roughness = node.misfit
    parent.roughness = max(parent.roughness, node.misfit)


@subroutine
def _prepare_correction(node: Node, sensor: Sensor, correction: SegmentCorrection, dt_s: float) -> None:
    pose_up = vector_of(node.pose_up)
    untwisted = turned(quaternion_of(node.sensor_from_first), scale(pose_up, -node.twist_rad))
    store_quaternion(correction.sensor_from_segment, turned(untwisted, vector_of(node.refinement_rad)))
    tilt = (node.mean_tilt[0] + 0.0, node.mean_tilt[1] + 0.0, 0.0)
    tilt = rotate(about_z(-sensor.heading_correction - sensor.heading_owed), tilt)
    correction.tilt[0], correction.tilt[1] = tilt[0], tilt[1]

    # What does not move must not turn: corrections wait for a movement to hide in.
    fading = correction.freedom * _FREEDOM_FADES_S / (_FREEDOM_FADES_S + dt_s)
    correction.freedom = 1.0 if node.upset_s > 0.0 else max(node.pace**2, fading, _LEAST_FREEDOM)
    is_far = sensor.heading_owed**2 > max(_JUMP_RAD**2, _JUMP_DEVIATIONS**2 * node.heading_variance)
    correction.must_jump = is_far and correction.freedom < _JUMP_BELOW_FREEDOM

    # While the segment stands as in the pose, a wrong heading and the twist that it caused cancel.
    upright = rotate(quaternion_of(node.gyro_from_first), pose_up)[2]
    variance = node.heading_variance + node.gathered.noise - 2.0 * upright * node.heading_with_twist
    variance += dot(pose_up, pose_up) * node.twist_variance
    all_round = node.mounting_variances[0] + node.mounting_variances[1] + node.mounting_variances[2]
    all_round += _TILT_COUNTS * max(2.0 * node.mean_tilt_variance, node.tilt_variance)
    correction.variance = variance + _ALL_ROUND_SHARE * all_round
    correction.jerk_squared, correction.unseen_s6 = jerk_squared(node), node.unseen_s6


@helper
def _locate_root(nodes: Records[Node], expected_lever_m: Floats, lever_m: Floats) -> None:
    count = 0
    store_vector(lever_m, vector_of(expected_lever_m))
    for index in range(1, len(nodes)):
        if nodes[index].parent == 0 and nodes[index].looseness == 1.0:
            count += 1
            for axis in range(3):
                moved_m = nodes[index].estimate[PARENT_LEVER + axis] - nodes[index].expected_levers_m[axis]
                lever_m[axis] += (expected_lever_m[axis] + moved_m - lever_m[axis]) / count
