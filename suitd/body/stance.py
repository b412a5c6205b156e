"""How each sensor lies when its wearer stands upright, which is all of a mounting but its twist about the vertical.

A sensor's *upright frame* is fixed to the sensor, and has its z up in that stance. The twist turns it to face forward:

    sensor_from_segment = sensor_from_upright · about_z(-twist) · pose
"""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Bools, Floats
from suitd.body.calibration_steps import HeldPose, Snapshot
from suitd.body.stretch import UP, Stretch
from suitd.geometry.batch import apply, compose, from_headings, invert


@dataclass(frozen=True)
class Stance:
    pose: Floats  # scene_from_segment (segment, 4)
    sensor_from_upright: Floats
    has_north: Bools
    twist_by_compass_rad: Floats  # but for an angle that all share
    # The sensors at a moment of this run when the pose was held. Each upright frame then was the level frame.
    moment: Snapshot | None

    @classmethod
    def held_in(cls, held: HeldPose, *, same_run: bool = True) -> "Stance":
        sensors = held.sensors
        steered_rad = sensors.compass_turns_rad()
        level_from_sensor = compose(from_headings(-steered_rad), sensors.earth_from_sensor)
        moment = sensors if same_run else None
        return cls(held.scene_from_segment, invert(level_from_sensor), sensors.has_north, steered_rad, moment)

    @property
    def up(self) -> Floats:
        """(segment, 3), in each sensor's frame."""
        return apply(self.sensor_from_upright, UP)

    def level(self, vectors: Floats) -> np.ndarray:
        """The level part of vectors (..., segment, 3) in the sensors' frames, as x + iy in the upright frames."""
        return np.asarray(apply(invert(self.sensor_from_upright), vectors) @ [1, 1j, 0])

    def tilts_rad(self, stretch: Stretch) -> np.ndarray:
        """(instant, segment): complex numbers that point where each segment's top has gone, as long as the angle."""
        away = self.level(stretch.up)
        angle_rad = np.arctan2(np.abs(away), (stretch.up * self.up).sum(axis=-1))
        return np.asarray(-np.exp(1j * np.angle(away)) * angle_rad * stretch.whole)

    def facings(self, stretch: Stretch) -> np.ndarray:
        return facings(compose(stretch.level_from_sensor, self.sensor_from_upright))

    def mounting(self, segment: int, twist_rad: float) -> Floats:
        """sensor_from_segment."""
        return compose(self.sensor_from_upright[segment], from_headings(-twist_rad), self.pose[segment])


def facings(outer_from_upright: Floats) -> np.ndarray:
    """Headings as complex numbers, which shrink as a frame tips over and its heading loses its meaning."""
    return np.asarray((outer_from_upright[..., 0] + 1j * outer_from_upright[..., 3]) ** 2)
