"""How far orientations are from the truth. Both are `w x y z` rows in one frame whose z is up."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from suitd.base.arrays import Floats
from suitd.geometry.batch import compose, from_headings, headings_of, invert

_CURVE_POINTS = 400


@dataclass(frozen=True)
class Scores:
    deviation_index_rad: float  # the mean angle between estimate and truth
    deviation_index_deg: float
    total_rmse_deg: float
    heading_rmse_deg: float
    inclination_rmse_deg: float
    roll_rms_deg: float
    pitch_rms_deg: float
    yaw_rms_deg: float
    roll_max_deg: float
    pitch_max_deg: float
    yaw_max_deg: float
    scored_s: float


@dataclass(frozen=True)
class Curves:
    """For plots: the RMS errors in equal stretches of time, NaN where nothing was scored."""

    time_s: Floats
    total_deg: Floats
    heading_deg: Floats
    inclination_deg: Floats


def error_parts_rad(estimate: Floats, truth: Floats) -> Floats:
    """(3, row): the whole error, its turn about the vertical, and the tilt that is left, as BROAD defines them."""
    w, x, y, z = np.abs(compose(estimate, invert(truth))).T
    tilt = np.hypot(x, y)
    return np.asarray(2 * np.arctan2([np.hypot(tilt, z), z, tilt], [w, w, np.hypot(w, z)]))


def roll_pitch_yaw_rad(estimate: Floats, truth: Floats) -> Floats:
    """(3, row): the error's z-y-x angles, in the level frame that has the truth's heading.

    Differences of the two orientations' own angles would leap wherever x is vertical, as it is on most limbs.
    """
    earth_from_level = from_headings(headings_of(truth))
    w, x, y, z = compose(invert(earth_from_level), estimate, invert(truth), earth_from_level).T
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.array([roll, np.arcsin(np.clip(2 * (w * y - x * z), -1, 1)), yaw])


def score(estimate: Floats, truth: Floats, scored_s: float = 0.0) -> Scores:
    """Every row counts alike."""
    parts, angles = error_parts_rad(estimate, truth), roll_pitch_yaw_rad(estimate, truth)
    rms = np.sqrt(np.mean(np.vstack([parts, angles]) ** 2, axis=1))
    index_rad = float(parts[0].mean())
    degrees: list[float] = np.degrees([index_rad, *rms, *np.abs(angles).max(axis=1)]).tolist()
    return Scores(*[index_rad, *degrees, scored_s])


def mean_scores(rows: Sequence[Scores]) -> Scores:
    """Each figure's mean; but the largest of the maxima, and the sum of the times."""

    def combined(name: str) -> float:
        values = [getattr(row, name) for row in rows]
        return float(max(values) if "_max_" in name else sum(values) if name == "scored_s" else np.mean(values))

    return Scores(**{field.name: combined(field.name) for field in fields(Scores)})


def curves(time_s: Floats, estimate: Floats, truth: Floats) -> Curves:
    count = min(_CURVE_POINTS, max(len(time_s) // 3, 1))
    rows, edges_s = np.histogram(time_s, count)
    squares = [np.histogram(time_s, count, weights=part**2)[0] for part in error_parts_rad(estimate, truth)]
    total, heading, inclination = np.degrees(np.sqrt(np.abs(squares) / np.where(rows > 0, rows, np.nan)))
    return Curves((edges_s[:-1] + edges_s[1:]) / 2, total, heading, inclination)
