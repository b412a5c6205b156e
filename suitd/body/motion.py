"""A skeleton's movement over time."""

from dataclasses import dataclass

from suitd.base.arrays import Floats


@dataclass(frozen=True)
class Motion:
    period_s: float
    root_m: Floats  # (frame, 3)
    scene_from_segment: Floats  # (frame, segment, 4)
