"""Subjects with the same skeleton and stages, worked on together, so that Python runs once a group, not a person."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from suitd.base.arrays import AnyArray, Bools, Floats, Ints, brief_copy
from suitd.base.poses import Poses, SegmentState
from suitd.body.calibration import Calibration, Mounting, Origin
from suitd.body.joint_angles import JointAngles
from suitd.body.lineup import lineup_of
from suitd.engine.chain.links import Links
from suitd.engine.chain.stated_joints import stated_joints
from suitd.engine.confidence import rate_segments
from suitd.engine.fusion import Fusion
from suitd.engine.intake import Intake
from suitd.engine.limbs.state import learnt_lengths_m
from suitd.engine.locomotion.state import Ground
from suitd.engine.program import KernelStep, Program, PythonStep
from suitd.engine.resample import resample
from suitd.engine.sensor import Sensor
from suitd.engine.stage import CHANGED_BY_STAGES, Bodies, KernelStage, Stage
from suitd.engine.subject import Subject
from suitd.engine.tick import OnFault, Tick, at_each_tick
from suitd.filters.interface import Filter, StatedJoint
from suitd.geometry.batch import compose, from_headings, headings_of, identities, invert
from suitd.jit.calls import Partial

_SURE = Origin(steered_rad=0.0, heading_doubt_rad=0.0)


class Cohort:
    def __init__(self, subjects: Sequence[Subject], intake: Intake, track_by_id: Mapping[int, int]) -> None:
        self.subjects, self.intake = tuple(subjects), intake
        skeleton, names = subjects[0].suit.skeleton, tuple(subject.name for subject in subjects)
        size = (len(subjects), len(skeleton.segments))
        self.track_of = np.full(size, -1)
        self.sensor_ids = np.array([[each.suit.sensor_ids.get(s, -1) for s in skeleton.segments] for each in subjects])
        members: dict[Filter, list[int]] = defaultdict(list)
        rows: dict[Filter, list[int]] = defaultdict(list)
        for row, subject in enumerate(subjects):
            # Parents first, for the filters that pass acceleration down the chain.
            for segment, sensor_id in sorted(subject.suit.sensor_ids.items(), key=lambda each: skeleton.index(each[0])):
                self.track_of[row, skeleton.index(segment)] = track_by_id[sensor_id]
                members[subject.filters[segment]].append(track_by_id[sensor_id])
                rows[subject.filters[segment]].append(row)
        self.fusions = [Fusion(each, intake, np.array(members[each]), np.array(rows[each])) for each in members]

        sensors = Sensor.table(*size)
        sensors["worn"] = self.track_of >= 0
        sensors["earth_from_sensor"] = sensors["sensor_from_segment"] = sensors["scene_from_earth"] = identities()
        self.bodies = Bodies(
            skeleton=skeleton,
            subjects=names,
            offsets_m=np.stack([subject.shape.offsets_m for subject in subjects]),
            tips_m=np.stack([subject.shape.tips_m for subject in subjects]),
            soles_m=np.stack([subject.shape.soles_m for subject in subjects]),
            sensors=sensors,
            starts_m=np.array([subject.start_m for subject in subjects], float),
            placements=np.zeros(len(subjects), np.int64),
            links=Links([subject.suit for subject in subjects], [subject.shape for subject in subjects]),
            dt_s=0.0,
            scene_from_segment=identities(*size),
            state=np.full(size, SegmentState.INFERRED, np.uint8),
            root_m=np.zeros((len(subjects), 3)),
            contacts=np.zeros((len(subjects), len(skeleton.sole_segments)), np.uint8),
            confidence_rad=np.full(size, np.pi),
            jumps=np.zeros(len(subjects), np.int64),
            grounds=Ground.zeros(len(subjects)),
        )
        self._stages = [(stage, stage.new_memory(self.bodies)) for stage in subjects[0].stages]
        # Those that hold state, and can be saved as bytes.
        self.memories = {
            f"{n} {stage.signature}": memory
            for n, (stage, memory) in enumerate(self._stages)
            if memory.flags.writeable and not memory.dtype.hasobject
        }
        self._angles, self.functional = JointAngles(skeleton, len(subjects)), identities(*size)
        self._lineup = lineup_of(names, skeleton, [subject.shape for subject in subjects], self._angles)
        self.calibrated = np.zeros(len(subjects), bool)
        self.joints = StatedJoint.zeros(len(intake.tracks))
        # Without stated offsets, mountings change no joint.
        self._stated = [bool(subject.suit.sensor_offsets_m) for subject in subjects]
        self._join(range(len(subjects)))
        self.program = Program(self._steps(), len(subjects))

    def _join(self, rows: Iterable[int]) -> None:
        for row in rows:
            subject, tracks = self.subjects[row], self.track_of[row]
            first_mountings = self.bodies.links.nodes["sensor_from_first"][row].astype(float)
            joints = stated_joints(subject.suit, subject.shape, self.bodies.sensors[row], first_mountings)
            joints["parent"] = np.where(joints["parent"] < 0, -1, tracks[joints["parent"]])
            self.joints[tracks[tracks >= 0]] = joints[tracks >= 0]
        for fusion in self.fusions:
            fusion.join(self.joints)

    def _steps(self) -> list[KernelStep | PythonStep]:
        stages = [self._step_of(stage, memory) for stage, memory in self._stages]
        needs_model = [isinstance(stage, KernelStage) and stage.needs_body_model for stage, _ in self._stages]
        stages.insert([*needs_model, True].index(True), partial(self.bodies.links.bind, self.bodies.sensors))
        return [*(fusion.step() for fusion in self.fusions), self._bind_resampling, *stages, self._bind_confidence]

    def _step_of(self, stage: Stage, memory: AnyArray) -> KernelStep | PythonStep:
        if isinstance(stage, KernelStage) and type(stage).run is KernelStage.run:
            return partial(stage.bind, self.bodies, memory)
        return PythonStep(f"the stage {type(stage).__name__}", partial(self._run_plug_in, stage, memory))

    def _run_plug_in(self, stage: Stage, memory: AnyArray, tick: Tick, _: OnFault) -> None:
        """Kernels hold on to the arrays, so one that the stage replaces is copied back."""
        self.bodies.dt_s = tick.dt_s
        arrays = {key: getattr(self.bodies, key) for key in CHANGED_BY_STAGES}
        try:
            stage.run(self.bodies, memory)
        finally:
            left = {key: getattr(self.bodies, key) for key in arrays}
            vars(self.bodies).update(arrays)
        for key, array in arrays.items():
            if left[key] is not array:
                array[...] = left[key]

    def _bind_resampling(self, rows: slice) -> Partial:
        return at_each_tick(resample, self.intake.feeds, self.track_of[rows], self.bodies.sensors[rows])

    def _bind_confidence(self, rows: slice) -> Partial:
        bodies = self.bodies
        return at_each_tick(
            rate_segments,
            bodies.skeleton.parents,
            bodies.skeleton.flexibility,
            bodies.sensors[rows],
            bodies.links.corrections[rows],
            bodies.state[rows],
            bodies.confidence_rad[rows],
        )

    def poses(self) -> Poses:
        """A copy of what the program last made."""
        bodies = self.bodies
        return Poses(
            self._lineup,
            brief_copy(self.calibrated),
            brief_copy(bodies.root_m),
            brief_copy(bodies.scene_from_segment),
            brief_copy(bodies.state),
            brief_copy(bodies.contacts),
            brief_copy(bodies.confidence_rad),
            brief_copy(bodies.jumps),
            brief_copy(bodies.grounds["belt_m"]),
        )

    def set_calibration(self, row: int, calibration: Calibration, *, replaying: bool = False) -> None:
        """Use those mountings that belong to the sensors now worn."""
        suit, sensors = self.subjects[row].suit, self.bodies.sensors[row]
        mountings = {
            suit.skeleton.index(segment): replace(mounting, origin=mounting.origin or _SURE) if replaying else mounting
            for segment, mounting in calibration.items()
            if suit.sensor_ids.get(segment) == mounting.sensor_id
        }
        sensors["mounted"] = False
        sensors["heading_correction"] = sensors["heading_owed"] = 0.0
        sensors["aligned_restarts"] = sensors["restarts"] + replaying
        sensors["steered_seen_rad"] = sensors["steered_rad"]
        sensors["sensor_from_segment"] = sensors["scene_from_earth"] = self.functional[row] = identities()
        if mountings:
            segments, own = np.array(list(mountings)), list(mountings.values())
            sensors["mounted"][segments] = True
            sensors["sensor_from_segment"][segments] = [each.sensor_from_segment for each in own]
            sensors["scene_from_earth"][segments] = from_headings([each.heading_rad for each in own])
            sensors["by_north"][segments] = [each.by_north for each in own]
            self.functional[row, segments] = [each.segment_from_functional for each in own]
        seen_rad = {index: each.origin.steered_rad for index, each in mountings.items() if each.origin}
        sensors["steered_seen_rad"][list(seen_rad)] = list(seen_rad.values())
        self.bodies.links.reset(row, mountings, self.functional[row])
        self.reset_position(row)
        self.follow_mountings([row])

    def reset_position(self, row: int) -> None:
        self.bodies.placements[row] += 1
        self.bodies.jumps[row] += 1

    def follow_mountings(self, rows: Sequence[int]) -> None:
        """Bring up to date what is derived from them."""
        sensors = self.bodies.sensors
        for row in rows:
            self._angles.refine(row, self.functional[row])
        self._join([row for row in rows if self._stated[row]])
        self.calibrated[:] = sensors["mounted"].any(axis=1) & (sensors["mounted"] == sensors["worn"]).all(axis=1)

    def follow_handover(self) -> None:
        """The same for all rows at once, when they were copied with their joints."""
        self._angles.refine(slice(None), self.functional)
        self.follow_mountings([])

    def start_filters_from(self, row: int, scene_from_segment: Floats, segments: Bools) -> None:
        """Put these segments' filters, which must be live, where the calibration says that this pose is now."""
        sensors, tracks = self.bodies.sensors[row][segments], self.track_of[row][segments]
        wanted = compose(
            invert(sensors["scene_from_earth"]), scene_from_segment[segments], invert(sensors["sensor_from_segment"])
        )
        filtered = self.intake.tracks["earth_from_sensor"]  # at their last samples, a little before this instant
        filtered[tracks] = compose(wanted, invert(sensors["earth_from_sensor"]), filtered[tracks])
        self.lead_in(tracks)

    def lead_in(self, tracks: Ints) -> None:
        for fusion in self.fusions:
            if len(own := tracks[fusion.state_of[tracks] >= 0]):
                try:
                    fusion.lead_in(own)
                except Exception:  # a plug-in's, which its next sample will bring up again, to be reported
                    self.intake.tracks["running"][own] = False

    def mountings(self, row: int) -> dict[int, Mounting]:
        """Those in use, by segment, as the body model has them now."""
        sensors, links = self.bodies.sensors[row], self.bodies.links
        headings_rad = headings_of(sensors["scene_from_earth"].astype(float))
        headings_rad += sensors["heading_correction"] + sensors["heading_owed"]
        headings_rad += sensors["steered_seen_rad"] - sensors["steered_rad"]
        doubts_rad, lengths_m = np.sqrt(links.nodes["mounting_variances"][row]), learnt_lengths_m(links.limbs[row])
        return {
            index: Mounting(
                int(self.sensor_ids[row, index]),
                tuple(links.corrections["sensor_from_segment"][row, index].tolist()),
                float(np.angle(np.exp(1j * headings_rad[index]))),
                bool(sensors["by_north"][index]),
                tuple(self.functional[row, index].tolist()),
                doubt_rad=tuple(doubts_rad[index].tolist()),
                length_m=lengths_m.get(index),
                origin=links.origin(row, index, float(sensors["steered_rad"][index])),
            )
            for index in np.flatnonzero(sensors["mounted"]).tolist()
        }

    def calibration(self, row: int) -> Calibration:
        return {self.bodies.skeleton.segments[index]: mounting for index, mounting in self.mountings(row).items()}
