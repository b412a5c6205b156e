"""Where up and north are in the lab. They come from the raw readings, so that no filter has a say in them."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.geometry.batch import apply, compose, headings_of, invert, normalise, shortest_arcs

UP = np.array([0.0, 0.0, 1.0])
_TAPER_S, _BREAK_S = 2.0, 0.1
_LEAST_GRAVITY_M_S2 = 8.0
_LEAST_HORIZONTAL_SHARE = 0.05  # of the field; less gives no direction


def level_from_lab(time_s: Floats, lab_from_sensor: Floats, acc: Floats) -> Floats:
    """The smallest turn that makes z up. In the lab's axes the mean force is gravity's, as speed stays bounded."""
    force = apply(lab_from_sensor, acc)
    known = finite_rows(force)
    if known.sum() < 2:
        raise SuitdError("the accelerometer has no readings while the body is seen; check the recording")
    time_s, force = time_s[known], force[known]
    # Fading in and out around every gap keeps the speed at its edges out of the mean.
    steps_s = np.diff(time_s)
    breaks = steps_s > max(_BREAK_S, 5 * np.median(steps_s))
    stretch = np.append(0, np.cumsum(breaks))
    starts_s, ends_s = time_s[np.append(True, breaks)][stretch], time_s[np.append(breaks, True)][stretch]
    fade = np.minimum(np.minimum(time_s - starts_s, ends_s - time_s) / _TAPER_S, 1)
    gravity = np.average(force, axis=0, weights=np.sin(np.pi / 2 * fade) ** 2 * np.gradient(time_s) + 1e-12)
    if np.linalg.norm(gravity) < _LEAST_GRAVITY_M_S2:
        raise SuitdError(
            f"in the lab's axes gravity averages to {np.linalg.norm(gravity):.1f} m/s²; check that the accelerometer "
            "has the gyroscope's axes, and that the reference turns body vectors into the lab"
        )
    return shortest_arcs(gravity, UP)


@dataclass(frozen=True)
class North:
    heading_rad: float  # the turn about z that points the usual field along y
    scatter_rad: float  # the median angle between that and one reading, seen from above


def find_north(level_from_sensor: Floats, mag: Floats) -> North | None:
    """None if the field has no horizontal direction. Disturbances count little."""
    field = apply(level_from_sensor, mag)
    field = field[finite_rows(field) & field.any(axis=1)]
    if not len(field):
        return None
    usual = np.median(field, axis=0)
    for _ in range(10):
        squares = ((field - usual) ** 2).sum(axis=1)
        usual = np.average(field, axis=0, weights=(1 + squares / (2 * np.median(squares) + 1e-30)) ** -2 + 1e-30)
    if np.hypot(*normalise(usual)[:2]) < _LEAST_HORIZONTAL_SHARE:
        return None
    bearings = (field[:, 1] + 1j * field[:, 0]) / (usual[1] + 1j * usual[0])
    return North(float(np.arctan2(usual[0], usual[1])), float(np.median(np.abs(np.angle(bearings)))))


def heading_between(estimate: Floats, truth: Floats) -> float:
    """The mean turn about z from the truth to the estimate."""
    return float(np.angle(np.exp(1j * headings_of(compose(estimate, invert(truth)))).mean()))
