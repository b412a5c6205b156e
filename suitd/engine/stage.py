"""What a stage of the body pipeline is, and what it works on."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Bytes, Floats, Ints, Records, record_dtype
from suitd.base.plugins import load_plugin
from suitd.base.settings import Settings
from suitd.body.skeleton import Skeleton
from suitd.engine.chain.links import Links

DEFAULT_STAGES = ("calibrate", "refine", "tilt", "heading", "limits", "hold", "infer", "place")

SENSOR = record_dtype(
    earth_from_sensor=(np.float32, 4),
    rate=(np.float32, 3),  # rad/s in the sensor frame, without the bias
    acc=(np.float32, 3),  # m/s² in the sensor frame
    # Integrals of the acceleration in the earth frame. They drift without bound, so use only their changes.
    velocity=(np.float64, 3),
    position=(np.float64, 3),
    worn=np.bool_,
    live=np.bool_,  # the fields above show this instant
    inertial=np.bool_,  # it measures acceleration, so the two integrals mean something
    health=np.uint8,  # Health
    restarts=np.int32,  # of its filter: at the first sample, and after each outage
    steered_rad=np.float64,  # these four are the filter's; see ESTIMATE
    field_earth=(np.float32, 3),
    tilt_variance=np.float32,
    drift_variance=np.float32,
    ahead_s=np.float32,  # how far the orientation is predicted beyond the newest sample
    unseen_s6=np.float64,  # see `unseen_in`
    # Calibration
    mounted=np.bool_,
    sensor_from_segment=(np.float32, 4),
    scene_from_earth=(np.float32, 4),
    by_north=np.bool_,  # scene_from_earth holds across restarts
    aligned_restarts=np.int32,  # or else only while `restarts` equals this
    heading_correction=np.float64,  # rad, that the pipeline adds to the calibration
    heading_owed=np.float64,  # rad, that the body model has found and the pipeline has yet to add
    steered_seen_rad=np.float64,  # the part of `steered_rad` that those two allow for
)


@dataclass
class Bodies:
    """A group of subjects who share a skeleton, at one instant. Arrays are indexed (subject, segment, ...).

    Stages change the last seven arrays in place. Until a stage writes them, they hold the pose before.
    """

    skeleton: Skeleton
    subjects: tuple[str, ...]
    offsets_m: Floats  # each segment's origin in its parent's frame
    tips_m: Floats  # each segment's far end in its own frame
    soles_m: Floats  # (subject, sole, 3), in the frames of skeleton.sole_segments
    sensors: Records  # SENSOR
    starts_m: Floats  # (subject, 2), where each stands at first and after a position reset
    placements: Ints  # (subject,), counts position resets
    links: Links
    dt_s: float  # since the instant before
    scene_from_segment: Floats
    state: Bytes  # SegmentState
    root_m: Floats  # (subject, 3)
    contacts: Bytes  # (subject, sole), 1 where it is planted
    confidence_rad: Floats  # see Poses
    jumps: Ints
    grounds: Records  # (subject,), GROUND


class Stage(Settings):
    """One step from sensor orientations to poses.

    A subclass's fields are its settings. It holds no running state: the engine keeps that for it.
    """

    def new_memory(self, bodies: Bodies) -> Records:
        """What the stage carries from one instant to the next, with subjects along the first axis."""
        return np.zeros(len(bodies.subjects))

    @abstractmethod
    def run(self, bodies: Bodies, memory: Records) -> None:
        """Work on one instant. Worker threads call this at the same time with different groups."""


def stage_class(kind: str) -> type[Stage]:
    return load_plugin("suitd.stages", kind, Stage)  # type: ignore[type-abstract]
