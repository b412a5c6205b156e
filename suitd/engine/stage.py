"""What a stage of the body pipeline is, and what it works on."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from suitd.base.arrays import AnyArray, Bytes, Floats, Ints
from suitd.base.plugins import load_plugin
from suitd.base.settings import Settings
from suitd.body.skeleton import Skeleton
from suitd.engine.chain.links import Links
from suitd.engine.locomotion.state import Ground
from suitd.engine.sensor import Sensor
from suitd.engine.tick import run_once, tick_of
from suitd.jit.calls import Partial
from suitd.jit.records import Records, RecordTable

DEFAULT_STAGES = ("calibrate", "refine", "tilt", "heading", "limits", "hold", "infer", "place")


CHANGED_BY_STAGES = ("scene_from_segment", "state", "root_m", "contacts", "confidence_rad", "jumps", "grounds")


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


class KernelStage(Stage):
    """A stage that is one kernel, which the engine runs without Python."""

    needs_body_model: ClassVar[bool] = False
    """The body model takes its step before the first such stage."""

    @abstractmethod
    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        """The kernel for these subjects, from `at_each_tick`."""

    def run(self, bodies: Bodies, memory: AnyArray) -> None:
        """For a plug-in that builds on this stage. It is slow."""
        run_once(self.bind(bodies, memory, slice(None)), tick_of(0, bodies.dt_s, 0, 0))


def stage_class(kind: str) -> type[Stage]:
    return load_plugin("suitd.stages", kind, Stage)  # type: ignore[type-abstract]
