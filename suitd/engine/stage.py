"""What a stage of the body pipeline is, and what it works on."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import AnyArray, Bytes, Floats, Ints
from suitd.base.plugins import load_plugin
from suitd.base.settings import Settings
from suitd.body.skeleton import Skeleton
from suitd.engine.chain.links import Links
from suitd.engine.locomotion.state import Ground
from suitd.engine.sensor import Sensor
from suitd.jit.records import Records, RecordTable

DEFAULT_STAGES = ("calibrate", "refine", "tilt", "heading", "limits", "hold", "infer", "place")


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
    sensors: RecordTable[Sensor]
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
    grounds: Records[Ground]  # (subject,)


class Stage(Settings):
    """One step from sensor orientations to poses.

    A subclass's fields are its settings. It holds no running state: the engine keeps that for it.
    """

    def new_memory(self, bodies: Bodies) -> AnyArray:
        """What the stage carries from one instant to the next, with subjects along the first axis."""
        return np.zeros(len(bodies.subjects))

    @abstractmethod
    def run(self, bodies: Bodies, memory: AnyArray) -> None:
        """Work on one instant. Worker threads call this at the same time with different groups."""


def stage_class(kind: str) -> type[Stage]:
    return load_plugin("suitd.stages", kind, Stage)  # type: ignore[type-abstract]
