"""The joints of a group of subjects, looked at ten times a second."""

import zlib
from collections.abc import Sequence

import numpy as np

from suitd.base.arrays import Floats, Record, Records
from suitd.base.jit import helper, kernel, subroutine
from suitd.base.prefetch import prefetch
from suitd.body.calibration_steps import Suit
from suitd.body.linkage import linkages, sensor_offsets_m
from suitd.body.skeleton import Shape
from suitd.engine.chain.balance import balance
from suitd.engine.chain.joint_filter import TILT_RAD, let_heading_wander, update_hinge, update_joint
from suitd.engine.chain.state import (
    CHILD_LEVER,
    CORRECTION,
    HEADING,
    HEADING_DRIFT,
    NODE,
    PARENT_LEVER,
    SINK,
    SIZE,
    TILT,
)
from suitd.filters.covariance import forget
from suitd.filters.interface import DISTURBED, NORTH
from suitd.geometry.batch import apply, normalise
from suitd.geometry.quaternion import about_z, multiply, quaternion_of, rotate, store_quaternion
from suitd.geometry.vector import dot, scale, store_vector, subtract, vector_of

PERIOD_S = 0.1
_NODE_BYTES = NODE.itemsize
_LONGEST_WINDOW_S = 0.5

# Standard deviations, before any motion.
_GUESSED_LEVER_M, _STATED_LEVER_M = 0.07, 0.01
_CALIBRATED_HEADING_RAD, _RESTARTED_HEADING_RAD = 0.05, 0.3
_DRIFT_RAD_S, _SINK_M_S2 = 0.002, 0.2
_INDIRECT_LOOSENESS = 3.0
_HINGE_RAD, _LOOSE_HINGE_RAD = 0.07, 0.15
_GAIT_M2_S2 = 0.05  # a joint's activity

# How far a sensor's own heading is doubted, in rad².
_CLEAN_COMPASS, _DISTURBED_COMPASS = 0.012**2, 0.1**2
_NO_COMPASS, _NO_COMPASS_AT_THE_TOP = 1e4, 1.0  # with no compass at all, the others follow the topmost sensor
_DOUBT_FADES_S = 5.0


class Links:
    def __init__(self, suits: Sequence[Suit], shapes: Sequence[Shape]) -> None:
        self._fresh = np.zeros((len(suits), len(suits[0].skeleton.segments)), NODE)  # np.stack would copy the dtype
        for row, (suit, shape) in enumerate(zip(suits, shapes, strict=True)):
            self._fresh[row] = _fresh_nodes(suit, shape)
        self.nodes = self._fresh.copy()
        self.corrections = np.zeros(self.nodes.shape, CORRECTION)
        self.beyond_limits = np.zeros(self.nodes.shape, np.float32)  # each joint's share of recent time
        self.root_levers_m = -np.array([sensor_offsets_m(*each)[0] for each in zip(suits, shapes, strict=True)])
        """From the root's sensor to the root, as the joints below it have it."""
        self._fresh_root_levers_m = self.root_levers_m.copy()
        # Subjects take turns, so that no tick has to do them all.
        self._waited_s = np.column_stack([np.arange(len(suits)) % 10 * PERIOD_S / 10, np.zeros(len(suits))])
        self._unseen_s: float | None = None

    def reset(self, row: int, segment_from_functional: Floats) -> None:
        self.nodes[row], self.corrections[row], self.beyond_limits[row] = self._fresh[row], 0, 0
        nodes = self.nodes[row]
        nodes["own_hinge_axis"] = apply(segment_from_functional, nodes["hinge_axis"])
        nodes["hinge_axis"] = apply(segment_from_functional[nodes["parent"]], nodes["hinge_axis"])

    def parts(self) -> dict[str, Records]:
        """The running state, by subject."""
        return {
            key: getattr(self, key) for key in ("nodes", "corrections", "beyond_limits", "root_levers_m", "_waited_s")
        }

    def fingerprint(self, row: int) -> int:
        """Of how a subject's sensors are linked, and of their levers."""
        return zlib.crc32(self._fresh["parent"][row].tobytes() + self._fresh["estimate"][row].round(4).tobytes())

    def lever_shifts_m(self, rows: int | slice) -> Floats:
        """How far each joint's two levers have moved from where the skeleton has them."""
        shifts_m = (self.nodes["estimate"][rows] - self._fresh["estimate"][rows])[..., PARENT_LEVER : CHILD_LEVER + 3]
        return np.asarray(np.linalg.norm(shifts_m, axis=-1), float)

    def pass_time(self, dt_s: float) -> None:
        self._unseen_s = dt_s + (self._unseen_s or 0.0)

    def update(self, sensors: Records) -> None:
        """Any stage that needs the results calls this; the first call of a tick does the work."""
        if self._unseen_s is not None:
            _update(
                self.nodes,
                self._fresh,
                sensors,
                self._waited_s,
                self._unseen_s,
                self.corrections,
                self._fresh_root_levers_m,
                self.root_levers_m,
            )
            self._unseen_s = None


def _fresh_nodes(suit: Suit, shape: Shape) -> Records:
    skeleton, nodes = suit.skeleton, np.zeros(len(suit.skeleton.segments), NODE)
    nodes["parent"], nodes["compass_doubt"] = -1, _CLEAN_COMPASS
    for link in linkages(suit, shape):
        node, deviations = nodes[link.child], np.zeros(SIZE)
        node["parent"], node["looseness"] = link.parent, 1.0 if link.direct else _INDIRECT_LOOSENESS
        if link.direct:
            node["hinge_axis"] = skeleton.hinge_axes[link.child]
            node["twist_axis"] = normalise(shape.tips_m[link.child]) * skeleton.twists[link.child]
            node["hinge_play_rad"] = _LOOSE_HINGE_RAD if skeleton.twists[link.child] else _HINGE_RAD
            if skeleton.swings[link.child] and not node["hinge_axis"].any():
                node["hinge_axis"], node["hinge_play_rad"], node["only_in_gait"] = (0, 1, 0), _LOOSE_HINGE_RAD, True
        deviations[[TILT, TILT + 1, HEADING, HEADING_DRIFT, SINK]] = (
            TILT_RAD,
            TILT_RAD,
            _CALIBRATED_HEADING_RAD,
            _DRIFT_RAD_S,
            _SINK_M_S2,
        )
        for first, segment, lever_m in (
            (PARENT_LEVER, link.parent, link.parent_lever_m),
            (CHILD_LEVER, link.child, link.child_lever_m),
        ):
            node["estimate"][first : first + 3] = lever_m
            stated = link.direct and skeleton.segments[segment] in suit.sensor_offsets_m
            deviations[first : first + 3] = _STATED_LEVER_M if stated else _GUESSED_LEVER_M
        node["covariance"] = np.diag(deviations**2)
    return nodes


@kernel
def _update(
    nodes: Records,
    fresh: Records,
    sensors: Records,
    waited_s: Floats,
    dt_s: float,
    corrections: Records,
    fresh_root_levers_m: Floats,
    root_levers_m: Floats,
) -> None:
    for subject in range(len(nodes)):
        turn = waited_s[subject]  # since it was due, and since it was done
        turn[0], turn[1] = turn[0] + dt_s, turn[1] + dt_s
        if turn[0] >= PERIOD_S - 1e-6:
            _update_subject(nodes[subject], sensors[subject], turn[1])
            balance(nodes[subject], corrections[subject])
            _locate_root(nodes[subject], fresh[subject], fresh_root_levers_m[subject], root_levers_m[subject])
            turn[0], turn[1] = (turn[0] + 1e-6) % PERIOD_S, 0.0


@subroutine
def _update_subject(nodes: Records, sensors: Records, dt_s: float) -> None:
    for index in range(len(nodes)):
        node, sensor = nodes[index], sensors[index]
        if index + 1 < len(nodes) and sensors[index + 1].live:
            prefetch(nodes[index + 1], _NODE_BYTES)
        if not (sensor.live and sensor.mounted and dt_s < _LONGEST_WINDOW_S):
            node.ready, node.joint_running = 0, False
            continue
        if sensor.restarts != node.restarts and node.restarts > 0:
            _doubt_joints_of(nodes, index)
        node.restarts = sensor.restarts
        _close_window(
            node,
            sensor,
            nodes[node.parent].heading_from_top + node.estimate[HEADING] if node.parent >= 0 else 0.0,
            dt_s,
        )
        _judge_compass(node, sensor, dt_s)
        if node.parent < 0:
            continue
        parent = nodes[node.parent]
        if node.ready < 3 or parent.ready < 3:
            node.joint_running = False
            continue
        if dot(vector_of(node.hinge_axis), vector_of(node.hinge_axis)) > 0.0:
            # Real hinges are loose: with two good compasses, the model would only add its own error.
            needed = max(node.compass_doubt, parent.compass_doubt) > 4.0 * _CLEAN_COMPASS
            update_hinge(node, parent, dt_s, needed and (node.activity > _GAIT_M2_S2 or not node.only_in_gait))
        if sensor.inertial and sensors[node.parent].inertial:
            update_joint(node, parent, dt_s)
        else:
            let_heading_wander(node, dt_s)


@helper
def _doubt_joints_of(nodes: Records, index: int) -> None:
    nodes[index].ready = 0
    nodes[index].compass_doubt = max(nodes[index].compass_doubt, _DISTURBED_COMPASS)
    for other in range(len(nodes)):
        if nodes[other].parent >= 0 and index in (other, nodes[other].parent):
            forget(nodes[other], HEADING, _RESTARTED_HEADING_RAD**2)


@helper
def _close_window(node: Record, sensor: Record, heading_from_top: float, dt_s: float) -> None:
    top_from_scene, scene_from_earth = about_z(heading_from_top), quaternion_of(sensor.scene_from_earth)
    scene_from_segment = multiply(
        scene_from_earth, multiply(quaternion_of(sensor.earth_from_sensor), quaternion_of(sensor.sensor_from_segment))
    )
    store_quaternion(node.top_from_segment_before, multiply(top_from_scene, quaternion_of(node.scene_from_segment)))
    store_quaternion(node.top_from_segment, multiply(top_from_scene, scene_from_segment))
    store_quaternion(node.scene_from_segment, scene_from_segment)
    mean_velocity = scale(subtract(vector_of(sensor.position), vector_of(node.position)), 1.0 / dt_s)
    step = rotate(multiply(top_from_scene, scene_from_earth), subtract(mean_velocity, vector_of(node.mean_velocity)))
    store_vector(node.velocity_step, step)
    store_vector(node.mean_velocity, mean_velocity)
    store_vector(node.position, vector_of(sensor.position))
    node.heading_from_top, node.ready = heading_from_top, min(node.ready + 1, 3)
    if node.ready == 3:
        node.shaking += dt_s / (_DOUBT_FADES_S + dt_s) * (dot(step, step) / dt_s**2 - node.shaking)


@helper
def _judge_compass(node: Record, sensor: Record, dt_s: float) -> None:
    if not (sensor.by_north and sensor.health & NORTH):
        node.compass_doubt = _NO_COMPASS if node.parent >= 0 else _NO_COMPASS_AT_THE_TOP
    elif sensor.health & DISTURBED:  # the gyroscope alone is good for a while
        node.compass_doubt += dt_s / (20.0 * _DOUBT_FADES_S) * _DISTURBED_COMPASS
    else:
        doubt = min(node.compass_doubt, _DISTURBED_COMPASS)
        node.compass_doubt = doubt + dt_s / (_DOUBT_FADES_S + dt_s) * (_CLEAN_COMPASS - doubt)


@helper
def _locate_root(nodes: Records, fresh: Records, fresh_lever_m: Floats, lever_m: Floats) -> None:
    count = 0
    store_vector(lever_m, vector_of(fresh_lever_m))
    for index in range(1, len(nodes)):
        if nodes[index].parent == 0 and nodes[index].looseness == 1.0:
            count += 1
            for axis in range(3):
                moved_m = nodes[index].estimate[PARENT_LEVER + axis] - fresh[index].estimate[PARENT_LEVER + axis]
                lever_m[axis] += (fresh_lever_m[axis] + moved_m - lever_m[axis]) / count
