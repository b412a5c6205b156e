"""All that the engine needs to know about one subject."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from suitd.body.calibration_steps import Suit
from suitd.body.skeleton import Shape
from suitd.engine.readout import Quirks
from suitd.engine.stage import Stage
from suitd.filters.interface import Filter


@dataclass(frozen=True)
class Subject:
    name: str
    suit: Suit
    shape: Shape
    filters: Mapping[str, Filter]  # by segment, for each sensor of the suit
    stages: tuple[Stage, ...]
    start_m: tuple[float, float] = (0.0, 0.0)
    quirks: Mapping[str, Quirks] = field(default_factory=dict)  # by segment
    height_m: float | None = None
