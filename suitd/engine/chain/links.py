"""The body model of a group of subjects, which takes a step ten times a second."""

from collections.abc import Mapping, Sequence

import numpy as np

from suitd.base.arrays import Floats, aligned_zeros
from suitd.body.calibration import Mounting, Origin
from suitd.body.calibration_steps import Suit
from suitd.body.linkage import sensor_offsets_m
from suitd.body.skeleton import Shape
from suitd.engine.chain.drift import GAIN_ERROR
from suitd.engine.chain.fresh import fresh_nodes
from suitd.engine.chain.headings import GAIN, NORTH, TURN, TWIST, rows_for
from suitd.engine.chain.state import CHILD_LEVER, PARENT_LEVER, BodyModel, Node, SegmentCorrection
from suitd.engine.chain.step import COUNCIL_EVERY, PERIOD_S, Models, step_bodies
from suitd.engine.limbs.state import Limb, fresh_limbs
from suitd.engine.sensor import Sensor
from suitd.engine.tick import at_each_tick
from suitd.geometry.batch import apply
from suitd.jit.calls import Partial
from suitd.jit.records import RecordTable

# Standard deviations.
_STORED_HEADING_RAD = 0.4  # the filters have started anew since
_STORED_NORTH_RAD = 0.03
_LEAST_HEADING_RAD = 0.01
_HELD_POSE_RAD = 0.025
_UNBROKEN_S = 60.0


class Links:
    def __init__(self, suits: Sequence[Suit], shapes: Sequence[Shape]) -> None:
        count, segments = len(suits), len(suits[0].skeleton.segments)
        fresh = [fresh_nodes(suit, shape) for suit, shape in zip(suits, shapes, strict=True)]
        self._fresh = Node.table(count, segments)
        self._fresh[:] = fresh
        self.nodes = Node.table(count, segments)
        self.nodes[:] = self._fresh
        self.corrections = SegmentCorrection.table(*self.nodes.shape)
        self.beyond_limits = np.zeros(self.nodes.shape, np.float32)  # each joint's share of recent time
        self.root_levers_m = -np.array([sensor_offsets_m(*each)[0] for each in zip(suits, shapes, strict=True)])
        """From the root's sensor to the root, as the joints below it have it."""
        self.skeleton, self.shapes = suits[0].skeleton, shapes
        self.limbs = Limb.table(count, len(fresh_limbs(self.skeleton, shapes[0], {})))
        self.bodies = BodyModel.zeros(count)
        self.bodies["expected_root_lever_m"] = self.root_levers_m
        self.bodies["rows"] = [rows_for(len(suit.sensor_ids)) for suit in suits]
        # Subjects take turns, so that no tick has to do them all.
        self.bodies["due_s"] = np.arange(count) % 10 * PERIOD_S / 10
        self.bodies["steps"] = np.arange(count) // 10 % COUNCIL_EVERY
        self.estimates = aligned_zeros(count, rows_for(segments))
        self.covariances = aligned_zeros(count, rows_for(segments), rows_for(segments))

    def reset(self, row: int, mountings: Mapping[int, Mounting], segment_from_functional: Floats) -> None:
        """Start from a calibration, whose mountings are given by segment."""
        self.nodes[row], self.corrections[row], self.beyond_limits[row] = self._fresh[row], 0, 0
        self.estimates[row] = self.covariances[row, : self.bodies["rows"][row]] = 0.0
        self.corrections["variance"][row] = np.pi**2
        body = self.bodies[row]
        body["knows_north"] = False
        body["calibrations"] += 1
        body["usual_for_s"] = body["common_misfit"] = body["bend_doubt"] = 0.0
        self._turn_hinges(row, segment_from_functional)
        self.limbs[row] = fresh_limbs(self.skeleton, self.shapes[row], mountings)
        if mountings:
            self._start_sensors(row, mountings)
        stored = [each.heading_rad for each in mountings.values() if each.by_north and each.origin is None]
        if stored and all(each.origin is None for each in mountings.values()):
            body["knows_north"] = True
            self.estimates[row, NORTH] = np.angle(np.exp(1j * np.array(stored)).sum())
            self.covariances[row, NORTH, NORTH] = _STORED_NORTH_RAD**2

    def _turn_hinges(self, row: int, segment_from_functional: Floats) -> None:
        nodes, axes = self.nodes[row], self._fresh["hinge_axis"][row]
        nodes["own_hinge_axis"] = apply(segment_from_functional, axes)
        nodes["hinge_axis"] = nodes["calibrated_hinge_axis"] = apply(segment_from_functional[nodes["parent"]], axes)

    def _start_sensors(self, row: int, mountings: Mapping[int, Mounting]) -> None:
        nodes, covariance, segments = self.nodes[row], self.covariances[row], np.array(list(mountings))
        origins = [each.origin for each in mountings.values()]
        sensor_from_segment = np.array([each.sensor_from_segment for each in mountings.values()])
        nodes["sensor_from_first"][segments] = sensor_from_segment
        self.corrections["sensor_from_segment"][row, segments] = sensor_from_segment
        doubts_rad = [each.doubt_rad or (_HELD_POSE_RAD,) * 3 for each in mountings.values()]
        nodes["mounting_variances"][segments] = np.square(doubts_rad)
        nodes["upset_s"][segments] = [1.0 if each else 5.0 for each in origins]
        pose_ups = np.array([each.pose_up if each else (0.0, 0.0, 0.0) for each in origins])
        twisted = pose_ups.any(axis=1)  # a wrong heading is in these mountings too
        nodes["pose_up"][segments] = pose_ups
        nodes["unbroken_s"][segments] = _UNBROKEN_S * twisted

        variances = np.square(
            [max(each.heading_doubt_rad, _LEAST_HEADING_RAD) if each else _STORED_HEADING_RAD for each in origins]
        )
        nodes["heading_variance"][segments] = variances
        firsts = nodes["row"][segments]
        covariance[firsts + GAIN, firsts + GAIN] = GAIN_ERROR**2
        covariance[firsts + TURN, firsts + TURN] = variances
        for one, other in ((TURN, TWIST), (TWIST, TURN), (TWIST, TWIST)):
            covariance[firsts + one, firsts + other] = variances * twisted

    def set_frozen(self, row: int, frozen: bool) -> None:
        self.bodies["frozen"][row] = frozen

    def origin(self, row: int, segment: int, steered_rad: float) -> Origin:
        """For a mounting as it is now. What all headings have in common is no doubt: it only says where x points."""
        turns = self.nodes["row"][row][self.nodes["started"][row]] + TURN
        own, covariance = self.nodes["row"][row, segment] + TURN, self.covariances[row]
        if own not in turns:
            return Origin(steered_rad, float(np.sqrt(covariance[own, own])))
        best = turns[covariance[turns, turns].argmin()]
        variance = covariance[own, own] - 2 * covariance[own, best] + covariance[best, best]
        return Origin(steered_rad, float(np.sqrt(max(variance, 0.0))))

    def lever_shifts_m(self, rows: int | slice) -> Floats:
        """How far each joint's two levers have moved from where the skeleton has them."""
        nodes = self.nodes[rows]
        shifts_m = nodes["estimate"][..., PARENT_LEVER : CHILD_LEVER + 3] - nodes["expected_levers_m"]
        return np.asarray(np.linalg.norm(shifts_m, axis=-1), float)

    def bind(self, sensors: RecordTable[Sensor], rows: slice) -> Partial:
        """The kernel that lets time pass for these subjects."""
        models = Models(
            self.bodies[rows],
            self.nodes[rows],
            self.corrections[rows],
            self.root_levers_m[rows],
            self.estimates[rows],
            self.covariances[rows],
            aligned_zeros(self.estimates.shape[1]),
        )
        return at_each_tick(step_bodies, models, sensors[rows])
