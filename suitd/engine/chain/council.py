"""A step of the whole body's filter: hear gyroscopes, compasses, joints and anatomy, and tell the result."""

from suitd.engine.chain.anatomy import gyro_from_segment, heed_anatomy
from suitd.engine.chain.compasses import read_compasses
from suitd.engine.chain.drift import predict_heading
from suitd.engine.chain.headings import TURN, TWIST, Headings, begin_difference, observe
from suitd.engine.chain.joint_filter import borrow_heading
from suitd.engine.chain.relock import gross_error_rad, relock
from suitd.engine.chain.state import HEADING, BodyModel, Node, SegmentCorrection
from suitd.engine.sensor import Sensor
from suitd.geometry.angles import wrapped
from suitd.geometry.quaternion import about_z, multiply
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Records

_LEAST_NEWS = 1e-5  # the share of its variance that a joint must have taken away to be heard


@helper
def relative_variance(headings: Headings, node: Node, parent: Node) -> float:
    own, other, covariance = node.row + TURN, parent.row + TURN, headings.covariance
    return max(float(covariance[own, own] - 2.0 * covariance[own, other] + covariance[other, other]), 1e-12)


@helper
def _heading_from_parent(headings: Headings, node: Node, parent: Node) -> float:
    turns_rad = headings.estimate[node.row + TURN] - headings.estimate[parent.row + TURN]
    return float(node.heading_rad - parent.heading_rad + turns_rad)


@subroutine
def hold_council(
    headings: Headings,
    body: BodyModel,
    nodes: Records[Node],
    sensors: Records[Sensor],
    corrections: Records[SegmentCorrection],
) -> None:
    dt_s, body.since_council_s = body.since_council_s, 0.0
    for index in range(len(nodes)):
        if nodes[index].started:
            predict_heading(headings, nodes[index], sensors[index], dt_s)
    read_compasses(headings, body, nodes, sensors, dt_s)
    for index in range(len(nodes)):
        node, parent = nodes[index], nodes[max(nodes[index].parent, 0)]
        if node.joint_running:
            _hear_joint(headings, node, parent)
        if node.parent >= 0 and node.ready and parent.ready:
            own = gyro_from_segment(node, corrections[index])
            own = multiply(about_z(_heading_from_parent(headings, node, parent)), own)
            heed_anatomy(headings, node, parent, own, gyro_from_segment(parent, corrections[node.parent]), dt_s)
    for index in range(len(nodes)):
        node, parent = nodes[index], nodes[max(nodes[index].parent, 0)]
        if node.started:
            _hand_over(headings, node, sensors[index], body.frozen)
        if node.parent >= 0:
            node.relative_variance = relative_variance(headings, node, parent)
        if node.joint_running:
            borrow_heading(node, node.heading_rad - parent.heading_rad, node.relative_variance + 0.0)


@subroutine
def _hear_joint(headings: Headings, node: Node, parent: Node) -> None:
    """What the joint has made of the heading that it borrowed, as the one measurement that would have done the same."""
    heading_rad = _heading_from_parent(headings, node, parent)
    error_rad = gross_error_rad(node, heading_rad)
    if error_rad != 0.0:
        relock(headings, node, parent, error_rad)
        return
    learnt = max(node.covariance[HEADING, HEADING], 0.0)
    news = 1.0 - learnt / node.borrowed_variance
    if news > _LEAST_NEWS:
        innovation = wrapped(node.borrowed_heading_rad - heading_rad) + node.estimate[HEADING] / news
        observe(headings, begin_difference(headings, node.row + TURN, parent.row + TURN), innovation, learnt / news)


@helper
def _hand_over(headings: Headings, node: Node, sensor: Sensor, frozen: bool) -> None:
    turn, twist, covariance = node.row + TURN, node.row + TWIST, headings.covariance
    sensor.heading_owed = wrapped(sensor.heading_owed + headings.estimate[turn])
    node.heading_rad += headings.estimate[turn]
    headings.estimate[turn] = 0.0
    node.heading_variance = covariance[turn, turn]
    node.heading_with_twist = covariance[turn, twist]
    if not frozen:
        node.twist_rad = headings.estimate[twist]
    node.twist_variance = covariance[twist, twist] + (headings.estimate[twist] - node.twist_rad) ** 2
