"""How each part of a body moves in a stride, and how like that a sensor's cycle is.

`usual_walk.toml` has the trunk and the left side. `scripts/fit_usual_walk.py` makes it from recordings.
"""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from suitd.base.arrays import Floats
from suitd.body.stretch import UP
from suitd.geometry.batch import apply, compose, invert, normalise, shortest_arcs
from suitd.identify.cycles import HARMONICS, Cycle
from suitd.identify.places import PLACES, part_of

FILE = Path(__file__).with_suffix(".toml")
UNITS = np.array([np.radians(1), 0.01])[:, None, None]
"""Of the file's turns and shifts."""

_SIZE_DOUBT = 0.3  # a whole stride may be larger or smaller by this share
_LAG_DOUBT_RAD = 0.15  # and one part may be ahead of the others
_LEVER_M = 0.4  # makes turns comparable with shifts
_TAIL = 4.0  # the degrees of freedom of a Student's t


def mirror_image(harmonics: np.ndarray) -> np.ndarray:
    """(..., 2, harmonic, 3): what the other side does, half a stride later."""
    return np.asarray(harmonics * np.array([[-1, 1, -1], [1, -1, 1]])[:, None] * (-1.0) ** HARMONICS[:, None])


def levelled(cycle: Cycle, sensor_from_upright: Floats) -> np.ndarray:
    """The harmonics, in each sensor's upright frame after that is tipped to the mean vertical of the cycle."""
    sensor_from_mean = compose(shortest_arcs(apply(sensor_from_upright, UP), cycle.up), sensor_from_upright)
    mean_from_sensor = invert(sensor_from_mean)[:, None, None]
    return np.asarray(
        apply(mean_from_sensor, cycle.harmonics.real) + 1j * apply(mean_from_sensor, cycle.harmonics.imag)
    )


def _flat(harmonics: np.ndarray) -> Floats:
    rows = harmonics.reshape(*harmonics.shape[:-3], -1)
    return np.concatenate([rows.real, rows.imag], axis=-1)


class UsualWalk:
    def __init__(self, parts: Mapping[str, Mapping[str, Any]]) -> None:
        means, precisions = [], []
        for place in PLACES:
            part = parts[part_of(place)]
            mean = (np.array(part["cosine"]) + 1j * np.array(part["sine"])) * UNITS
            mean = mirror_image(mean) if place.startswith("right_") else mean
            deviations = _flat(np.array(part["deviation"]) * UNITS * (1 + 1j))
            by_size, by_lag = _flat(mean) * _SIZE_DOUBT, _flat(1j * mean * HARMONICS[:, None]) * _LAG_DOUBT_RAD
            covariance = np.diag(deviations**2) + np.outer(by_size, by_size) + np.outer(by_lag, by_lag)
            means.append(_flat(mean))
            precisions.append(np.linalg.inv(covariance))
        self._means = np.array(means)
        self._whitening = np.linalg.cholesky(np.array(precisions))
        self._white_means = np.einsum("pi,pij->pj", self._means, self._whitening)
        self._log_scales = np.log(np.diagonal(self._whitening, axis1=1, axis2=2)).sum(axis=1)

    def log_density(self, harmonics: np.ndarray) -> Floats:
        """(..., place), of harmonics (..., 2, harmonic, 3) in a frame whose x is forward, at the file's phase."""
        white = np.tensordot(_flat(harmonics), self._whitening, (-1, 1)) - self._white_means
        squares = np.einsum("...i,...i->...", white, white)
        return np.asarray(self._log_scales - (_TAIL + white.shape[-1]) / 2 * np.log1p(squares / _TAIL))

    def correlation(self, harmonics: np.ndarray, *, with_turns: bool) -> Floats:
        """(..., place), of the same. It compares speeds, and their shape alone."""
        scales = _flat(np.array([with_turns * _LEVER_M, 1.0])[:, None, None] * HARMONICS[:, None] * np.full(3, 1 + 1j))
        return np.asarray(normalise(_flat(harmonics) * scales) @ normalise(self._means * scales).T)


@cache
def usual_walk() -> UsualWalk:
    return UsualWalk(tomllib.loads(FILE.read_text(encoding="utf-8"))["part"])
